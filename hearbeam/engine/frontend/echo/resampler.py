"""Resampling the playback to the microphones' rate, with so little delay that it is there before its echo."""

import numbers
from fractions import Fraction
from typing import Any

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.errors import InputError
from hearbeam.stft.interpolation import interpolate, sinc_filters
from hearbeam.stft.ring import LOUDEST

PIECE = 4096
"""Longer blocks are resampled so many samples at a time."""


class Resampler:
    """Keeps the signal's timing, and holds back `ZERO_CROSSINGS` samples of the lower rate.

    Blocks are (samples, 1 or 2 channels). Results are stereo, unless the rates are equal and blocks pass untouched.
    """

    def __init__(self, own_rate: float, sample_rate: int) -> None:
        _check_rate(own_rate)
        self._up, self._down = Fraction(sample_rate / own_rate).limit_denominator(2000).as_integer_ratio()
        if self._up == self._down:
            return
        self._filters = sinc_filters(self._down / self._up, cutoff=1, kaiser_beta=7)
        self._reach = self._filters.shape[1] // 2
        self._ring = np.zeros((PIECE + 2 * self._reach, 2), np.float32)
        self._piece = np.zeros((PIECE, 2), np.float32)
        self._magnitudes = np.zeros((PIECE, 2), np.float32)
        self._faulty = np.zeros((PIECE, 2), bool)
        self._inputs = 0
        self._outputs = 0
        self._read(np.zeros((0, 2), np.float32))  # loads the kernel now, and not in a callback

    def __call__(self, samples: Samples, buffer: Samples | None = None) -> Samples:
        """Return the output that this block completes.

        Args:
            buffer: Stereo, with `most_outputs` rows. The result is then a view of it, and no array is allocated.
        """
        if self._up == self._down or not len(samples):
            return samples
        if buffer is None:
            buffer = np.empty((self.most_outputs(len(samples)), 2), np.float32)
        filled = 0
        for start in range(0, len(samples), PIECE):
            self._write(samples[start : start + PIECE])
            ready = max(self.most_outputs(self._inputs - self._reach) - self._outputs, 0)
            self._read(buffer[filled : filled + ready])
            filled += ready
        return buffer[:filled]

    def most_outputs(self, inputs: int) -> int:
        """How many output samples fall within so many input samples, at most."""
        return -(-inputs * self._up // self._down)

    def _write(self, samples: Samples) -> None:
        """Append to the ring, with silence in place of what is not a number or is absurdly large."""
        length = len(samples)
        piece = self._piece[:length]
        piece[:] = samples
        magnitudes = np.abs(piece, out=self._magnitudes[:length])
        faulty = np.less_equal(magnitudes, LOUDEST, out=self._faulty[:length])
        np.logical_not(faulty, out=faulty)
        np.copyto(piece, 0, where=faulty)
        start = self._inputs % len(self._ring)
        fitting = min(len(self._ring) - start, length)
        self._ring[start : start + fitting] = piece[:fitting]
        self._ring[: length - fitting] = piece[fitting:]
        self._inputs += length

    def _read(self, out: Samples) -> None:
        position = self._outputs * self._down % (len(self._ring) * self._up) / self._up  # exact however long it runs
        interpolate(self._ring, position, self._down / self._up, self._filters, 2 * float(LOUDEST), out)
        self._outputs += len(out)


def _check_rate(rate: Any) -> None:
    if not (isinstance(rate, numbers.Real) and 1000 <= float(rate) <= 768_000):
        raise InputError(f"The playback's sample rate must be from 1000 to 768000 Hz, not {rate!r}.")
