"""Finding audio files, and putting them in the order that people mean."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import natsort

from hearbeam.audio.recording import warn
from hearbeam.audio.stamps import stamp_in
from hearbeam.errors import InputError

AUDIO_SUFFIXES = {
    *(".wav", ".wave", ".bwf", ".rf64", ".amb", ".w64", ".flac", ".aif", ".aiff", ".aifc"),
    *(".ogg", ".oga", ".opus", ".mp3", ".caf", ".au", ".sph"),
}
MEDIA_SUFFIXES = {
    *(".m4a", ".aac", ".wma", ".wv", ".mka"),
    *(".mp4", ".m4v", ".mov", ".3gp", ".mkv", ".webm", ".avi", ".mxf", ".wmv", ".flv", ".ogv"),
    *(".mts", ".m2ts", ".m2t", ".ts", ".mpg", ".mpeg", ".vob"),
}
"""Those that a batch takes through ffmpeg."""
RAW_SUFFIXES = {".raw", ".pcm"}

natural_key = natsort.natsort_keygen(key=str, alg=natsort.ns.IGNORECASE)
"""Sorts 2 before 10, and ignores case."""


def microphone_order(paths: Sequence[Path]) -> list[Path]:
    """Names that differ only in their numbers are sorted, since a shell puts 10 before 2. Others stay as given."""
    patterns = {re.sub(r"\d+", "0", str(path.with_suffix("")).casefold()) for path in paths if path.name}
    return sorted(paths, key=natural_key) if len(patterns) == 1 else list(paths)


def visible_entries(folder: Path) -> list[Path]:
    try:
        return sorted((path for path in folder.iterdir() if not path.name.startswith(".")), key=natural_key)
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from None


class Listing(NamedTuple):
    """The audio files directly in a folder, in natural order."""

    inputs: list[Path]
    stamped: list[Path]
    """hearbeam's own outputs, which are no microphones, and whatever an editor has made from them."""
    media: list[Path]
    """Further inputs, which need ffmpeg, and are never tracks of a take with the others."""


def list_audio(folder: Path, *, raw: bool = False) -> Listing:
    """Files without a header count only if `raw`. Whoever acts on the inputs owes the user `warn_of_stamped`."""
    suffixes = AUDIO_SUFFIXES | RAW_SUFFIXES if raw else AUDIO_SUFFIXES
    listing = Listing([], [], [])
    for path in visible_entries(folder):
        if path.suffix.lower() in suffixes | MEDIA_SUFFIXES and not is_folder(path):
            unstamped = listing.inputs if path.suffix.lower() in suffixes else listing.media
            (listing.stamped if stamp_in(path) else unstamped).append(path)
    return listing


def warn_of_stamped(folder: Path, stamped: Sequence[Path]) -> None:
    if stamped:
        warn(
            f"Passed over in {folder}, as stamped by hearbeam: {', '.join(path.name for path in stamped)}. "
            "To use such a file, name it instead of its folder."
        )


def audio_files(folder: Path, *, raw: bool = False) -> list[Path]:
    """A folder's inputs, with a warning that names the files which are passed over for their stamps."""
    inputs, stamped, _ = list_audio(folder, raw=raw)
    warn_of_stamped(folder, stamped)
    return inputs


def is_folder(path: Path) -> bool:
    """`Path.is_dir`, except that a name which cannot be looked up is no folder."""
    return os.path.isdir(path)  # noqa: PTH112
