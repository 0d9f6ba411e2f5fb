"""Which files in a folder an earlier `separate` made. Those are all that a later one may delete or replace."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hearbeam.audio.recording import read_errors
from hearbeam.audio.stamps import stamp_in
from hearbeam.audio.writing import ALL_FORMATS
from hearbeam.errors import InputError

SUMMARY = "talkers.json"
TURNS = "talkers.rttm"
OUTPUT_FILE = re.compile(rf"(talker-[0-9]+|others)\.({'|'.join(ALL_FORMATS)})")


def earlier_outputs(folder: Path) -> list[Path]:
    """The summary, the turns, and the audio files that the summary lists.

    A stamp proves nothing, since editors copy it. But a listed file without that run's stamp is somebody else's.
    """
    if not os.path.lexists(summary := folder / SUMMARY):
        return []
    stamp, names = _read_summary(summary)
    listed = [folder / name for name in names if isinstance(name, str) and OUTPUT_FILE.fullmatch(name)]
    of_one_format = (path for path in listed if path.suffix == listed[0].suffix)
    made = [summary, folder / TURNS, *(path for path in of_one_format if stamp_in(path) == stamp)]
    return [path for path in made if path.is_file() and not path.is_symlink()]


def refuse_other_files(outputs: Iterable[Path], earlier: list[Path]) -> None:
    """Raise if an output's name is taken by anything but an earlier output."""
    for path in outputs:
        if os.path.lexists(path) and path not in earlier:
            raise InputError(
                f"{path} is in the way, and no {SUMMARY} shows that hearbeam made it, so even --force leaves it alone. "
                "Move it, or name another folder."
            )


def _read_summary(path: Path) -> tuple[str, list[Any]]:
    try:
        with read_errors(str(path)):
            content = path.read_bytes() if path.is_file() else b""
        summary = json.loads(content)
        outputs = [*summary["talkers"], *filter(None, [summary.get("others")])]
        return str(summary["made_by"]), [output["file"] for output in outputs]
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(
            f"{path} is damaged or is not hearbeam's, so nothing shows which files an earlier run made. "
            "Move it away with that run's files, or name another folder."
        ) from None
