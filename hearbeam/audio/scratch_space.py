"""Where a recording waits on disk while it is gone over several times, and whether it will fit there."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from hearbeam.audio.recording import Recording
from hearbeam.offline.channels.scratch import SAMPLE_BYTES, NewFile
from hearbeam.errors import InputError

ELSEWHERE = "Make room there, or name a folder on another disk with --scratch FOLDER."


@contextlib.contextmanager
def scratch_files(folder: Path | None, recording: Recording, channels: int) -> Iterator[NewFile]:
    """Yield what opens files for so many of the recording's channels. They have no names, so none is ever left behind.

    Without a `folder` they go to the system's temporary one.
    """
    folder = folder or Path(tempfile.gettempdir())
    try:
        needed, free = SAMPLE_BYTES * channels * (recording.expected_frames or 0), shutil.disk_usage(folder).free
        if needed > free:
            raise InputError(
                f"{recording.name} needs {_size(needed)} of scratch space while it is worked on, and {folder} has "
                f"{_size(free)} free. {ELSEWHERE}"
            )
        with contextlib.ExitStack() as stack:
            yield lambda: stack.enter_context(tempfile.TemporaryFile(dir=folder))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot write the scratch files in {folder}: {error.strerror or error}. {ELSEWHERE}"
        ) from None


def _size(count: int) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"
