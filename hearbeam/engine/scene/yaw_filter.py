"""The heading of a head, found in the sound of all sources together.

It is a Bayes filter on a grid of headings, with a map of where in the room sound has come from. Each frame's steered
response power, scored as in `doa.srp`, is matched with the map at every heading, and then added to it. Summed turns
would drift, so the map always holds the talker where the user says that they are, and the head tends to come back.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.arrays import Direction
from hearbeam.engine.frontend.observation import Observation
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.kernels import lanes
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.entries import plus_conjugate_product, take
from hearbeam.kernels.lanes import LANES, compact, load, store, zeros
from hearbeam.kernels.layout import Reals, copy, fill, get, power
from hearbeam.kernels.linalg import ONE, TINY, ZERO
from hearbeam.stft.filterbank import forgetting_factor

STEP_DEG, STEPS = 2, 180
PADDED = STEPS + -STEPS % LANES
BAND_HZ, BINS, SENSOR_NOISE = (300, 5500), 96, 0.05
ONSET_RISE, AVERAGE_RATE = np.float32(1.5), np.float32(0.3)
"""A bin counts half if its power is so many times its recent average."""
CHANCE, SHARPNESS, OVERLAP = np.float32(2.5), np.float32(1.7), np.float32(0.7)
"""A score of `CHANCE` standard deviations is as likely from diffuse sound. Frames overlap, so each counts less."""
JITTER_DEG, MOMENTUM, SPEED_RATE, FASTEST_DEG = 1.2, 0.65, 0.2, 3.0
"""Between two frames it turns at random, and on by a share of its recent speed."""
RETURN_DEG = 48.0
"""Each frame weighs the headings by a bell curve this wide, round the one at rest."""
UNLIKELY = np.float32(2e-4)
"""Less likely headings are dropped. Else one would win at last by taking an interferer for the talker."""
TALKER_DEG, TALKER_FRAMES, ELSEWHERE = 9.0, np.float32(5), np.float32(0.1 / STEPS)
"""The talker's spread and weight in the map, and the chance of a source that is not in it."""
FORGETTING = forgetting_factor(4.0)


def _bell(width_deg: float) -> Reals:
    return np.exp(-0.5 * (((np.arange(STEPS) * STEP_DEG + 180) % 360 - 180) / width_deg) ** 2)


class Compass(NamedTuple):
    """Every row of `STEPS` starts at a heading of 0, or at the talker."""

    bins: NDArray[np.intp]
    whitening: NDArray[np.complex64]
    responses: Reals
    """Whitened and of unit length, as (bins, microphones, 2, directions), `PADDED` and `compact`."""
    averages: Reals
    returning: Reals
    talker: Reals
    belief: Reals
    sources: Reals
    """The map."""
    motion: Reals
    """The latest heading and speed."""
    rows: Reals

    @classmethod
    def create(cls, manifold: Manifold, talker: Direction) -> Self:
        first, last = np.searchsorted(manifold.frequencies_hz, BAND_HZ)
        bins = np.linspace(first, last - 1, BINS).astype(np.intp)
        few = manifold.at(manifold.frequencies_hz[bins])
        whitening = np.linalg.inv(np.linalg.cholesky(few.diffuse + SENSOR_NOISE * np.eye(few.shape[0])))
        responses = whitening @ few.response(talker.azimuth_deg + STEP_DEG * np.arange(STEPS), talker.elevation_deg)
        responses /= np.linalg.norm(responses, axis=1, keepdims=True) + TINY
        bells = _bell(RETURN_DEG), _bell(TALKER_DEG) / _bell(TALKER_DEG).sum(), _bell(2 * STEP_DEG)
        empty = np.zeros(STEPS), np.zeros(2), np.zeros((4, 2 * STEPS))
        responses = np.pad(responses, [(0, 0), (0, 0), (0, PADDED - STEPS)])
        parts = np.ascontiguousarray(whitening, "F"), compact(np.stack([responses.real, responses.imag], 2))
        return cls(bins, *parts, *(np.ascontiguousarray(each, "f") for each in (np.zeros(BINS), *bells, *empty)))

    def recentre(self) -> None:
        """Keep the map, and take the heading for unknown, though near 0."""
        self.belief[:], self.motion[:] = _bell(TALKER_DEG), 0


@pinned
@kernel
def find_heading(state: Compass, seen: Observation, rest_deg: float) -> float:
    """After this frame. At a heading of `rest_deg` the talker is where the user says."""
    heard, room, belief, rest = state.rows[0, :STEPS], state.rows[1], state.belief, round(rest_deg / STEP_DEG)
    direct = _likelihoods(state, seen, heard)
    _predict(state)
    mass = TALKER_FRAMES
    for d in range(STEPS):
        mass += state.sources[d]
    for d in range(STEPS):
        known = state.sources[d] + TALKER_FRAMES * state.talker[(d - rest) % STEPS]
        room[d] = room[STEPS + d] = known / mass + ELSEWHERE
    for h in range(STEPS):
        if belief[h] > 0:
            match, turned = ONE - direct, room[h:]
            for d in range(STEPS):
                match += turned[d] * heard[d]
            belief[h] *= max(match, TINY) ** OVERLAP * state.returning[(h - rest) % STEPS]
    heading_deg = _settle(state)
    _add_to_map(state, heard, direct)
    return heading_deg


@kernel
def _likelihoods(state: Compass, seen: Observation, out: Reals) -> np.float32:
    """Of each direction. Their mean is the probability that the frame has one at all, which is returned."""
    scores, parts, means, variance = state.rows[2], state.rows[3], ZERO, TINY
    fill(scores, 0)
    for place, f in enumerate(state.bins):
        level = seen.level[f] + TINY
        usual = min(ONSET_RISE * state.averages[place] / level, np.float32(1e6))
        state.averages[place] += AVERAGE_RATE * (level - state.averages[place])
        weight = seen.reliability[f] / (ONE + usual * usual)
        if weight < 0.1:
            continue
        whitened, sums, squares = TINY, zeros(), zeros()
        for i in range(len(seen.frame)):
            z = np.complex64(0)
            for j in range(i + 1):
                z += state.whitening[place, i, j] * get(seen.frame[j], f)
            parts[2 * i], parts[2 * i + 1], whitened = z.real, z.imag, whitened + power(z)
        for d in range(0, PADDED, LANES):
            beam = zeros(), zeros()
            for i in range(len(seen.frame)):
                beam = plus_conjugate_product(
                    beam, take(state.responses[place, i], d), (parts[2 * i], parts[2 * i + 1])
                )
            fit = (beam[0] * beam[0] + beam[1] * beam[1]) * (ONE / whitened)
            fit = weight * (fit * fit) * (fit * fit)
            store(scores, d, load(scores, d) + fit)
            sums, squares = sums + fit, squares + fit * fit
        mean = lanes.total(sums) / np.float32(STEPS)
        means, variance = means + mean, variance + lanes.total(squares) / np.float32(STEPS) - mean * mean
    scale, total = ONE / np.sqrt(variance + np.float32(0.03)), ZERO
    for d in range(STEPS):
        out[d] = np.exp(min(SHARPNESS * (scale * (scores[d] - means) - CHANCE), np.float32(40)))
        total += out[d] / np.float32(STEPS)
    for d in range(STEPS):
        out[d] /= ONE + total
    return total / (ONE + total)


@kernel
def _predict(state: Compass) -> None:
    before, belief = state.rows[2, :STEPS], state.belief
    copy(belief, before)
    fill(belief, 0)
    for k in range(-4, 5):
        chance = np.float32(np.exp(-0.5 * ((k * STEP_DEG - state.motion[1]) / JITTER_DEG) ** 2))
        for h in range(STEPS):
            if before[h] > 0:
                belief[(h + k) % STEPS] += chance * before[h]


@kernel
def _settle(state: Compass) -> float:
    """Normalise the belief, and return its mean."""
    belief, most, total, moment = state.belief, TINY, ZERO, 0.0
    for h in range(STEPS):
        most = max(most, belief[h])
    for h in range(STEPS):
        belief[h] = belief[h] / most if belief[h] >= UNLIKELY * most else ZERO
        total += belief[h]
    for h in range(STEPS):
        belief[h] /= total
        moment += belief[h] * STEP_DEG * ((h - round(state.motion[0] / STEP_DEG) + STEPS // 2) % STEPS - STEPS // 2)
    turn_deg = moment + STEP_DEG * round(state.motion[0] / STEP_DEG) - state.motion[0]
    state.motion[0] += turn_deg
    state.motion[1] += SPEED_RATE * (min(max(MOMENTUM * turn_deg, -FASTEST_DEG), FASTEST_DEG) - state.motion[1])
    return float(state.motion[0])


@kernel
def _add_to_map(state: Compass, heard: Reals, direct: np.float32) -> None:
    placed, total = state.rows[1], TINY
    fill(placed, 0)
    for h in range(STEPS):
        if state.belief[h] > 0:
            chance, turned = state.belief[h], placed[h:]
            for d in range(STEPS):
                turned[d] += chance * heard[d]
    for d in range(STEPS):
        placed[d] = (placed[d] + placed[STEPS + d]) ** 2
        total += placed[d]
    for d in range(STEPS):
        state.sources[d] = FORGETTING * state.sources[d] + direct * placed[d] / total
