"""How long after the playback its echo comes: the peak of their cross-correlation over the last second (GCC-PHAT)."""

from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.stft.gcc_phat import gcc_phat_envelope, phase_transform

RATE, WINDOW, SIZE = 4000, 4096, 6144
"""Both are decimated to about this rate, at which the window and the transform have these lengths."""
EARLIEST, LATEST = -2048, 2400
LOWEST_BIN, EDGE = 200, 100
BEFORE, WIDTH = 140, 12
"""A peak is compared with the lags just before it too. While there is little sound, chance crowds into a few lags."""
SURE = 6.5
"""In standard deviations. Unrelated speech reaches about 5."""
FIRST_SHARE = 0.4
"""A reflection can be stronger than the direct sound. An earlier peak with this share of its power is the echo."""


class Sighting(NamedTuple):
    delay: int
    """In samples at the full rate."""
    strengths: Samples
    """For every lag from `EARLIEST` on, as a share of the peak's."""


class DelayFinder:
    """One of its own samples is `step` of the microphone's, and its window is `span` of those."""

    def __init__(self, sample_rate: int) -> None:
        self.step = round(sample_rate / RATE)
        self.span = self.step * WINDOW
        self._heard, self._ones = np.zeros(WINDOW, np.float32), np.ones(self.step, np.float32)
        self._window = np.sin(np.pi / 2 * np.minimum((WINDOW / 2 - abs(np.arange(WINDOW) - WINDOW / 2)) / EDGE, 1)) ** 2
        self._window = self._window.astype(np.float32)

    def hear(self, samples: Samples) -> None:
        """Take a microphone's newest, a multiple of `step`."""
        self._heard = np.concatenate([self._heard, self._decimated(samples)])[-WINDOW:]

    def look(self, played: Samples) -> Sighting | None:
        """Given `span` samples of playback that end with those. It finds nothing unless it is sure."""
        windowed = self._window * [self._heard, self._decimated(played)]
        heard_phases, played_phases = phase_transform(windowed, SIZE, slice(LOWEST_BIN, None))
        envelope = gcc_phat_envelope(played_phases, heard_phases, SIZE) ** 2
        envelope = np.concatenate([envelope[EARLIEST:], envelope[:LATEST]])
        best = int(envelope.argmax())
        start = max(best - BEFORE, 0)
        if not envelope[best] > SURE**2 * max(envelope.mean(), envelope[start : max(best - WIDTH, 1)].mean()):
            return None
        strengths = envelope / envelope[best]
        return Sighting((start + int(np.argmax(strengths[start:] > FIRST_SHARE)) + EARLIEST) * self.step, strengths)

    def _decimated(self, samples: Samples) -> Samples:
        return samples.reshape(-1, self.step) @ self._ones
