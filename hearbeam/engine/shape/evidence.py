"""The channels' long-term covariance, from which their shape and order are judged."""

import math

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from hearbeam.aliases import Complexes, Floats, Samples
from hearbeam.arrays.models import SPEED_OF_SOUND
from hearbeam.engine.shape.fit import fit_pairs
from hearbeam.engine.tuning import ShapeTuning
from hearbeam.stft.filterbank import fast_size, hann

FRAME_S = 0.032
FRAMES = 8
"""In a block. They overlap by half."""
BLOCK_S = FRAMES * FRAME_S / 2
BAND_HZ = 110, 6000
TREBLE_HZ = 2000
MEMORY_S = 10.0
ABOVE_FLOOR = 8.0
"""A bin with this ratio to its floor's power counts a quarter."""
FLOOR_RISE = 1.04
"""In each block: 1.3 dB a second."""
QUIETEST = 0.01
"""A frame below this share of its block's power counts less. A faint channel's evidence would rest on those few."""
FITTED_BINS = 64
"""Spaced evenly in log frequency, since a wide pair is told by the bass, and a close one by the treble."""
AGREED = 0.6
"""Two microphones should agree where a diffuse field has more coherence than this."""
ROOMS_SHARE = 0.55, 0.85
"""From the first of these shares to the second, the sound near the floor comes to count as the room's."""
LEAKED, FEWEST_BINS = 0.06, 12
"""Noise alone puts less than this share of its weight above the floor."""
SILENCE, TINY = 1e-22, 1e-30


class Evidence:
    """Frames count alike, however loud, so that the room's reverberation is not lost under the direct sound.

    Sound near each bin's noise floor is kept apart. If it is the room's, it is good evidence. If it is the
    microphones' own, it would make them seem far apart.

    Attributes:
        step: How many samples lie between the starts of two blocks.
        length: How many a block has, with the half frame that it shares with the one before.
        heard_s: How much sound there has been, apart from digital silence.
        weight: How much of that has been above the floor.
        treble: The real covariance of the treble, by power.
    """

    def __init__(self, channels: int, sample_rate: int, tuning: ShapeTuning) -> None:
        self._doubts_floor = tuning.doubts_floor
        size = fast_size(FRAME_S * sample_rate)
        frequencies_hz = np.fft.rfftfreq(size, 1 / sample_rate)
        self.step = FRAMES * (size // 2)
        self.length = self.step + size // 2
        self.heard_s = 0.0
        self.treble = np.zeros((channels, channels))
        self.step_hz = frequencies_hz[1]
        self.band = slice(*np.searchsorted(frequencies_hz, [BAND_HZ[0], min(BAND_HZ[1], 0.45 * sample_rate)]))
        self.frequencies_hz = frequencies_hz[self.band]
        self._window = hann(size).astype(np.float32)
        self._covariance = np.zeros((2, len(self.frequencies_hz), channels, channels), np.complex64)
        """Of the sound above the floor, and of the rest."""
        self._floor = np.full((len(self.frequencies_hz), 1, 1), np.inf, np.float32)
        self._first_treble = int(np.searchsorted(self.frequencies_hz, TREBLE_HZ))

    @property
    def weight(self) -> float:
        return float(np.einsum("fii->", self._covariance[0]).real)

    def hear(self, block: Samples) -> None:
        """Add (channels, `length`) samples."""
        size = len(self._window)
        frames = sliding_window_view(block, size, axis=1)[:, :: size // 2] * self._window
        spectra = np.ascontiguousarray(scipy.fft.rfft(frames)[..., self.band].transpose(2, 0, 1))
        powers = np.square(abs(spectra)).sum(axis=1, keepdims=True) + np.float32(SILENCE)
        if powers.max() < 2 * SILENCE:
            return
        self.heard_s += BLOCK_S
        kept = math.exp(-BLOCK_S / MEMORY_S)
        self._covariance *= kept
        mean = powers.mean(axis=-1, keepdims=True)
        self._floor = np.minimum(FLOOR_RISE * self._floor, mean)
        above = np.square(powers / (powers + ABOVE_FLOOR * self._floor))
        self._covariance += (np.stack([above, 1 - above]) / (powers + QUIETEST * mean) * spectra) @ spectra.conj().mT
        treble = spectra[self._first_treble :].view(np.float32).swapaxes(0, 1).reshape(len(block), -1).astype(float)
        self.treble = kept * self.treble + treble @ treble.T

    def coherence(self) -> Complexes:
        """Of the sound above the floor, as (bins, channels, channels)."""
        return _normalised(self._covariance[0].astype(complex))

    def correlation(self) -> Floats:
        """(channels, channels), over the whole band and at no lag."""
        return _normalised(self._covariance[0].real.sum(axis=0, dtype=float))

    def for_fitting(self, channels: list[int]) -> tuple[Floats, Complexes]:
        """The frequencies of a few bins that hold sound, and the coherence of some channels there."""
        first, stop = self.band.start, self.band.stop
        bins = np.unique(np.geomspace(first, stop - 1, FITTED_BINS).round().astype(int)) - first
        frequencies_hz = self.frequencies_hz[bins]
        above, rest = self._covariance[:, bins][:, :, channels][..., channels].astype(complex)
        share = _rooms_share(frequencies_hz, above, rest) if len(channels) > 1 and self._doubts_floor else 1
        covariance = above + np.interp(share, ROOMS_SHARE, (0, 1)) ** 2 * rest
        counted = np.einsum("fii->f", covariance).real / (np.einsum("fii->f", above + rest).real + TINY)
        is_telling = counted >= min(LEAKED, np.sort(counted)[-FEWEST_BINS])
        return frequencies_hz[is_telling], _normalised(covariance[is_telling])


def _rooms_share(frequencies_hz: Floats, above: Complexes, rest: Complexes) -> float:
    """Of the sound near the floor. The nearest two microphones should agree on it in the bass, if it is the room's."""
    distances_m = fit_pairs(frequencies_hz, _normalised(above + rest)).distances_m + np.eye(rest.shape[-1]) * 1e3
    first, second = np.unravel_index(distances_m.argmin(), distances_m.shape)
    expected = np.sinc(2 * frequencies_hz * distances_m[first, second] / SPEED_OF_SOUND)
    weights = frequencies_hz * (expected > AGREED)
    heard = abs(_normalised(rest)[:, first, second])
    return float(min(weights @ heard / (weights @ expected + TINY), 1))


def _normalised(covariance: np.ndarray) -> np.ndarray:
    """With a diagonal of 1, even for a silent channel."""
    amplitudes = np.sqrt(np.einsum("...ii->...i", covariance).real) + TINY
    others = 1 - np.eye(covariance.shape[-1])
    return others * covariance / amplitudes[..., None] / amplitudes[..., None, :] + (1 - others)
