"""Who owns each bin: an online mixture of complex angular Gaussians.

The classes are the target (class 0), five sectors around the rest of the circle, and diffuse noise. Each starts from
what the array model says of its directions and learns the room's version. The classes' shares are common to all bins,
which stops them from swapping places between bins.
"""

from typing import NamedTuple

import numpy as np

from hearbeam.engine.aim import Aim, normalised
from hearbeam.engine.filterbank import UPDATE_PERIOD_S
from hearbeam.kernels import hermitian, linalg
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.hermitian import Packed
from hearbeam.kernels.layout import Matrix, Reals, fill
from hearbeam.kernels.linalg import TINY

CLASSES = 7
TARGET_WIDTH_DEG = 8.0
PRIOR_DIFFUSE = 0.3
"""Priors must be broad: with a narrow one, another class captures a target that the array model fits badly."""
PRIOR_WHITE = 0.005
PRIOR_WEIGHT = np.float32(2.1)
KEEP = float(np.exp(-UPDATE_PERIOD_S / 3.0))
SHARES_KEPT = np.float32(0.7)
REFRESH_EVERY = 4
ONE = np.float32(1)


class Presence(NamedTuple):
    """Arrays start with an axis of classes."""

    prior: Packed
    scatter: Packed
    form: Packed
    """B⁻¹, where B is the class's shape: its scatter and prior together."""
    volume: Reals
    """det(B)^(1/M)"""
    distance: Reals
    """q = tr(B⁻¹P)"""
    posterior: Reals
    shares: Reals
    votes: Reals
    """How much each bin counts towards the shares."""
    rows: Reals
    packed: Packed
    matrices: Matrix

    @classmethod
    def create(cls, aim: Aim) -> "Presence":
        size, bins = len(aim.microphones), len(aim.frequencies_hz)
        votes = np.select([aim.frequencies_hz < 180, aim.frequencies_hz > 5000], [0, 0.3], 1)
        prior = priors(aim)
        return cls(
            prior,
            np.zeros_like(prior),
            np.zeros_like(prior),
            np.zeros((CLASSES, bins), np.float32),
            np.zeros((CLASSES, bins), np.float32),
            np.zeros((CLASSES, bins), np.float32),
            np.full(CLASSES, 1 / CLASSES, np.float32),
            (votes / votes.sum()).astype(np.float32),
            np.zeros((2, bins), np.float32),
            np.zeros((size, size, bins), np.float32),
            np.zeros((2, size, size, 2, bins), np.float32),
        )


def priors(aim: Aim) -> Packed:
    def region(azimuths_deg: Reals, elevations_deg: Reals) -> np.ndarray:
        response = aim.response(*(angles.ravel() for angles in np.meshgrid(azimuths_deg, elevations_deg)))
        return normalised(response @ response.conj().mT)

    azimuth, elevation = aim.target
    near = np.linspace(-TARGET_WIDTH_DEG, TARGET_WIDTH_DEG, 3)
    floor = PRIOR_DIFFUSE * aim.diffuse() + PRIOR_WHITE * np.eye(len(aim.microphones))
    regions = [(azimuth + near, elevation + near)] + [
        (azimuth + centre + np.linspace(-25, 25, 6), np.array([-15.0, 0, 15, 30])) for centre in range(60, 360, 60)
    ]
    shapes = [hermitian.pack(normalised(region(*angles) + floor)) for angles in regions]
    return np.stack([*shapes, hermitian.pack(normalised(aim.diffuse() + floor))])


@kernel
def classify(state: Presence, snapshot: Packed, age: int) -> None:
    """Find the posterior and shares for one snapshot, and learn from it. At `age` 0 every shape is refreshed."""
    for k in range(CLASSES):
        if age == 0 or (age - k) % REFRESH_EVERY == 0:
            _refresh_shape(state, k)
        hermitian.evaluate(state.form[k], snapshot, state.distance[k])
    _likelihoods(state, 2 * len(snapshot))
    for k in range(CLASSES):
        state.shares[k] = SHARES_KEPT * state.shares[k] + (ONE - SHARES_KEPT) / np.float32(CLASSES)
    for _ in range(2):
        _reestimate_shares(state)
    _posteriors(state)
    weight, size = state.rows[0], np.float32(len(snapshot))
    for k in range(CLASSES):
        for f in range(len(weight)):
            weight[f] = size * state.posterior[k, f] / (state.distance[k, f] + TINY)
        hermitian.accumulate(KEEP, weight, snapshot, state.scatter[k])


@kernel
def _refresh_shape(state: Presence, k: int) -> None:
    size = np.float32(len(state.packed))
    learnt, prior, volume = state.rows[0], state.rows[1], state.volume[k]
    matrix, factor = state.matrices[0], state.matrices[1]
    hermitian.trace(state.scatter[k], learnt)
    for f in range(len(learnt)):
        learnt[f] = size / (learnt[f] + size * PRIOR_WEIGHT)
        prior[f] = learnt[f] * PRIOR_WEIGHT
    hermitian.combine(learnt, state.scatter[k], prior, state.prior[k], state.packed)
    hermitian.unpack(state.packed, matrix)
    linalg.cholesky(matrix, factor)
    hermitian.invert(factor, matrix, state.form[k])
    for f in range(len(volume)):
        root = 1.0
        for i in range(len(factor)):
            root *= factor[i, i, 0, f]
        volume[f] = root ** (2 / size)


@kernel
def _likelihoods(state: Presence, exponent: int) -> None:
    """(det(B)^(1/M)·q)^−exponent, relative to the best class's, left in `posterior`. No logarithm is needed."""
    best, ratio = state.rows[0], state.rows[1]
    smallest = np.float32(1e-12 ** (1 / exponent))
    fill(best, 1e30)
    for k in range(CLASSES):
        for f in range(len(best)):
            best[f] = min(best[f], state.volume[k, f] * state.distance[k, f] + TINY)
    for k in range(CLASSES):
        likelihood = state.posterior[k]
        for f in range(len(best)):
            ratio[f] = likelihood[f] = max(best[f] / (state.volume[k, f] * state.distance[k, f] + TINY), smallest)
        for _ in range(exponent - 1):
            for f in range(len(best)):
                likelihood[f] *= ratio[f]


@kernel
def _evidence(state: Presence, out: Reals) -> None:
    fill(out, 0)
    for k in range(CLASSES):
        share = state.shares[k]
        for f in range(len(out)):
            out[f] += share * state.posterior[k, f]


@kernel
def _reestimate_shares(state: Presence) -> None:
    evidence = state.rows[0]
    _evidence(state, evidence)
    for k in range(CLASSES):
        total = np.float32(1e-4)
        for f in range(len(evidence)):
            total += state.votes[f] * state.posterior[k, f] / evidence[f]
        state.shares[k] *= total


@kernel
def _posteriors(state: Presence) -> None:
    evidence = state.rows[0]
    _evidence(state, evidence)
    for k in range(CLASSES):
        share = state.shares[k]
        for f in range(len(evidence)):
            state.posterior[k, f] *= share / evidence[f]
