"""A line of text in each output's metadata, by which hearbeam knows its own files and the settings that made them."""

import os
import re
from pathlib import Path

from hearbeam.identity import digest

_STAMP = re.compile(rb"hearbeam output [0-9a-f]{12}")
_END_BYTES = 256 * 1024
"""How much of each end of a file is searched. A video's own comment, tags and chapters lie beside the stamp."""


def stamp_for(values: object) -> str:
    return f"hearbeam output {digest(values)[:12]}"


def stamped_comment(comment: str, stamp: str) -> str:
    """Return the user's comment with the stamp on a line after it, in place of any earlier stamp."""
    users = _STAMP.sub(b"", comment.encode()).decode()
    return f"{users.rstrip()}\n{stamp}".strip()


def stamp_beside(path: Path) -> Path:
    """The hidden file that holds the stamp of a format without metadata."""
    return path.with_name(f".{path.name[:200]}.hearbeam")


def stamp_in(path: Path) -> str | None:
    """Every format keeps its metadata near one of its ends."""
    if not os.path.isfile(path):  # noqa: PTH113  never raises, and a pipe must not be read
        return None
    try:
        if (beside := stamp_beside(path)).exists() and beside.stat().st_mtime >= path.stat().st_mtime:
            path = beside
        with path.open("rb") as file:
            head = file.read(_END_BYTES)
            file.seek(max(file.seek(0, os.SEEK_END) - _END_BYTES, 0))
            found = _STAMP.search(head + file.read())
    except OSError:
        return None
    return found[0].decode() if found else None
