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
from hearbeam.engine.tuning import BeamTuning, in_float32
from hearbeam.kernels import hermitian, linalg
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.hermitian import Packed
from hearbeam.kernels.layout import Reals, Row, Vector, fill, get, join, power, put, split
from hearbeam.kernels.linalg import ONE, TINY

WIDEST_HZ = 1900
"""The most that the RTF is averaged over, on either side."""
SENSOR_NOISE = 0.1
"""The loading of the fixed beam."""
EMPTY = np.float32(1e-18)
"""A trace that counts as nothing."""


class RTF(NamedTuple):
    tuning: BeamTuning
    total: Packed
    evidence: Reals
    """How many snapshots of the target alone the total is worth."""
    covariance: Packed
    """T: the total and the model together, with a trace of M."""
    model: Vector
    fixed_beam: Vector
    """The superdirective beam for the model."""
    response: Vector
    """The estimate for each bin by itself."""
    reach: NDArray[np.intp]
    """How many bins on either side are averaged."""
    sums: Row
    """Running sums over bins, in float64."""
    vector: Vector
    row: Row

    @classmethod
    def create(cls, aim: Aim, tuning: BeamTuning) -> "RTF":
        size, bins = aim.manifold.shape
        model = split(aim.steering)
        return cls(
            tuning=in_float32(tuning),
            total=np.zeros((size, size, bins), np.float32),
            evidence=np.zeros(bins, np.float32),
            covariance=np.zeros((size, size, bins), np.float32),
            model=model,
            fixed_beam=split(fixed_beam(aim)),
            response=model.copy(),
            reach=reach(aim.manifold.frequencies_hz, tuning),
            sums=np.zeros((2, bins + 1)),
            vector=np.zeros_like(model),
            row=np.zeros((2, bins), np.float32),
        )

    def refine(self, aim: Aim) -> None:
        """Take a better model of the same talker."""
        self.model[:] = split(aim.steering)
        self.fixed_beam[:] = split(fixed_beam(aim))

    def phases_to(self, aim: Aim) -> Vector:
        """Those that take the model to another direction's."""
        return split(np.exp(1j * np.angle(aim.steering * join(self.model).conj())))

    def move(self, aim: Aim, before: Aim, kept: float) -> None:
        """Carry a share of what was learnt to a new direction, shifting its phases as the model's shift."""
        hermitian.shift(split(np.exp(1j * np.angle(aim.steering * before.steering.conj()))), self.total)
        self.total[:] *= kept
        self.evidence[:] *= kept


def reach(frequencies_hz: Floats, tuning: BeamTuning) -> NDArray[np.intp]:
    return np.round(np.minimum(tuning.rtf_smoothing * frequencies_hz, WIDEST_HZ) / frequencies_hz[1]).astype(np.intp)


def fixed_beam(aim: Aim) -> Complexes:
    model = aim.steering
    shared = aim.manifold.shared
    if RTF not in shared:
        shared[RTF] = np.linalg.inv(aim.manifold.diffuse + SENSOR_NOISE * np.eye(model.shape[1]))
    direction = np.einsum("fij,fj->fi", shared[RTF], model)
    return direction / np.vecdot(model, direction)[:, None]


@kernel
def learn(state: RTF, outer: Packed, level: Reals, mask: Reals, mixture_weight: np.float32, rate: np.float32) -> None:
    """S ← λS + γπ·xxᴴ/‖x‖, both at the target's adaptation rate."""
    weight = state.row[0]
    evidence = state.evidence
    share = rate * mixture_weight
    kept = ONE - rate * (ONE - state.tuning.target_forgetting)
    for f in range(len(level)):
        weight[f] = mask[f] * share / np.sqrt(level[f] + TINY)
        evidence[f] = kept * evidence[f] + mask[f] * share
    hermitian.accumulate(kept, weight, outer, state.total)


@kernel
def estimate(state: RTF, high_snr: float, out: Statistics) -> None:
    """a ∝ Tv, where v is the MVDR beam for the model with a share of the fixed beam. Then smooth it."""
    learnt = state.row[0]
    prior = state.row[1]
    size = np.float32(len(state.model))
    model_weight = state.tuning.model_weight
    hermitian.trace(state.total, learnt)
    linalg.squared_norm(state.model, prior)
    for f in range(len(learnt)):
        modelled = model_weight / (model_weight + state.evidence[f])
        learnt[f] = size * (ONE - modelled) / (learnt[f] + EMPTY)
        prior[f] = size * modelled / prior[f]
    hermitian.outer(state.model, state.covariance)
    hermitian.blend(learnt, state.total, prior, state.covariance)
    hermitian.unpack(state.covariance, out.target)
    linalg.minimum_variance(out.noise_factor, state.model, state.row, state.vector)
    _move_towards(state.fixed_beam, state.tuning.fixed_share, state.vector)
    linalg.multiply(out.target, state.vector, state.response)
    _refer_to_first(state.response)
    _smooth(state, high_snr, out.steering)


@kernel
def _move_towards(goal: Vector, share: float, vector: Vector) -> None:
    for i in range(len(vector)):
        for part in range(2):
            row = vector[i, part]
            other = goal[i, part]
            for f in range(len(row)):
                row[f] += share * (other[f] - row[f])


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

    At a high SNR the target's class also takes in their reverberation, so small departures are shrunk towards zero.
    """
    chance = state.tuning.chance_departure
    sums = state.sums
    phase = state.vector[0]
    error = state.vector[1]
    bins = out.shape[-1]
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
            shrinkage = np.float32(high_snr) * chance / (chance + power(get(error, f)) + TINY)
            put(result, f, get(model, f) + (ONE - shrinkage) * get(error, f) * get(phase, f))


@kernel
def _running_sum(values: Reals, out: Reals) -> None:
    total = 0.0
    for f in range(len(values)):
        total += values[f]
        out[f + 1] = total
