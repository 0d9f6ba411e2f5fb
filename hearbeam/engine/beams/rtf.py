"""The target's covariance and relative transfer function (RTF), learnt from the bins that it owns.

The RTF is each microphone's regression on the output of a beam that is steered by the array model. An interferer who
has got into the target's covariance is weak in that output, so the RTF cannot wander onto them, as an eigenvector
would. Only its smooth departure from the model is kept: the detail in each bin is the room's.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Complexes, Floats
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.spatial.aim import Aim
from hearbeam.kernels import hermitian, linalg
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.hermitian import Packed
from hearbeam.kernels.layout import Reals, Row, Vector, fill, get, join, power, put, split
from hearbeam.kernels.linalg import ONE, TINY
from hearbeam.stft.filterbank import forgetting_factor

FORGETTING = forgetting_factor(4.0)
MODEL_WEIGHT = np.float32(3)
"""The array model counts as this many snapshots of the target alone."""
FIXED_SHARE, SENSOR_NOISE = np.float32(0.2), 0.1
"""The share of a fixed beam, and its loading. It still hears a talker whom the adaptive one has begun to cancel."""
SMOOTHING, WIDEST_HZ = 0.45, 1900
"""The response is averaged over this share of the frequency on either side, up to a limit."""
CHANCE_ERROR = np.float32(0.3)
"""The squared departure from the model that the talker's own reverberation could cause."""
EMPTY = np.float32(1e-18)
"""A trace that counts as nothing."""


class RTF(NamedTuple):
    total: Packed
    evidence: Reals
    """How many snapshots of the target alone the total is worth."""
    shape: Packed
    """T: the total and the model together, with a trace of M."""
    model: Vector
    response: Vector
    """The estimate for each bin by itself."""
    reach: NDArray[np.intp]
    """How many bins on either side are averaged."""
    sums: Row
    """Running sums over bins, in float64."""
    vector: Vector
    row: Row
    fixed_beam: Vector
    """The superdirective beam for the model."""

    @classmethod
    def create(cls, aim: Aim) -> "RTF":
        (size, bins), model = aim.manifold.shape, split(aim.steering)
        return cls(
            np.zeros((size, size, bins), np.float32),
            np.zeros(bins, np.float32),
            np.zeros((size, size, bins), np.float32),
            model,
            model.copy(),
            reach(aim.manifold.frequencies_hz),
            np.zeros((2, bins + 1)),
            np.zeros_like(model),
            np.zeros((2, bins), np.float32),
            split(fixed_beam(aim)),
        )

    def refine(self, aim: Aim) -> None:
        """Take a better model of the same talker."""
        self.model[:], self.fixed_beam[:] = split(aim.steering), split(fixed_beam(aim))

    def phases_to(self, aim: Aim) -> Vector:
        """Those that take the model to another direction's."""
        return split(np.exp(1j * np.angle(aim.steering * join(self.model).conj())))

    def move(self, aim: Aim, before: Aim, kept: float) -> None:
        """Carry a share of what was learnt to a new direction, shifting its phases as the model's shift."""
        hermitian.shift(split(np.exp(1j * np.angle(aim.steering * before.steering.conj()))), self.total)
        self.total[:] *= kept
        self.evidence[:] *= kept


def reach(frequencies_hz: Floats) -> NDArray[np.intp]:
    return np.round(np.minimum(SMOOTHING * frequencies_hz, WIDEST_HZ) / frequencies_hz[1]).astype(np.intp)


def fixed_beam(aim: Aim) -> Complexes:
    model = aim.steering
    if RTF not in (shared := aim.manifold.shared):
        shared[RTF] = np.linalg.inv(aim.manifold.diffuse + SENSOR_NOISE * np.eye(model.shape[1]))
    direction = np.einsum("fij,fj->fi", shared[RTF], model)
    return direction / np.vecdot(model, direction)[:, None]


@kernel
def learn(state: RTF, snapshot: Packed, level: Reals, mask: Reals, presence: np.float32, pace: np.float32) -> None:
    weight, evidence, share, kept = state.row[0], state.evidence, pace * presence, ONE - pace * (ONE - FORGETTING)
    for f in range(len(level)):
        weight[f] = mask[f] * share / np.sqrt(level[f] + TINY)
        evidence[f] = kept * evidence[f] + mask[f] * share
    hermitian.accumulate(kept, weight, snapshot, state.total)


@kernel
def estimate(state: RTF, high_snr: float, out: Statistics) -> None:
    """a ∝ Tv, where v is mostly the MVDR beam for the model. Then smooth it."""
    learnt, prior, size = state.row[0], state.row[1], np.float32(len(state.model))
    hermitian.trace(state.total, learnt)
    linalg.squared_norm(state.model, prior)
    for f in range(len(learnt)):
        modelled = MODEL_WEIGHT / (MODEL_WEIGHT + state.evidence[f])
        learnt[f], prior[f] = size * (ONE - modelled) / (learnt[f] + EMPTY), size * modelled / prior[f]
    hermitian.outer(state.model, state.shape)
    hermitian.blend(learnt, state.total, prior, state.shape)
    hermitian.unpack(state.shape, out.target)
    linalg.minimum_variance(out.noise_factor, state.model, state.row, state.vector)
    for i in range(len(state.vector)):
        for part in range(2):
            beam, safe = state.vector[i, part], state.fixed_beam[i, part]
            for f in range(len(beam)):
                beam[f] += FIXED_SHARE * (safe[f] - beam[f])
    linalg.multiply(out.target, state.vector, state.response)
    _refer_to_first(state.response)
    _smooth(state, high_snr, out.steering)


@kernel
def _refer_to_first(vector: Vector) -> None:
    first = vector[0]
    for i in range(1, len(vector)):
        row = vector[i]
        for f in range(row.shape[-1]):
            reference = get(first, f)
            put(row, f, get(row, f) * reference.conjugate() * (ONE / (power(reference) + TINY)))
    fill(first[0], 1)
    fill(first[1], 0)


@kernel
def _smooth(state: RTF, high_snr: float, out: Vector) -> None:
    """Average the response's departure from the model over neighbouring bins, with the model's phases taken out.

    At a high SNR the talker's class also takes in their reverberation, and only a large departure is believed.
    """
    doubt, sums, phase, error, bins = np.float32(high_snr), state.sums, state.vector[0], state.vector[1], out.shape[-1]
    for i in range(len(out)):
        model, response, result = state.model[i], state.response[i], out[i]
        for f in range(bins):
            put(phase, f, get(model, f) * (ONE / np.sqrt(power(get(model, f)) + TINY)))
        for f in range(bins):
            put(error, f, (get(response, f) - get(model, f)) * get(phase, f).conjugate())
        _running_sum(error[0], sums[0])
        _running_sum(error[1], sums[1])
        for f in range(bins):
            low, high = f - state.reach[f], min(f + state.reach[f] + 1, bins)
            put(error, f, (get(sums, high) - get(sums, low)) * (1 / (high - low)))
        for f in range(bins):
            believed = ONE - doubt * CHANCE_ERROR / (CHANCE_ERROR + power(get(error, f)))
            put(result, f, get(model, f) + believed * get(error, f) * get(phase, f))


@kernel
def _running_sum(values: Reals, out: Reals) -> None:
    total = 0.0
    for f in range(len(values)):
        total += values[f]
        out[f + 1] = total
