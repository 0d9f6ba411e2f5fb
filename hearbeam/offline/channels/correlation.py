"""GCC-PHAT between whole channels: in the band of speech, and over the lags that separate recorders can have."""

import numpy as np
import scipy.fft

from hearbeam.aliases import Samples, Spectra
from hearbeam.stft.gcc_phat import gcc_phat, in_deviations, phase_transform

BAND_HZ = 150, 4000
FARTHEST_S = 1.05
"""The largest lag that is tried, either way."""


class Correlator:
    """For signals of up to one length.

    Attributes:
        lags: In samples, for each entry of a `match`. At a positive lag, the second signal is late.
    """

    def __init__(self, length: int, sample_rate: int) -> None:
        reach = round(FARTHEST_S * sample_rate)
        self.lags = np.arange(-reach, reach + 1)
        self._size = scipy.fft.next_fast_len(max(length, reach + 1) + reach, real=True)
        self._band = slice(*np.searchsorted(np.fft.rfftfreq(self._size, 1 / sample_rate), BAND_HZ))

    def phases(self, samples: Samples) -> Spectra:
        """A signal's spectrum, with a magnitude of 1 in the band and 0 below it."""
        return phase_transform(np.diff(samples), self._size, self._band)

    def match(self, first: Spectra, other: Spectra) -> Samples:
        """Given two signals' `phases`, return their GCC-PHAT at each of `lags`, in standard deviations."""
        return in_deviations(gcc_phat(first, other, self._size)[self.lags])
