"""The generalised cross-correlation with the phase transform (GCC-PHAT), whose peak is the delay between two signals.

Signals and spectra lie along the last axis, and any other axes broadcast.
"""

import numpy as np
import scipy.fft

from hearbeam.aliases import Samples, Spectra

_TINY = np.float32(1e-30)


def phase_transform(samples: Samples, size: int, band: slice) -> Spectra:
    """Return the `size`-point spectrum up to the end of the `band` of bins, with magnitude 1 in it and 0 below it."""
    spectrum = scipy.fft.rfft(samples, size)[..., : band.stop]
    spectrum[..., : band.start] = 0
    return spectrum / (abs(spectrum) + _TINY)


def gcc_phat(reference: Spectra, other: Spectra, size: int) -> Samples:
    """Return the correlation's magnitude, given two results of `phase_transform`.

    Entry k is for `other` being k samples late. Negative lags wrap round to the end.
    """
    return abs(scipy.fft.irfft(other * reference.conj(), size))


def gcc_phat_envelope(reference: Spectra, other: Spectra, size: int) -> Samples:
    """Like `gcc_phat`, but the analytic signal's magnitude, whose peak does not depend on a phase shift."""
    return abs(scipy.fft.ifft(other * reference.conj(), size))


def in_deviations(correlation: Samples) -> Samples:
    """Divide a correlation by its root mean square, so that a peak's height is in standard deviations."""
    return correlation / (np.sqrt(np.mean(correlation**2, axis=-1, keepdims=True)) + _TINY)
