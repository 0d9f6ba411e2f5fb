"""Changing the sample rate of a signal that comes in blocks, and fitting a file's rate to the engine."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import soxr

from hearbeam.aliases import Samples
from hearbeam.errors import InputError
from hearbeam.stft.filterbank import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE
from hearbeam.stft.ring import repaired

MAX_FILE_RATE = 384_000


def resampled(blocks: Iterable[Samples], from_rate: int, to_rate: int) -> Iterator[Samples]:
    """Blocks of (samples, channels) at another rate, with no delay."""
    if from_rate == to_rate:
        yield from blocks
        return
    stream = None
    for block in blocks:
        stream = stream or soxr.ResampleStream(from_rate, to_rate, block.shape[1])
        yield stream.resample_chunk(np.ascontiguousarray(repaired(block)))
    if stream:
        yield stream.resample_chunk(np.zeros((0, block.shape[1]), np.float32), last=True)


@contextlib.contextmanager
def resampling_into(
    write: Callable[[Samples], None], from_rate: int, to_rate: int, channels: int
) -> Iterator[Callable[[Samples], None]]:
    """Like `resampled`, for a caller that pushes blocks: yield a function that resamples them and calls `write`."""
    stream = soxr.ResampleStream(from_rate, to_rate, channels)
    yield lambda block: write(stream.resample_chunk(block))
    write(stream.resample_chunk(np.zeros((0, channels), np.float32), last=True))


class Decimation:
    """Takes a recording that is too fast for the engine down to a whole fraction of its rate, and the results back up.

    Any other recording passes unchanged.

    Attributes:
        factor: By how much the rate is lowered.
        rate: The rate at which the engine works.
    """

    def __init__(self, file_rate: float) -> None:
        if not (isinstance(file_rate, int | float | np.number) and MIN_SAMPLE_RATE <= file_rate <= MAX_FILE_RATE):
            raise InputError(
                f"The sample rate must be from {MIN_SAMPLE_RATE} to {MAX_FILE_RATE} Hz, not {file_rate!r}. "
                "Resample the audio."
            )
        self.factor = math.ceil(file_rate / MAX_SAMPLE_RATE)
        self.rate = round(file_rate / self.factor)
        self._length = 0

    def down(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        return resampled(self._counted(blocks), self.factor, 1)

    def up(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        """A signal that was made from what went `down`, at the recording's rate and with its length."""
        if self.factor == 1:
            yield from blocks
            return
        done = 0
        for block in resampled(blocks, 1, self.factor):
            block = block[: self._length - done]
            done += len(block)
            yield block

    def _counted(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        """Silence at the end makes the length a multiple of the factor, so that no sample is rounded away."""
        for block in blocks:
            self._length += len(block)
            yield block
        if padding := -self._length % self.factor:
            yield np.zeros((padding, block.shape[1]), np.float32)
