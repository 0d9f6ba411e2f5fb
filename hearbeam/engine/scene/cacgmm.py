"""Each talker's mask, from an online complex angular central Gaussian mixture model (cACGMM).

The classes are the talkers, diffuse noise, sectors for all other directions, and each named interferer. Each starts
from what the array model says of its directions and learns the room's version, except the diffuse class, which would
learn to be a reverberant talker. The mixture weights are common to all bins, which stops them from swapping places
between bins. Neighbouring bins say much the same, so only some are heard.
"""

from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Complexes, Floats
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.scene.anchors import Anchors, find_rates
from hearbeam.engine.scene.pauses import Pauses, find_paces
from hearbeam.engine.schedule import SETTLED
from hearbeam.kernels import hermitian, linalg
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.hermitian import Packed
from hearbeam.kernels.layout import Matrix, Reals, Vector, copy, fill, five_bins
from hearbeam.kernels.linalg import ONE, TINY
from hearbeam.stft.filterbank import forgetting_factor

STRIDE = 2
TALKER_PRIOR, SECTOR_PRIOR = np.float32(5), np.float32(15)
"""In the snapshots learnt from. A talker's class learns faster, so that it claims one whom the model fits badly."""
SENSOR_NOISE = np.float32(0.03)
"""Added to every shape. A real array puts sound where its model allows none, and without this the first class to learn
that would take everything, interferers included."""
LEARN_EVERY = 2
FORGETTING = forgetting_factor(3.0) ** LEARN_EVERY
FAINT = np.float32(1e-3)
"""A bin at this share of the frame's mean power counts half towards the mixture weights."""
WEIGHTS_FORGETTING = np.float32(0.7)


def importance(frequencies_hz: Floats) -> Floats:
    return np.select([frequencies_hz < 180, frequencies_hz > 5000], [0, 0.3], 1)


class CACGMM(NamedTuple):
    """The first eight arrays start with an axis of classes."""

    prior: Packed
    scatter: Packed
    precision: Packed
    """The precision matrix B⁻¹, where B is the class's shape: its scatter and prior together."""
    density: Reals
    """1/det B, in float64."""
    distance: Reals
    """q = xᴴB⁻¹x"""
    posterior: Reals
    mixture_weights: Reals
    rates: Reals
    """How fast each class learns from the present frame, from 0 to 1."""
    anchors: Anchors
    pauses: Pauses
    importance: Reals
    reliability: Reals
    bin_weights: Reals
    """How much each bin counts towards the mixture weights."""
    frame: Vector
    snapshot: Packed
    rows: Reals
    wide_rows: Reals
    matrices: Matrix
    talkers: int
    """How many there are, and so the number of the diffuse class."""

    @classmethod
    def create(cls, manifold: Manifold, talkers: int, sectors: int, interferers: int) -> "CACGMM":
        """With no priors yet. The manifold has only the bins that are heard."""
        (size, bins), frequencies_hz = manifold.shape, manifold.frequencies_hz
        classes = talkers + 1 + sectors + interferers
        bin_weights = importance(frequencies_hz)
        return cls(
            prior=np.zeros((classes, size, size, bins), np.float32),
            scatter=np.zeros((classes, size, size, bins), np.float32),
            precision=np.zeros((classes, size, size, bins), np.float32),
            density=np.zeros((classes, bins)),
            distance=np.zeros((classes, bins), np.float32),
            posterior=np.zeros((classes, bins), np.float32),
            mixture_weights=np.full(classes, 1 / classes, np.float32),
            rates=np.ones(classes, np.float32),
            anchors=Anchors.create(size, frequencies_hz, talkers, classes - interferers),
            pauses=Pauses.create(talkers, bins),
            importance=bin_weights.astype(np.float32),
            reliability=np.ones(bins, np.float32),
            bin_weights=(bin_weights / bin_weights.sum()).astype(np.float32),
            frame=np.zeros((size, 2, bins), np.float32),
            snapshot=np.zeros((size, size, bins), np.float32),
            rows=np.zeros((2, bins), np.float32),
            wide_rows=np.zeros((classes + 2, bins)),
            matrices=np.zeros((2, size, size, 2, bins), np.float32),
            talkers=talkers,
        )

    def set_prior(self, k: int, prior: Complexes, *, anchored: bool = False) -> None:
        self.prior[k] = hermitian.pack(prior)
        if anchored:
            self.anchors.place(k, prior[self.anchors.bins] + SENSOR_NOISE * np.eye(prior.shape[-1]))

    def inherit(self, other: "CACGMM", classes: dict[int, int]) -> None:
        """Take over what another has learnt. `classes` maps those here to those there."""
        for name in "prior", "scatter":
            getattr(self, name)[list(classes)] = getattr(other, name)[list(classes.values())]
        for k in classes.keys() & range(self.talkers):
            for own, theirs in zip(self.pauses[:-1], other.pauses[:-1], strict=True):
                own[k] = theirs[classes[k]]
        self.pauses.bins[:] = other.pauses.bins
        if self.talkers == other.talkers and self.anchors.precision.shape == other.anchors.precision.shape:
            self.anchors.precision[:], self.anchors.neighbours[:] = other.anchors.precision, other.anchors.neighbours


@pinned
@kernel
def estimate_masks(state: CACGMM, frame: Vector, reliability: Reals, age: int, out: Reals) -> None:
    """Write each talker's mask, and learn. `age` 0 refreshes every shape."""
    for i in range(len(frame)):
        for part in range(2):
            source, thinned = frame[i, part], state.frame[i, part]
            for f in range(len(thinned)):
                thinned[f] = source[STRIDE * f]
    _weigh_bins(state, reliability)
    every = LEARN_EVERY * (1 + (age > SETTLED))  # frames between one class's turn and the next's
    for k in range(len(state.prior)):
        if age == 0 or (k != state.talkers and age % (every * len(state.prior)) == every * k + 1):
            _refresh_shape(state, k)
    hermitian.outer(state.frame, state.snapshot)
    even = (ONE - WEIGHTS_FORGETTING) / np.float32(len(state.prior))
    for k in range(len(state.prior)):
        hermitian.evaluate(state.precision[k], state.snapshot, state.distance[k])
        state.mixture_weights[k] = WEIGHTS_FORGETTING * state.mixture_weights[k] + even
    _likelihoods(state)
    for _ in range(2):
        _reestimate_weights(state)
    _posteriors(state)
    linalg.squared_norm(state.frame, state.rows[0])
    find_paces(state.pauses, state.posterior, state.mixture_weights, state.rows[0], state.bin_weights)
    if age % LEARN_EVERY == 0:
        find_rates(state.anchors, state.frame, state.rates)
        _learn(state)
    for k in range(state.talkers):
        _spread(state.posterior[k], out[k])


@kernel
def _weigh_bins(state: CACGMM, reliability: Reals) -> None:
    """A bin that is far below the rest has little say, or the hiss between a note's harmonics would outweigh them."""
    level, bin_weights, floor, total = state.rows[0], state.bin_weights, TINY, TINY
    linalg.squared_norm(state.frame, level)
    for f in range(len(bin_weights)):
        state.reliability[f] = reliability[STRIDE * f]
    for f in range(len(bin_weights)):
        bin_weights[f] = state.reliability[f] * state.importance[f]
        floor += FAINT / np.float32(len(bin_weights)) * bin_weights[f] * level[f]
    for f in range(len(bin_weights)):
        bin_weights[f] *= level[f] / (level[f] + floor)
        total += bin_weights[f]
    for f in range(len(bin_weights)):
        bin_weights[f] /= total


@kernel
def _refresh_shape(state: CACGMM, k: int) -> None:
    shape, size = state.snapshot, np.float32(len(state.snapshot))
    learnt, prior, density = state.rows[0], state.rows[1], state.density[k]
    matrix, factor, weight = state.matrices[0], state.matrices[1], TALKER_PRIOR if k < state.talkers else SECTOR_PRIOR
    hermitian.trace(state.scatter[k], learnt)
    for f in range(len(learnt)):
        learnt[f] = size / (learnt[f] + size * weight)
        prior[f] = learnt[f] * weight
    copy(state.prior[k], shape)
    hermitian.blend(learnt, state.scatter[k], prior, shape)
    for i in range(len(shape)):
        for f in range(len(learnt)):
            shape[i, i, f] += SENSOR_NOISE
    hermitian.unpack(shape, matrix)
    linalg.cholesky(matrix, factor)
    hermitian.invert(factor, matrix, state.precision[k])
    fill(density, 1)
    for i in range(len(factor)):
        inverse = factor[i, i, 1]
        for f in range(len(density)):
            density[f] *= min(inverse[f] * inverse[f], np.float32(1e8))


@kernel
def _likelihoods(state: CACGMM) -> None:
    """(det B·qᴹ)⁻², relative to the best class's, left in `posterior`. In float64 it needs no logarithm."""
    nearest, ratio, best = state.rows[0], state.wide_rows[-2], state.wide_rows[-1]
    fill(nearest, 1e37)
    fill(best, 1e-300)
    for k in range(len(state.prior)):
        distance = state.distance[k]
        for f in range(len(best)):
            distance[f] = max(distance[f], TINY)
            nearest[f] = min(nearest[f], distance[f])
    for k in range(len(state.prior)):
        likelihood, distance, density = state.wide_rows[k], state.distance[k], state.density[k]
        for f in range(len(best)):
            ratio[f] = nearest[f] / distance[f]
            likelihood[f] = density[f] * ratio[f]
        for _ in range(len(state.frame) - 1):
            for f in range(len(best)):
                likelihood[f] *= ratio[f]
        for f in range(len(best)):
            best[f] = max(best[f], likelihood[f])
    for f in range(len(best)):
        best[f] = 1 / best[f]
    for k in range(len(state.prior)):
        likelihood, posterior = state.wide_rows[k], state.posterior[k]
        for f in range(len(best)):
            relative = np.float32(max(likelihood[f] * best[f], 1e-6))
            posterior[f] = relative * relative


@kernel
def _inverse_evidence(state: CACGMM, out: Reals) -> None:
    fill(out, 0)
    for k in range(len(state.prior)):
        share, likelihood = state.mixture_weights[k], state.posterior[k]
        for f in range(len(out)):
            out[f] += share * likelihood[f]
    for f in range(len(out)):
        out[f] = ONE / out[f]


@kernel
def _reestimate_weights(state: CACGMM) -> None:
    inverse, bin_weights = state.rows[0], state.bin_weights
    _inverse_evidence(state, inverse)
    for k in range(len(state.prior)):
        total, likelihood = np.float32(1e-4), state.posterior[k]
        for f in range(len(inverse)):
            total += bin_weights[f] * likelihood[f] * inverse[f]
        state.mixture_weights[k] *= total


@kernel
def _posteriors(state: CACGMM) -> None:
    inverse = state.rows[0]
    _inverse_evidence(state, inverse)
    for k in range(len(state.prior)):
        share, posterior = state.mixture_weights[k], state.posterior[k]
        for f in range(len(inverse)):
            posterior[f] *= share * inverse[f]


@kernel
def _learn(state: CACGMM) -> None:
    """S ← S + rate·Mγ·xxᴴ/q"""
    weight, reliability, size = state.rows[0], state.reliability, np.float32(len(state.frame))
    for k in range(len(state.prior)):
        if k == state.talkers:
            continue
        pace = state.pauses.paces[k] if k < state.talkers else ONE
        posterior, distance, rate = state.posterior[k], state.distance[k], size * pace * state.rates[k]
        for f in range(len(weight)):
            weight[f] = rate * reliability[f] * posterior[f] / distance[f]
        hermitian.accumulate(ONE - pace * (ONE - FORGETTING), weight, state.snapshot, state.scatter[k])


@kernel
def _spread(posterior: Reals, out: Reals) -> None:
    """Give every bin the mean of the five nearest that were heard."""
    for f in range(len(posterior) - 4):
        mean = five_bins(posterior, f) * np.float32(0.2)
        for between in range(STRIDE):
            out[STRIDE * (f + 2) + between] = mean
    end = STRIDE * (len(posterior) - 2)
    fill(out[: 2 * STRIDE], out[2 * STRIDE])
    fill(out[end:], out[end - 1])
