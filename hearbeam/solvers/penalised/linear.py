"""The closed-form beamformers that Pu et al. compare with."""

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Complexes
from hearbeam.solvers.algebra import apply
from hearbeam.solvers.checks import as_columns, as_count, as_covariance, as_vector, batch_shape, require

DEPENDENT = 1e-10
"""Constraints whose singular values differ by more than this factor count as linearly dependent."""
NEARLY_DEPENDENT = 1e-6
"""Likewise, if they need not be met exactly. Meeting those that are so alike would take absurd weights."""


def lcmv(covariance: ArrayLike, constraints: ArrayLike, gains: ArrayLike, *, strict: bool = True) -> Complexes:
    """The linearly constrained minimum variance beamformer: minimise wᴴRw subject to wᴴaᵢ = gᵢ.

    Args:
        covariance: R, positive definite, (..., n, n).
        constraints: The vectors aᵢ, (..., n, k). They may be linearly dependent.
        gains: The gᵢ, (..., k): 1 passes a direction and 0 nulls it.
        strict: Raise an error if the constraints contradict each other. Otherwise meet them in least squares.

    Returns:
        Weights (..., n).
    """
    covariance = as_covariance(covariance, "covariance", definite=True)
    constraints = as_columns(constraints, "constraints", covariance.shape[-1])
    gains = as_vector(gains, "gains", constraints.shape[-1])
    batch = batch_shape(covariance=(covariance, 2), constraints=(constraints, 2), gains=(gains, 1))

    if not strict:
        left, values, right = np.linalg.svd(constraints, full_matrices=False)
        constraints = left * np.where(values > NEARLY_DEPENDENT * values[..., :1], values, 0)[..., None, :] @ right
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    whitened = (whiten @ constraints).conj().mT
    weights = apply(whiten.conj().mT, apply(np.linalg.pinv(whitened, rtol=DEPENDENT), gains.conj()))
    if strict:
        error = np.linalg.norm(apply(constraints.mT, weights.conj()) - gains, axis=-1)
        met = np.broadcast_to(error <= 1e-4 * np.linalg.norm(gains, axis=-1), batch)
        require(met, "No weights give these gains: the constraints are too many or too alike. Give fewer")
    return weights


def eigenspace_beamformer(covariance: ArrayLike, steering: ArrayLike, *, sources: int) -> Complexes:
    """Capon's weights for the steering vector projected onto the subspace of the strongest sources.

    Args:
        covariance: The covariance of target, interferers and noise together, (..., n, n).
        steering: The presumed steering vector, (..., n).
        sources: The subspace's dimension: the number of interferers, plus one for the target.

    Returns:
        Weights (..., n) with a gain of 1 for the presumed vector.
    """
    covariance = as_covariance(covariance, "covariance")
    size = covariance.shape[-1]
    steering = as_vector(steering, "steering", size, nonzero=True)
    batch_shape(covariance=(covariance, 2), steering=(steering, 1))
    sources = as_count(sources, "sources", at_most=size)

    powers, basis = (each[..., -sources:] for each in np.linalg.eigh(covariance))
    require(powers[..., 0] > size * np.finfo(float).eps * powers[..., -1], "sources exceeds the covariance's rank")
    projected = apply(basis.conj().mT, steering)
    inside = np.linalg.norm(projected, axis=-1) > 1e-12 * np.linalg.norm(steering, axis=-1)
    require(inside, "steering is orthogonal to the sources' subspace. Raise sources")
    return apply(basis, projected / powers / np.vecdot(projected, projected / powers)[..., None])
