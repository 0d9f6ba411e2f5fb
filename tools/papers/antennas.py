"""What the papers' simulations share: a line of sensors half a wavelength apart, and Gaussian snapshots."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Values = NDArray[Any]


def line_response(size: int, angles_deg: ArrayLike, *, centred: bool = False) -> Values:
    """(size, ...) for angles from broadside. The phase is 0 at the first sensor or, if centred, in the middle."""
    positions = np.arange(size) - centred * (size - 1) / 2
    return np.exp(1j * np.pi * np.multiply.outer(positions, np.sin(np.radians(angles_deg))))


def complex_normal(rng: np.random.Generator, *shape: int) -> Values:
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def sample_covariance(rng: np.random.Generator, covariance: Values, snapshots: int) -> Values:
    """An estimate of each covariance (..., n, n) from Gaussian snapshots."""
    data = np.linalg.cholesky(covariance) @ complex_normal(rng, *covariance.shape[:-1], snapshots)
    return data @ data.conj().mT / snapshots


def decibels(ratio: ArrayLike) -> Values:
    return 10 * np.log10(ratio)
