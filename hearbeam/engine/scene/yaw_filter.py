"""The yaw of a head, found in the sound of all sources together.

It is a Bayes filter on a ring of yaws, with a map of where in the room sound has come from. Each frame's steered
response is matched with the map at every yaw, and then added to the map. Summed turns would drift, so the map always
holds the target where the user says that they are.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.doa.srp import RING_STEP_DEG, RING_STEPS
from hearbeam.engine.tuning import YawTuning, in_float32
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals, copy, fill
from hearbeam.kernels.linalg import ONE, TINY, ZERO, exponential

TARGET_SPREAD_DEG = 9.0
ELSEWHERE = np.float32(0.1 / RING_STEPS)
"""The probability of a source that is not in the map."""
REACH = 4
"""The most steps that the head turns in one update."""
NEGLIGIBLE = np.float32(1e-6)
"""Yaws with a lower probability are not computed."""


def _bell(centre_deg: float, width_deg: float) -> Reals:
    """On the ring, adding up to 1."""
    offsets_deg = (np.arange(RING_STEPS) * RING_STEP_DEG - centre_deg + 180) % 360 - 180
    bell = np.exp(-0.5 * (offsets_deg / width_deg) ** 2)
    return (bell / bell.sum()).astype(np.float32)


class YawFilter(NamedTuple):
    """Rings have an entry for every `RING_STEP_DEG`, from 0."""

    tuning: YawTuning
    motion: Reals
    """The probability of each turn from −`REACH` to `REACH` steps."""
    target: Reals
    """Where the target is, as the array sees them at rest."""
    belief: Reals
    """The probability of each yaw."""
    sources: Reals
    """The map."""
    mean_deg: Reals
    """One number: the latest estimate."""
    rows: Reals

    @classmethod
    def create(cls, target_azimuth_deg: float, tuning: YawTuning) -> Self:
        return cls(
            tuning=in_float32(tuning),
            motion=_bell(REACH * RING_STEP_DEG, tuning.jitter_deg)[: 2 * REACH + 1].copy(),
            target=_bell(target_azimuth_deg, TARGET_SPREAD_DEG),
            belief=_bell(0, 2 * RING_STEP_DEG),
            sources=np.zeros(RING_STEPS, np.float32),
            mean_deg=np.zeros(1, np.float32),
            rows=np.zeros((2, 2 * RING_STEPS), np.float32),
        )

    def recentre(self) -> None:
        """Keep the map, and take the yaw for unknown, though near 0."""
        self.belief[:] = _bell(0, TARGET_SPREAD_DEG)
        self.mean_deg[:] = 0


@pinned
@kernel
def estimate_yaw(state: YawFilter, scores: Reals, rest_deg: float) -> float:
    """After a frame with these ring scores. At a yaw of `rest_deg` the target is where the user says."""
    heard = state.rows[0, :RING_STEPS]
    direct = _likelihoods(state.tuning, scores, heard)
    _predict(state)
    _correct(state, heard, direct, round(rest_deg / RING_STEP_DEG))
    _add_to_map(state, heard, direct)
    return _mean(state)


@kernel
def _likelihoods(tuning: YawTuning, scores: Reals, out: Reals) -> np.float32:
    """Of each direction. Their mean is the probability that the frame has a direction at all, which is returned."""
    total = ZERO
    for d in range(RING_STEPS):
        out[d] = exponential(min(max(tuning.sharpness * (scores[d] - tuning.chance), np.float32(-20)), np.float32(40)))
        total += out[d] / np.float32(RING_STEPS)
    for d in range(RING_STEPS):
        out[d] /= ONE + total
    return total / (ONE + total)


@kernel
def _predict(state: YawFilter) -> None:
    """The head turns at random."""
    belief = state.belief
    before = state.rows[1]
    copy(belief[RING_STEPS - REACH :], before[:REACH])
    copy(belief, before[REACH : REACH + RING_STEPS])
    copy(belief[:REACH], before[REACH + RING_STEPS : 2 * REACH + RING_STEPS])
    fill(belief, 0)
    for k in range(len(state.motion)):
        chance = state.motion[k]
        shifted = before[k:]
        for h in range(RING_STEPS):
            belief[h] += chance * shifted[h]


@kernel
def _correct(state: YawFilter, heard: Reals, direct: np.float32, rest: int) -> None:
    """Weigh each yaw by how well the frame then matches the map."""
    belief = state.belief
    room = state.rows[1]
    mass = state.tuning.target_frames
    for d in range(RING_STEPS):
        mass += state.sources[d]
    for d in range(RING_STEPS):
        known = state.sources[d] + state.tuning.target_frames * state.target[(d - rest) % RING_STEPS]
        room[d] = room[RING_STEPS + d] = known / (mass + TINY) + ELSEWHERE
    total = TINY
    for h in range(RING_STEPS):
        if belief[h] < NEGLIGIBLE:
            belief[h] = 0
            continue
        match = ONE - direct
        turned = room[h:]
        for d in range(RING_STEPS):
            match += turned[d] * heard[d]
        belief[h] *= max(match, TINY) ** state.tuning.frame_weight
        total += belief[h]
    for h in range(RING_STEPS):
        belief[h] /= total


@kernel
def _add_to_map(state: YawFilter, heard: Reals, direct: np.float32) -> None:
    placed = state.rows[1]
    fill(placed, 0)
    for h in range(RING_STEPS):
        chance = state.belief[h]
        if chance >= NEGLIGIBLE:
            turned = placed[h:]
            for d in range(RING_STEPS):
                turned[d] += chance * heard[d]
    total = TINY
    for d in range(RING_STEPS):
        placed[d] = (placed[d] + placed[RING_STEPS + d]) ** 2
        total += placed[d]
    for d in range(RING_STEPS):
        state.sources[d] = state.tuning.map_forgetting * state.sources[d] + direct * placed[d] / total


@kernel
def _mean(state: YawFilter) -> float:
    """The belief's mean, over the half turn on either side of the last estimate."""
    centre = round(state.mean_deg[0] / RING_STEP_DEG)
    steps = 0.0
    for offset in range(-RING_STEPS // 2, RING_STEPS // 2):
        steps += offset * state.belief[(centre + offset) % RING_STEPS]
    state.mean_deg[0] = RING_STEP_DEG * (centre + steps)
    return float(state.mean_deg[0])
