"""An open recording, whatever it comes from."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.arrays.array import MAX_CHANNELS
from hearbeam.audio.wav import Timecode
from hearbeam.errors import HearbeamWarning, InputError

BLOCK_FRAMES = 16384


class Picture(NamedTuple):
    """The video that a recording is the sound of."""

    path: Path
    start_s: float
    """The time stamp of the first sample."""


@dataclass(frozen=True)
class Recording:
    """Audio that is read once, from start to end."""

    name: str
    sample_rate: int
    channels: int
    expected_frames: int | None
    """For showing progress. It is None for a pipe, and may be wrong for a damaged file."""
    _blocks: Callable[[int], Iterator[Samples]]
    paths: Sequence[Path] = ()
    """The files it comes from, in the order of their channels."""
    timecode: Timecode | None = None
    is_fuma: bool = False
    """Its header says so."""
    picture: Picture | None = None

    def __post_init__(self) -> None:
        if self.channels > MAX_CHANNELS:
            raise InputError(f"{self.name} has {self.channels} channels, and the limit is {MAX_CHANNELS}.")
        if self.sample_rate < 1:
            raise InputError(f"{self.name} gives no sample rate: its header is damaged.")

    def blocks(self, frames: int = BLOCK_FRAMES, *, at_once: bool = False) -> Iterator[Samples]:
        """Blocks shaped (frames, channels), with full scale at ±1. Only the last is shorter, and none is empty.

        With `at_once`, what a pipe has brought is not kept waiting for a whole block.
        """
        with read_errors(self.name):
            blocks = filter(len, self._blocks(frames) if at_once else _evenly(self._blocks(frames), frames))
            if (first := next(blocks, None)) is None:
                raise InputError(f"{self.name} holds no audio. Check that the recording worked.")
            yield first
            yield from blocks

    def read(self) -> Samples:
        """All of the audio at once."""
        return np.concatenate(list(self.blocks()))


def _evenly(blocks: Iterator[Samples], frames: int) -> Iterator[Samples]:
    held = next(blocks, np.zeros((0, 1), np.float32))
    while True:
        while len(held) >= frames:
            yield held[:frames]
            held = held[frames:]
        if (block := next(blocks, None)) is None:
            break
        held = np.concatenate([held, block]) if len(held) else block
    yield held


@contextlib.contextmanager
def read_errors(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or error}.") from None


def warn(message: str) -> None:
    warnings.warn(message, HearbeamWarning, stacklevel=2)
