"""Delays between channels, by the generalised cross-correlation with the phase transform (GCC-PHAT)."""

import numpy as np
import scipy.fft

from hearbeam.aliases import Complexes, Floats, Samples

BAND_HZ = 150, 4000
FARTHEST_S = 1.05
"""The largest lag that is tried, either way."""


class Correlator:
    """For signals of up to one length.

    Attributes:
        lags: In samples, for each entry of a `match`.
    """

    def __init__(self, length: int, sample_rate: int) -> None:
        self._reach = round(FARTHEST_S * sample_rate)
        self.lags = np.arange(-self._reach, self._reach + 1)
        self._size = scipy.fft.next_fast_len(max(length, self._reach + 1) + self._reach, real=True)
        self._band = slice(*np.searchsorted(np.fft.rfftfreq(self._size, 1 / sample_rate), BAND_HZ))

    def phases(self, samples: Samples) -> Complexes:
        """A signal's spectrum, with a magnitude of 1 in the band and 0 below it."""
        spectrum = scipy.fft.rfft(np.diff(samples), self._size)[: self._band.stop]
        spectrum[: self._band.start] = 0
        return spectrum / (abs(spectrum) + np.float32(1e-30))

    def match(self, first: Complexes, other: Complexes) -> Floats:
        """From two signals' `phases`: how alike they are if `other` is late by each lag, in standard deviations."""
        correlation = scipy.fft.irfft(other * first.conj(), self._size)
        match = abs(np.concatenate([correlation[-self._reach :], correlation[: self._reach + 1]]))
        return match / (np.sqrt(np.mean(match**2)) + np.float32(1e-30))
