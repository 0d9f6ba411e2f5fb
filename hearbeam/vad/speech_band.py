"""Power spectra in the band where speech is strongest and the voice detector listens, at any sample rate."""

import numpy as np
import scipy.fft

from hearbeam.aliases import Samples
from hearbeam.stft.filterbank import UPDATE_PERIOD_S, hann
from hearbeam.vad.detector import VAD, continued_activity

BAND_HZ = 150, 3600
HIGHEST_HZ = 4000
VOICED = 0.5
"""A frame holds a voice if the detector's probability is above this."""


class SpeechBand:
    """Frames are 32 ms long and `hop` samples apart. Frame t is centred on sample (t + 1)·hop.

    Attributes:
        frequencies_hz: Of the bins that `spectra` gives.
        bins: Those of them that lie in the band.
    """

    def __init__(self, sample_rate: int) -> None:
        self.hop = round(UPDATE_PERIOD_S * sample_rate)
        self._window = hann(2 * self.hop).astype(np.float32)
        self._size = scipy.fft.next_fast_len(2 * self.hop, real=True)
        frequencies_hz = np.arange(self._size // 2 + 1, dtype=float) * sample_rate / self._size
        self.frequencies_hz = frequencies_hz[frequencies_hz <= HIGHEST_HZ]
        self.bins = slice(*np.searchsorted(self.frequencies_hz, BAND_HZ))

    def spectra(self, samples: Samples) -> Samples:
        """From one channel's samples to power, shaped (frames, bins)."""
        frames = np.lib.stride_tricks.sliding_window_view(samples, len(self._window))[:: self.hop]
        spectra = scipy.fft.rfft(frames * self._window, self._size, norm="forward")[:, : len(self.frequencies_hz)]
        return spectra.real**2 + spectra.imag**2

    def power(self, spectra: Samples) -> Samples:
        """Each frame's power in the band."""
        return spectra[:, self.bins].sum(axis=1)

    def detector(self) -> VAD:
        return VAD.create(self.frequencies_hz, 1)

    def speech(self, spectra: Samples, detector: VAD) -> Samples:
        """Each frame's power of speech in the band. It is 0 where the detector hears no voice."""
        presence, shares = continued_activity(detector, spectra)
        return (presence > VOICED) * self.power(shares * spectra)
