"""How long after the playback its echo comes: the peak of their cross-correlation over the last second (GCC-PHAT)."""

from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.stft.gcc_phat import gcc_phat_envelope, phase_transform

RATE = 4000
"""Both signals are decimated to about this rate. The lengths and lags below are in samples at that rate."""
WINDOW = 4096
TAPER = 100
"""How much of each end of the window is faded."""
FFT_SIZE = 6144
LOWEST_BIN = 200
EARLIEST = -2048
LATEST = 2400
"""Lags from `EARLIEST` to this are searched."""
PEAK_WIDTH = 12
BEFORE = 140
"""A peak must also stand out from so many lags before it. With little sound, chance peaks crowd into a few lags."""
MIN_PEAK = 6.5
"""In standard deviations. Unrelated speech reaches about 5."""
FIRST_SHARE = 0.4
"""A reflection can be stronger than the direct sound. An earlier peak with this share of its power is the echo."""


class Sighting(NamedTuple):
    delay: int
    """In samples at the full rate."""
    strengths: Samples
    """For every lag from `EARLIEST` on, as a share of the peak's."""


class DelayFinder:
    """Estimates the echo's delay from one microphone.

    Attributes:
        step: The decimation factor.
        span: The window's length, in samples at the full rate.
    """

    def __init__(self, sample_rate: int) -> None:
        self.step = round(sample_rate / RATE)
        self.span = self.step * WINDOW
        self._heard = np.zeros(WINDOW, np.float32)
        self._ones = np.ones(self.step, np.float32)
        from_end = WINDOW / 2 - abs(np.arange(WINDOW) - WINDOW / 2)
        self._window = (np.sin(np.pi / 2 * np.minimum(from_end / TAPER, 1)) ** 2).astype(np.float32)

    def hear(self, samples: Samples) -> None:
        """Take the microphone's newest samples, whose number must be a multiple of `step`."""
        self._heard = np.concatenate([self._heard, self._decimated(samples)])[-WINDOW:]

    def look(self, played: Samples) -> Sighting | None:
        """Correlate the microphone with the latest `span` samples of playback. Return None if no peak is clear."""
        windowed = self._window * [self._heard, self._decimated(played)]
        heard_phases, played_phases = phase_transform(windowed, FFT_SIZE, slice(LOWEST_BIN, None))
        envelope = gcc_phat_envelope(played_phases, heard_phases, FFT_SIZE) ** 2
        envelope = np.concatenate([envelope[EARLIEST:], envelope[:LATEST]])
        best = int(envelope.argmax())
        start = max(best - BEFORE, 0)
        background = max(envelope.mean(), envelope[start : max(best - PEAK_WIDTH, 1)].mean())
        if not envelope[best] > MIN_PEAK**2 * background:
            return None
        strengths = envelope / envelope[best]
        first_arrival = start + int(np.argmax(strengths[start:] > FIRST_SHARE))
        return Sighting((first_arrival + EARLIEST) * self.step, strengths)

    def _decimated(self, samples: Samples) -> Samples:
        return samples.reshape(-1, self.step) @ self._ones
