"""The file behind `--resume`: a heading, and then a line of JSON, [name, result, version], for each finished run."""

import contextlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from hearbeam.atomic import write_errors
from hearbeam.errors import InputError

HEADING = b'{"hearbeam_journal": 1}\n'


class Entry(NamedTuple):
    name: str
    result: Any
    version: str
    """Identifies the code that computed the result."""


class Journal:
    """Opens a journal, or creates it. Lines are only ever appended.

    Attributes:
        entries: Those that the file held when it was opened, by name.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: dict[str, Entry] = {}
        for line in self._read_lines():
            with contextlib.suppress(ValueError, TypeError):  # cut short by a crash: that run is done again
                name, result, *version = json.loads(line)  # the first journals have no versions
                self.entries[name] = Entry(name, result, "".join(version))

    def add(self, entry: Entry) -> None:
        with write_errors(self.path), self.path.open("ab") as file:
            file.write(json.dumps(entry).encode() + b"\n")

    def _read_lines(self) -> list[bytes]:
        """Return the lines after the heading, and leave the file ready for another."""
        with write_errors(self.path), self.path.open("ab+") as file:
            file.seek(0)
            heading = file.read(len(HEADING))
            if heading not in (b"", HEADING):
                raise InputError(f"{self.path} is not a journal of finished jobs. Name another file.")
            lines = file.readlines()
            if not heading:
                file.write(HEADING)
            elif lines and not lines[-1].endswith(b"\n"):
                file.write(b"\n")
        return lines
