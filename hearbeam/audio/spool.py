"""Samples that wait on disk until their level is known."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.audio.pcm import ENCODINGS, Layout, decode, encode
from hearbeam.audio.recording import BLOCK_FRAMES


class Spool:
    """A signal in a file of 32-bit floats, which can be read any number of times. Blocks are (samples, channels)."""

    def __init__(self, file: IO[bytes], sample_rate: int, channels: int) -> None:
        self.sample_rate = sample_rate
        self.frames = 0
        self.peak = 0.0
        """The largest magnitude of any sample."""
        self._file = file
        self._layout = Layout(ENCODINGS["f32le"], sample_rate, channels)

    def append(self, samples: Samples) -> None:
        """Add a block at the end."""
        self._file.seek(0, os.SEEK_END)
        self._file.write(encode(samples, self._layout.encoding))
        self.frames += len(samples)
        self.peak = max(self.peak, float(np.abs(samples).max(initial=0)))

    def read(self, start: int, stop: int) -> Samples:
        """Return the frames from `start` up to `stop`. Those outside the signal are zeros."""
        first = max(start, 0)
        self._file.seek(first * self._layout.frame_bytes)
        samples = decode(self._file.read((stop - first) * self._layout.frame_bytes), self._layout)
        return np.pad(samples, [(first - start, stop - first - len(samples)), (0, 0)])

    def blocks(self, frames: int = BLOCK_FRAMES, margin: int = 0) -> Iterator[Samples]:
        """Yield the whole signal, `frames` at a time. Each block has `margin` frames of context on either side."""
        for start in range(0, self.frames, frames):
            stop = min(start + frames, self.frames)
            yield self.read(start - margin, stop + margin)


@contextlib.contextmanager
def new_spool(folder: Path | None, sample_rate: int, channels: int) -> Iterator[Spool]:
    """Yield an empty spool in `folder`, or in the temporary folder. Its file is unnamed and never left behind."""
    file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
    try:
        yield Spool(file, sample_rate, channels)
    finally:
        with contextlib.suppress(OSError):  # a write that failed is tried again on closing
            file.close()
