"""From the playback's own rate to the microphones'. soxr's streams hold back up to 40 ms, by when the echo has come."""

import numbers
from fractions import Fraction
from typing import Any

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.errors import InputError
from hearbeam.stft.ring import repaired

REACH = 16
"""It holds back so many samples of the lower rate."""


class Resampler:
    _up: int
    _down: int
    _early: int
    _given: int
    _taps: Samples
    _held: Samples

    def __init__(self, own_rate: float, sample_rate: int) -> None:
        if not (isinstance(own_rate, numbers.Real) and 1000 <= own_rate <= 768_000):
            raise InputError(f"The playback's sample rate must be from 1000 to 768000 Hz, not {own_rate!r}.")
        self._up, self._down = Fraction(sample_rate / own_rate).limit_denominator(2000).as_integer_ratio()
        if self._up != self._down:
            from scipy import signal

            self._filter: Any = signal.upfirdn
            slower = max(self._up, self._down)
            self._early = -(-REACH * slower // self._down)
            taps = signal.firwin(2 * self._early * self._down + 1, 1 / slower, window=("kaiser", 7))
            self._taps, self._held, self._given = (self._up * taps).astype(np.float32), np.zeros((0, 2), np.float32), 0

    def __call__(self, samples: Samples) -> Samples:
        if self._up == self._down or not len(samples):
            return samples
        stereo = samples[:, [0, -1]]
        held = np.concatenate([self._held, repaired(stereo)])
        first = self._early + self._given
        end = max(-(-len(held) * self._up // self._down), first)
        result = np.ascontiguousarray(self._filter(self._taps, held, self._up, self._down, axis=0)[first:end])
        cycles = max(end - 2 * self._early, 0) // self._up
        self._held, self._given = held[cycles * self._down :], end - self._early - cycles * self._up
        return result
