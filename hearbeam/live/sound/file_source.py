"""A recording in the place of a device."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.audio.reading import open_audio
from hearbeam.live.messages import LONGEST_BLOCK
from hearbeam.live.sound.ring import Ring
from hearbeam.stft.resampling import resampled

PIECE_FRAMES = 1024


class FileSource:
    """One thread reads ahead in the file, and the callback takes what it has read.

    Attributes:
        width: How many channels it has.
        length: How many samples there were in all, once the file has ended.
        dropouts: How often the disk was too slow.
    """

    def __init__(self, path: Path, loop: bool) -> None:
        with open_audio(path) as recording:
            self.file_rate = recording.sample_rate
            self.width = recording.channels
        self.length: int | None = None
        self.dropouts = 0
        self._path = path
        self._loop = loop
        self._block = np.zeros((LONGEST_BLOCK, self.width), np.float32)
        self._taken = 0

    def prepare(self, sample_rate: int) -> None:
        """Read the beginning, at the rate at which it will be played."""
        self._ring = Ring(sample_rate, self.width)
        self._lead = 2 * sample_rate + LONGEST_BLOCK
        self._pieces = resampled(self._read(), self.file_rate, sample_rate)
        self._top_up()

    def read_ahead(self) -> None:
        while self.length is None:
            time.sleep(0.05)
            self._top_up()

    def take(self, frames: int) -> Samples:
        """For the callback: the next samples, and silence where there are none."""
        ended = self.length is not None
        block = self._block[:frames]
        ready = min(self._ring.count - self._taken, frames)
        self._ring.read_into(block[:ready], self._taken)
        block[ready:] = 0
        self._taken += ready
        self.dropouts += ready < frames and not ended
        return block

    def _top_up(self) -> None:
        while self.length is None and self._ring.count - self._taken < self._lead:
            if (piece := next(self._pieces, None)) is None:
                self.length = self._ring.count
            else:
                self._ring.write(piece)

    def _read(self) -> Iterator[Samples]:
        while True:
            with open_audio(self._path) as recording:
                yield from recording.blocks(PIECE_FRAMES)
            if not self._loop:
                return
