"""Noise that is no sound from a place in the room: wind, rumble, and knocks on the array."""

import numpy as np
from numpy.random import Generator
from pydantic import Field

from hearbeam.aliases import Floats
from hearbeam.documents import Table
from hearbeam.evaluation.keys import Decibels

GUST_HZ = 1.0
RUMBLE_APART = 0.2
"""The amplitude of what each microphone feels by itself, beside what all hear."""
KNOCK_S = 0.1


class Wind(Table):
    """Turbulence, which is independent at each microphone. Gusts reach all of them together."""

    snr_db: Decibels = 0.0
    corner_hz: float = Field(default=100.0, ge=10, le=2000)
    """Above this it falls by 12 dB per octave."""
    gusts_db: float = Field(default=5.0, ge=0, le=20)
    """The standard deviation of its level."""

    def sound(self, shape: tuple[int, int], sample_rate: int, generator: Generator) -> Floats:
        gusts = _filtered(generator.standard_normal((shape[0], 1)), sample_rate, GUST_HZ)
        envelope = 10 ** (self.gusts_db / 20 * (gusts - gusts.mean()) / gusts.std())
        return envelope * _filtered(generator.standard_normal(shape), sample_rate, self.corner_hz)


class Rumble(Table):
    """Ventilation or traffic: the octave below `top_hz`, nearly the same at every microphone."""

    snr_db: Decibels = -10.0
    top_hz: float = Field(default=85.0, ge=20, le=500)

    def sound(self, shape: tuple[int, int], sample_rate: int, generator: Generator) -> Floats:
        white = generator.standard_normal((shape[0], 1)) + RUMBLE_APART * generator.standard_normal(shape)
        return _filtered(white, sample_rate, self.top_hz, self.top_hz / 2, order=4)


class Knocks(Table):
    """Bumps of the table or the housing, which shake each microphone differently."""

    snr_db: Decibels = -15.0
    """The target's level against a knock's, while it lasts."""
    every_s: float = Field(default=2.0, ge=0.2, le=600)
    corner_hz: float = Field(default=200.0, ge=10, le=3000)

    def sound(self, shape: tuple[int, int], sample_rate: int, generator: Generator) -> Floats:
        """At a power of 1 during a knock. There is one in each stretch of `every_s`, at a random time."""
        length = round(KNOCK_S * sample_rate)
        knocks = np.zeros(shape)
        count = max(round(shape[0] / sample_rate / self.every_s), 1)
        for start in ((np.arange(count) + generator.random(count)) * (shape[0] - length) / count).astype(int):
            knock = _filtered(generator.standard_normal((length, shape[1])), sample_rate, self.corner_hz)
            knock *= np.sin(np.pi * np.linspace(0, 1, length)[:, None] ** 0.4) ** 2
            knocks[start : start + length] += knock / np.sqrt(np.mean(knock**2))
        return knocks


def _filtered(white: Floats, sample_rate: int, below_hz: float, above_hz: float = 0, order: int = 2) -> Floats:
    """With the gain of Butterworth filters."""
    hertz = np.fft.rfftfreq(len(white), 1 / sample_rate)[:, None] + 1e-3
    gains = ((1 + (hertz / below_hz) ** (2 * order)) * (1 + (above_hz / hertz) ** (2 * order))) ** -0.5
    return np.fft.irfft(np.fft.rfft(white, axis=0) * gains, len(white), axis=0)
