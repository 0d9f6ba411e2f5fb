"""Arrays from names and files."""

import os
from pathlib import Path

import pydantic

from hearbeam.arrays.array import Array
from hearbeam.arrays.presets import PRESETS
from hearbeam.documents import Table, read_toml
from hearbeam.errors import InputError, suggest

ArraySource = Array | str | os.PathLike[str]


class ArrayFile(Table):
    positions_m: list[list[float]]
    channels: list[int] | None = None
    channel_count: pydantic.PositiveInt | None = None
    sample_rate: pydantic.PositiveInt | None = None
    sphere_radius_m: float | None = None
    name: str | None = None


def load_array(source: ArraySource) -> Array:
    """The array with this preset name, or in this file. An `Array` is returned as it is."""
    if isinstance(source, Array):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError("An array is a preset's name, a file's path or hearbeam.Array(positions_m).")
    if isinstance(source, str) and source.lower() in PRESETS:
        return PRESETS[source.lower()].array
    path = Path(source)
    if not path.suffix and not path.is_file():
        raise InputError(f"'{source}' is neither a preset nor an array file. {suggest(str(source), PRESETS)}")
    values = ArrayFile.parse(read_toml(path), path).model_dump()
    values["name"] = values["name"] or path.name
    try:
        return Array(**values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
