"""Recordings that are whole WAV files at every moment, so that a kill or a crash loses only the last instant."""

import contextlib
import itertools
import os
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.atomic import new_file, write_errors
from hearbeam.audio import wav
from hearbeam.audio.heading_file import HEADER, line_of
from hearbeam.audio.pcm import ENCODINGS, Layout, encode
from hearbeam.audio.recording import warn
from hearbeam.errors import InputError
from hearbeam.live.messages import Report, Started

LONGEST_TURN_S = 0.1


class Take:
    """`path` for the output, and beside it files for the microphones, any playback and any headings that are sent."""

    def __init__(
        self, path: Path, force: bool = False, inputs: Sequence[Path] = (), *, has_playback: bool = False
    ) -> None:
        """Check that they can be written. Nothing is created or replaced until `begin`."""
        if path.suffix.lower() != ".wav":
            raise InputError(f"Live recordings are WAV files, which survive a crash. End the name {path} in .wav.")
        self.paths = _paths_beside(path, has_playback=has_playback)
        self._force = force
        self._inputs = inputs
        self._files: list[_GrowingFile] = []
        self._end: int | None = None
        self._written = 0
        self._sample_rate = 1
        with contextlib.suppress(_OnlyCheckingError), self._drafts():
            raise _OnlyCheckingError

    @classmethod
    def fresh(cls, folder: Path) -> "Take":
        """One named after the present time."""
        return cls(_free_name(folder / time.strftime("hearbeam-%Y%m%d-%H%M%S.wav")))

    @property
    def duration_s(self) -> float:
        return self._written / self._sample_rate

    def begin(self, array: Array, started: Started, heading_deg: float, on_headings: Callable[[Path], None]) -> None:
        self._sample_rate = started.sample_rate
        self._headings = _HeadingLog(self.paths[0], on_headings)
        self._turns = [(0, heading_deg)] * bool(heading_deg)
        self._device_order = np.argsort(array.channels)  # which is how `hearbeam enhance` expects them
        self.paths = _paths_beside(self.paths[0], has_playback=started.has_playback)
        widths = (started.outputs, len(array), 2)[: len(self.paths)]
        layouts = [Layout(ENCODINGS["f32le"], started.sample_rate, width) for width in widths]
        with self._drafts() as drafts, write_errors(self.paths[0]):
            for draft, layout in zip(drafts, layouts, strict=True):
                draft.write_bytes(wav.header(layout, 0))
        self._files = [_GrowingFile(path, layout) for path, layout in zip(self.paths, layouts, strict=True)]

    def write(self, report: Report) -> None:
        missing = 0 if self._end is None else report.end - len(report.output) - self._end
        if missing:
            warn(f"The disk fell behind, and {self.paths[0]} skips {missing / self._sample_rate:.1f} s.")
        self._end = report.end
        self._written += len(report.output)
        self._write_turns()
        sounds = report.output, report.microphones[:, self._device_order], report.playback
        for file, samples in zip(self._files, (each for each in sounds if each is not None), strict=True):
            file.append(samples)

    def turn(self, at: int, heading_deg: float) -> None:
        """The heading from sample number `at` of the sound on."""
        self._turns.append((at, heading_deg))

    def _write_turns(self) -> None:
        while self._turns and self._end is not None:
            at, heading_deg = self._turns.pop(0)
            self._headings.append(max(self._written + at - self._end, 0) / self._sample_rate, heading_deg)

    def close(self) -> None:
        if self._files:
            self._headings.close(self.duration_s)
        for file in self._files:
            file.close()

    @contextlib.contextmanager
    def _drafts(self) -> Iterator[list[Path]]:
        with contextlib.ExitStack() as stack:
            yield [stack.enter_context(new_file(path, force=self._force, inputs=self._inputs)) for path in self.paths]


def _paths_beside(path: Path, *, has_playback: bool) -> tuple[Path, ...]:
    return path, *(path.with_stem(f"{path.stem}-{part}") for part in ["raw", *["playback"] * has_playback])


class _OnlyCheckingError(Exception):
    pass


class _HeadingLog:
    """A file for `enhance --heading`. It is made at the first turn, under a name that is free."""

    def __init__(self, take: Path, on_made: Callable[[Path], None]) -> None:
        self._take = take
        self._on_made = on_made
        self._last = (0.0, 0.0)
        self._file: IO[str] | None = None

    def append(self, time_s: float, heading_deg: float) -> None:
        (last_s, last_deg) = self._last
        time_s = max(time_s, self._last[0])
        if heading_deg == last_deg:
            return
        with write_errors(self._take):
            if not self._file:
                path = _free_name(self._take.with_name(f"{self._take.stem}-heading.csv"))
                self._file = path.open("x", buffering=1, encoding="ascii")
                self._file.write(HEADER + line_of(0, 0) * (time_s > 0))
                self._on_made(path)
            if time_s - last_s > LONGEST_TURN_S:  # a reader joins the lines, and until now the head was still
                self._file.write(line_of(time_s - LONGEST_TURN_S, last_deg))
            self._file.write(line_of(time_s, heading_deg))
        self._last = time_s, heading_deg

    def close(self, end_s: float) -> None:
        if self._file and not self._file.closed:
            with contextlib.suppress(OSError), self._file:
                self._file.write(line_of(max(end_s, self._last[0]), self._last[1]))


def _free_name(path: Path) -> Path:
    paths = (path.with_stem(f"{path.stem}-{number}") if number > 1 else path for number in itertools.count(1))
    return next(each for each in paths if not os.path.lexists(each))


class _GrowingFile:
    def __init__(self, path: Path, layout: Layout) -> None:
        self._path = path
        self._layout = layout
        self._data_bytes = 0
        with write_errors(path):
            self._file = path.open("rb+")

    def append(self, samples: Samples) -> None:
        """The header never claims samples that are not there yet."""
        with write_errors(self._path):
            self._file.seek(0, os.SEEK_END)
            self._data_bytes += self._file.write(encode(samples, self._layout.encoding))
            self._file.seek(0)
            self._file.write(wav.header(self._layout, self._data_bytes))
            self._file.flush()

    def close(self) -> None:
        with contextlib.suppress(OSError):  # a write that failed, and was reported, is tried again on closing
            self._file.close()
