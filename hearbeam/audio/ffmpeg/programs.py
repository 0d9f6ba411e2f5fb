"""Running ffmpeg and ffprobe, and reading their error messages.

A file is named by its absolute path after "file:", and no other protocol is allowed, so neither a name nor a playlist
can reach an option or the network.
"""

import contextlib
import json
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

HOW_TO_GET = "Install it: `sudo apt install ffmpeg`, `brew install ffmpeg` or `winget install ffmpeg`."
FFMPEG = "ffmpeg", "-nostdin", "-v", "error"
FFPROBE = "ffprobe", "-v", "error"

_FIRST_LINES = 3
_LAST_LINES = 5
_CLUTTER = re.compile(r"\[[^\]]*? @ \w+\] |file:.*\.part|Last message repeated \d+ times")


def is_installed() -> bool:
    return bool(shutil.which("ffmpeg") and shutil.which("ffprobe"))


def input_file(path: Path) -> list[str]:
    return ["-protocol_whitelist", "file", "-i", f"file:{path.absolute()}"]


def output_file(path: Path, muxer: str) -> list[str]:
    return ["-f", muxer, "-y", f"file:{path.absolute()}"]


def probe(path: Path) -> dict[str, Any]:
    """Return ffprobe's account of a file's format and streams. It is empty if the file is not media."""
    command = [*FFPROBE, "-of", "json", "-show_format", "-show_streams", *input_file(path)]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    return {} if done.returncode else dict(json.loads(done.stdout.decode(errors="replace")))


@contextlib.contextmanager
def running(
    command: Sequence[str], *, stdin: int | IO[bytes] = subprocess.DEVNULL, stdout: int = subprocess.DEVNULL
) -> Iterator[tuple[Any, Callable[[], str]]]:
    """Yield the process, and a function that returns its error messages.

    The process never outlives the block. It has a session of its own, so Ctrl-C reaches only hearbeam.
    """
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdin=stdin, stdout=stdout, stderr=log, start_new_session=True)
        try:
            yield process, lambda: _summary(log)
        finally:
            process.kill()
            process.wait()
            for pipe in filter(None, (process.stdin, process.stdout)):
                with contextlib.suppress(OSError):
                    pipe.close()


def _summary(log: IO[bytes]) -> str:
    """Both ends of a long log are kept, since ffmpeg names a cause first and then lists what failed because of it."""
    log.seek(0)
    cleaned = (_CLUTTER.sub("", line.decode(errors="replace")).strip(" .\r\n") for line in log)
    lines = list(dict.fromkeys(filter(None, cleaned)))
    if len(lines) > _FIRST_LINES + _LAST_LINES:
        lines[_FIRST_LINES:-_LAST_LINES] = ["..."]
    return "; ".join(lines)
