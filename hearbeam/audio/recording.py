"""An open recording, whatever it comes from."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.arrays.array import MAX_CHANNELS
from hearbeam.audio.wav import Timecode
from hearbeam.errors import HearbeamWarning, InputError

BLOCK_FRAMES = 16384


class AudioStream(NamedTuple):
    """One audio stream of a container."""

    number: int
    """Its place among the audio streams, from 0."""
    container_index: int
    """Its place among all streams."""
    sample_rate: int
    channels: int
    """This is 0 if ffmpeg cannot decode the stream."""
    channel_layout: str | None
    """ffmpeg's name for it, such as "5.1(side)"."""
    tags: Mapping[str, str]
    dispositions: Sequence[str]
    """ffmpeg's names for its roles, such as "default" and "comment"."""

    @property
    def language(self) -> str | None:
        language = self.tags.get("language")
        return None if language == "und" else language


class Jump(NamedTuple):
    """A discontinuity in a stream's time stamps."""

    packet: int
    """How many of the stream's packets come before it."""
    approach: int
    """How many of those, counting back, are known to lie nearer to `from_s` than to `to_s`."""
    from_s: float
    """The time stamp of the last packet before it."""
    to_s: float
    """The time stamp of the first packet after it."""
    correction_s: float
    """What has to be added to all later time stamps to close it."""


class Timeline(NamedTuple):
    """How the time stamps of a container are read."""

    start_s: float
    """The time stamp of the recording's first sample."""
    duration_s: float
    """This is 0 if it is unknown."""
    is_mpeg: bool
    """It is a transport or program stream, whose clock may jump and whose sound may change its format."""
    jumps: Mapping[int, Sequence[Jump]]
    """The jumps of each stream that has any, by its index in the container."""
    input_options: Sequence[str] = ()
    """The options with which ffmpeg has to open the file to see those jumps."""


class Picture(NamedTuple):
    """The video or other container that a recording is the sound of, with what an output keeps of it."""

    path: Path
    timeline: Timeline
    video_streams: Sequence[int]
    """Their indices in the container. A file of sound alone has none."""
    is_rotated: bool
    comment: str
    main_stream: AudioStream
    """The stream whose language and title the enhanced sound takes."""
    unused_streams: Sequence[AudioStream]
    """The audio streams that are not part of the recording."""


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
