"""The channels' long-term covariance, from which their shape and order are judged."""

import math

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from hearbeam.aliases import Complexes, Floats, Samples
from hearbeam.stft.filterbank import fast_size, hann

FRAME_S = 0.032
FRAMES = 8
"""In a block. They overlap by half."""
BLOCK_S = FRAMES * FRAME_S / 2
BAND_HZ = 110, 6000
TREBLE_HZ = 2000
MEMORY_S = 10.0
QUIET = 0.1
"""A bin at this share of its usual amplitude counts half."""
FITTED_BINS = 64
"""Spaced evenly in log frequency, since a wide pair's coherence is all in the bass, and a close pair's in the treble."""
FAINT = 1e-3
"""A bin with this share of the strongest one's weight holds nothing but what leaks into it."""
TINY = 1e-30


class Evidence:
    """Frames count alike, however loud, so that the room's reverberation is not lost under the direct sound.

    But those far below the usual level count less, and so does all that came before the level rose. Otherwise a long
    silence would leave little but the microphones' own noise.

    Attributes:
        length: How many samples a block has, with the half frame that it shares with the one before.
        heard_s: How much sound there has been, apart from digital silence.
        weight: The sum of the weights.
        treble: The real covariance of the treble, by power.
    """

    def __init__(self, channels: int, sample_rate: int) -> None:
        size = fast_size(FRAME_S * sample_rate)
        frequencies_hz = np.fft.rfftfreq(size, 1 / sample_rate)
        self.length = (FRAMES + 1) * (size // 2)
        self.heard_s = 0.0
        self.treble = np.zeros((channels, channels))
        self.step_hz = frequencies_hz[1]
        self.band = slice(*np.searchsorted(frequencies_hz, [BAND_HZ[0], min(BAND_HZ[1], 0.45 * sample_rate)]))
        self.frequencies_hz = frequencies_hz[self.band]
        self._window = hann(size).astype(np.float32)
        self._covariance = np.zeros((len(self.frequencies_hz), channels, channels), np.complex64)
        self._usual = np.zeros((len(self.frequencies_hz), 1, 1), np.float32)
        self._first_treble = int(np.searchsorted(self.frequencies_hz, TREBLE_HZ))

    @property
    def weight(self) -> float:
        return float(np.einsum("fii->", self._covariance).real)

    def hear(self, block: Samples) -> None:
        """Add (channels, `length`) samples."""
        size = len(self._window)
        frames = sliding_window_view(block, size, axis=1)[:, :: size // 2] * self._window
        spectra = np.ascontiguousarray(scipy.fft.rfft(frames)[..., self.band].transpose(2, 0, 1))
        amplitudes = np.linalg.norm(spectra, axis=1, keepdims=True)
        if not amplitudes.any():
            return
        self.heard_s += BLOCK_S
        kept = math.exp(-BLOCK_S / MEMORY_S)
        self._covariance *= kept
        self._usual += (amplitudes.mean(axis=-1, keepdims=True) - self._usual) * max(1 - kept, BLOCK_S / self.heard_s)
        weights = self._usual / (amplitudes**2 + (QUIET * self._usual) ** 2 + np.float32(TINY))
        self._covariance += (weights * spectra) @ spectra.conj().mT
        treble = spectra[self._first_treble :].view(np.float32).swapaxes(0, 1).reshape(len(block), -1).astype(float)
        self.treble = kept * self.treble + treble @ treble.T

    def coherence(self) -> Complexes:
        """(bins, channels, channels)"""
        return _normalised(self._covariance.astype(complex))

    def correlation(self) -> Floats:
        """(channels, channels), over the whole band and at no lag."""
        return _normalised(self._covariance.real.sum(axis=0, dtype=float))

    def for_fitting(self, channels: list[int]) -> tuple[Floats, Complexes]:
        """A few bins that hold sound: their frequencies, and the coherence of some channels there."""
        first, stop = self.band.start, self.band.stop
        bins = np.unique(np.geomspace(first, stop - 1, FITTED_BINS).round().astype(int)) - first
        covariance = self._covariance[np.ix_(bins, channels, channels)].astype(complex)
        weights = np.einsum("fii->f", covariance).real
        sounding = weights >= FAINT * weights.max()
        return self.frequencies_hz[bins[sounding]], _normalised(covariance[sounding])


def _normalised(covariance: np.ndarray) -> np.ndarray:
    """With a diagonal of 1, even for a silent channel."""
    amplitudes = np.sqrt(np.einsum("...ii->...i", covariance).real) + TINY
    others = 1 - np.eye(covariance.shape[-1])
    return others * covariance / amplitudes[..., None] / amplitudes[..., None, :] + (1 - others)
