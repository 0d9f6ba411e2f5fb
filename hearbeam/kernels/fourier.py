"""Fourier transforms along the last axis that kernels can call, from DUCC by way of Rocket-FFT."""

import numpy as np
from numpy.typing import NDArray
from rocket_fft import c2c, c2r, r2c

from hearbeam.kernels.compiler import kernel

LAST_AXIS = np.array([-1])


@kernel
def transform(frames: NDArray[np.float32], spectra: NDArray[np.complex64]) -> None:
    """Orthonormal, so that a bin's power does not grow with the frame's length."""
    r2c(frames, spectra, LAST_AXIS, True, frames.shape[-1] ** -0.5, 1)


@kernel
def transform_back(spectra: NDArray[np.complex64], frames: NDArray[np.float32]) -> None:
    c2r(spectra, frames, LAST_AXIS, False, frames.shape[-1] ** -0.5, 1)


@kernel
def transform_back_complex(spectrum: NDArray[np.complex64], out: NDArray[np.complex64]) -> None:
    """The plain sum, with no scaling."""
    c2c(spectrum, out, LAST_AXIS, False, 1.0, 1)
