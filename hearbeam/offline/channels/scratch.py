"""A recording that is put aside so that it can be read several times, with memory that does not grow."""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO

import numpy as np

from hearbeam.aliases import Samples

BLOCK_FRAMES = 16384
SAMPLE_BYTES = 4

NewFile = Callable[[], IO[bytes]]
"""Opens an empty file, which its caller closes."""


class Scratch:
    """Each channel has a file of 32-bit floats. Later passes write their results over it, so it never grows.

    Attributes:
        length: In samples.
    """

    def __init__(self, channels: int, new_file: NewFile = io.BytesIO) -> None:
        self._files = [new_file() for _ in range(channels)]
        self.channels = range(channels)
        self.length = 0

    def append(self, block: Samples) -> None:
        self._write(self.channels, self.length, block)
        self.length += len(block)

    def read(self, channels: Sequence[int], start: int, length: int) -> Samples:
        """As (samples, channels). It is shorter if the recording ends."""
        rows = []
        for channel in channels:
            self._files[channel].seek(SAMPLE_BYTES * start)
            rows.append(np.frombuffer(self._files[channel].read(SAMPLE_BYTES * length), np.float32))
        return np.stack(rows, axis=1)

    def blocks(self, channels: Sequence[int]) -> Iterator[Samples]:
        for start in range(0, self.length, BLOCK_FRAMES):
            yield self.read(channels, start, BLOCK_FRAMES)

    def overwriter(self, channels: Sequence[int]) -> Callable[[Samples], None]:
        """A function that replaces these channels block after block, from their start.

        The blocks may be made from the same channels, as long as each sample is read before it is replaced.
        """
        start = 0

        def overwrite(block: Samples) -> None:
            nonlocal start
            self._write(channels, start, block)
            start += len(block)

        return overwrite

    def _write(self, channels: Iterable[int], start: int, block: Samples) -> None:
        for channel, samples in zip(channels, block.T, strict=True):
            self._files[channel].seek(SAMPLE_BYTES * start)
            self._files[channel].write(samples.astype(np.float32).tobytes())
