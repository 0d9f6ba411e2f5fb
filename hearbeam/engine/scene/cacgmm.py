"""The complex angular central Gaussian mixture model (cACGMM), as steps on one frame.

In each bin, class k has a spatial covariance Bₖ. For a frame x of M microphones:

    qₖ = xᴴBₖ⁻¹x
    γₖ ∝ πₖ/(det Bₖ·qₖᴹ)           the posterior, which is the class's mask
    Sₖ ← λSₖ + M·γₖ·xxᴴ/qₖ         the scatter
    Bₖ ∝ Sₖ + νₖPₖ                 with a prior Pₖ that counts as νₖ frames

The mixture weights π are common to all bins, which keeps the classes from swapping places between bins. Two drivers
run these steps: `masks` as the sound comes in, and `batch` over a stretch of a recording.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.kernels import hermitian, linalg
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.hermitian import Packed
from hearbeam.kernels.layout import Matrix, Reals, Vector, copy, fill
from hearbeam.kernels.linalg import ONE, TINY

LEAST_LIKELIHOOD = 1e-6
"""Relative to the best class's."""
LEAST_WEIGHT = np.float32(1e-4)
"""No class's mixture weight falls to 0, from where it could never come back."""


class CACGMM(NamedTuple):
    prior: Packed
    """P, as (classes, M, M, bins), with a trace of M."""
    prior_frames: Reals
    """ν, as (classes,)."""
    scatter: Packed
    """S, shaped like P."""
    precision: Packed
    """B⁻¹, shaped like P."""
    density: Reals
    """1/det B, as (classes, bins) in float64."""
    distance: Reals
    """q, as (classes, bins)."""
    posterior: Reals
    """γ, as (classes, bins). Between `find_likelihoods` and `find_posteriors` it holds the likelihoods."""
    weights: Reals
    """π, as (classes,)."""
    loading: np.float32
    """Added to the diagonal of every B."""
    sharpened: bool
    """Whether the likelihoods are squared, which makes harder masks."""
    outer: Packed
    """xxᴴ"""
    rows: Reals
    wide_rows: Reals
    matrices: Matrix

    @classmethod
    def create(cls, classes: int, microphones: int, bins: int, loading: float, *, sharpened: bool) -> Self:
        """With no priors, and nothing learnt."""
        packed = microphones, microphones, bins
        return cls(
            prior=np.zeros((classes, *packed), np.float32),
            prior_frames=np.zeros(classes, np.float32),
            scatter=np.zeros((classes, *packed), np.float32),
            precision=np.zeros((classes, *packed), np.float32),
            density=np.zeros((classes, bins)),
            distance=np.zeros((classes, bins), np.float32),
            posterior=np.zeros((classes, bins), np.float32),
            weights=np.full(classes, 1 / classes, np.float32),
            loading=np.float32(loading),
            sharpened=sharpened,
            outer=np.zeros(packed, np.float32),
            rows=np.zeros((2, bins), np.float32),
            wide_rows=np.zeros((classes + 2, bins)),
            matrices=np.zeros((2, microphones, microphones, 2, bins), np.float32),
        )


@kernel
def update_covariance(state: CACGMM, k: int) -> None:
    """B, with a trace of M before its loading, and from that its inverse and determinant. It overwrites `outer`."""
    covariance = state.outer
    size = np.float32(len(covariance))
    scatter_scale = state.rows[0]
    prior_scale = state.rows[1]
    hermitian.trace(state.scatter[k], scatter_scale)
    for f in range(len(scatter_scale)):
        scatter_scale[f] = size / (scatter_scale[f] + size * state.prior_frames[k] + np.float32(1e-20))
        prior_scale[f] = scatter_scale[f] * state.prior_frames[k]
    copy(state.prior[k], covariance)
    hermitian.blend(scatter_scale, state.scatter[k], prior_scale, covariance)
    for i in range(len(covariance)):
        for f in range(len(scatter_scale)):
            covariance[i, i, f] += state.loading

    matrix = state.matrices[0]
    factor = state.matrices[1]
    hermitian.unpack(covariance, matrix)
    linalg.cholesky(matrix, factor)
    hermitian.invert(factor, matrix, state.precision[k])
    density = state.density[k]
    fill(density, 1)
    for i in range(len(factor)):
        inverse = factor[i, i, 1]
        for f in range(len(density)):
            density[f] *= min(inverse[f] * inverse[f], np.float32(1e8))


@kernel
def find_likelihoods(state: CACGMM, frame: Vector) -> None:
    """1/(det B·qᴹ), relative to the best class's. In float64 it needs no logarithm."""
    nearest = state.rows[0]
    ratio = state.wide_rows[-2]
    best = state.wide_rows[-1]
    hermitian.outer(frame, state.outer)
    fill(nearest, 1e37)
    fill(best, 1e-300)
    for k in range(len(state.weights)):
        distance = state.distance[k]
        hermitian.evaluate(state.precision[k], state.outer, distance)
        for f in range(len(best)):
            distance[f] = max(distance[f], TINY)
            nearest[f] = min(nearest[f], distance[f])
    for k in range(len(state.weights)):
        likelihood = state.wide_rows[k]
        distance = state.distance[k]
        density = state.density[k]
        for f in range(len(best)):
            ratio[f] = nearest[f] / distance[f]
            likelihood[f] = density[f] * ratio[f]
        for _ in range(len(frame) - 1):
            for f in range(len(best)):
                likelihood[f] *= ratio[f]
        for f in range(len(best)):
            best[f] = max(best[f], likelihood[f])
    for f in range(len(best)):
        best[f] = 1 / best[f]
    sharpened = state.sharpened
    for k in range(len(state.weights)):
        likelihood = state.wide_rows[k]
        posterior = state.posterior[k]
        for f in range(len(best)):
            relative = np.float32(max(likelihood[f] * best[f], LEAST_LIKELIHOOD))
            posterior[f] = relative * relative if sharpened else relative


@kernel
def reestimate_weights(state: CACGMM, bin_weights: Reals) -> None:
    """One step of expectation-maximisation: π becomes the mean posterior. The `bin_weights` add up to 1."""
    inverse = state.rows[0]
    _inverse_evidence(state, inverse)
    for k in range(len(state.weights)):
        total = LEAST_WEIGHT
        likelihood = state.posterior[k]
        for f in range(len(inverse)):
            total += bin_weights[f] * likelihood[f] * inverse[f]
        state.weights[k] *= total


@kernel
def find_posteriors(state: CACGMM) -> None:
    inverse = state.rows[0]
    _inverse_evidence(state, inverse)
    for k in range(len(state.weights)):
        weight = state.weights[k]
        posterior = state.posterior[k]
        for f in range(len(inverse)):
            posterior[f] *= weight * inverse[f]


@kernel
def add_to_scatter(state: CACGMM, k: int, forgetting: np.float32, rate: np.float32, bin_weights: Reals) -> None:
    """S ← λS + rate·M·γ·xxᴴ/q, with a weight for each bin."""
    weight = state.rows[0]
    posterior = state.posterior[k]
    distance = state.distance[k]
    scale = rate * np.float32(len(state.outer))
    for f in range(len(weight)):
        weight[f] = scale * bin_weights[f] * posterior[f] / distance[f]
    hermitian.accumulate(forgetting, weight, state.outer, state.scatter[k])


@kernel
def _inverse_evidence(state: CACGMM, out: Reals) -> None:
    fill(out, 0)
    for k in range(len(state.weights)):
        weight = state.weights[k]
        likelihood = state.posterior[k]
        for f in range(len(out)):
            out[f] += weight * likelihood[f]
    for f in range(len(out)):
        out[f] = ONE / out[f]
