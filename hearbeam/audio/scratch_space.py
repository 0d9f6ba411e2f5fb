"""Where a recording waits on disk while it is gone over several times, and whether it will fit there."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from hearbeam.audio.recording import Recording
from hearbeam.errors import InputError
from hearbeam.offline.channels.scratch import SAMPLE_BYTES, NewFile

ELSEWHERE = "Make room there, or name a folder on another disk with --scratch FOLDER."


@contextlib.contextmanager
def scratch_files(folder: Path | None, recording: Recording, channels: int) -> Iterator[NewFile]:
    """Like `unnamed_files`, after checking that there is room for so many of the recording's channels.

    Without a `folder` they go to the system's temporary one.
    """
    folder = folder or Path(tempfile.gettempdir())
    try:
        needed = SAMPLE_BYTES * channels * (recording.expected_frames or 0)
        free = shutil.disk_usage(folder).free
        if needed > free:
            raise InputError(
                f"{recording.name} needs {_size(needed)} of scratch space while it is worked on, and {folder} has "
                f"{_size(free)} free. {ELSEWHERE}"
            )
        with unnamed_files(folder) as new_file:
            yield new_file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot write the scratch files in {folder}: {error.strerror or error}. {ELSEWHERE}"
        ) from None


@contextlib.contextmanager
def unnamed_files(folder: Path | None) -> Iterator[NewFile]:
    """Yield a function that opens a temporary file in `folder`. All of them vanish when the block ends."""
    files: list[IO[bytes]] = []

    def new_file() -> IO[bytes]:
        files.append(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        return files[-1]

    try:
        yield new_file
    finally:
        for file in files:
            with contextlib.suppress(OSError):  # closing repeats a write that failed, and would hide the first error
                file.close()


def _size(count: int) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"
