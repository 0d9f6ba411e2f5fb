"""Arrays from names and files, and back to a file's text."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import ConfigDict, Field, PositiveInt, model_validator

from hearbeam.arrays.array import Array
from hearbeam.arrays.foreign import parse_acoular, parse_odas
from hearbeam.arrays.learnt import LearntTarget
from hearbeam.arrays.measured import Measured
from hearbeam.arrays.models import Directional, RigidSphere
from hearbeam.arrays.presets import PRESETS
from hearbeam.arrays.sofa import read_sofa
from hearbeam.arrays.spreadsheet import parse_spreadsheet
from hearbeam.documents import Table, read_text, read_toml
from hearbeam.errors import InputError, suggest

ArraySource = Array | str | os.PathLike[str]

FORMAT = 1
_PARSERS: dict[str, Callable[[str], dict[str, Any]]] = {
    ".csv": parse_spreadsheet,
    ".tsv": parse_spreadsheet,
    ".txt": parse_spreadsheet,
    ".cfg": parse_odas,
    ".xml": parse_acoular,
}


class ArrayFile(Table):
    """The keys of an array file. Every other format is first put into these."""

    model_config = ConfigDict(strict=True)

    format: PositiveInt = FORMAT
    name: str | None = None
    positions_m: list[list[float]] | None = None
    sphere_radius_m: float | None = None
    pattern: Any = None
    facing_deg: list[Any] | None = None
    sofa: str | None = Field(default=None, pattern=r"^[^\x00]+$")
    receivers: list[int] | None = None
    channels: list[int] | None = None
    channel_count: int | None = None
    playback_channels: list[int] | None = None
    sample_rate: PositiveInt | None = None
    gains_db: list[float] | None = None
    targets: list[LearntTarget] = Field(default=[], max_length=256)

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, values: dict[str, Any]) -> dict[str, Any]:
        if isinstance(version := values.get("format"), int) and version > FORMAT:
            raise InputError(f"This file is in format {version}, and this hearbeam reads format {FORMAT}. Upgrade it.")
        return values

    @model_validator(mode="after")
    def _one_geometry(self) -> Self:
        if self.sofa is None and self.positions_m is None:
            raise InputError("'positions_m' is missing. Give positions_m = [[x, y, z], ...], in metres.")
        if self.sofa is None and self.receivers is not None:
            raise InputError("receivers picks from a SOFA file. To pick from a recording, use channels.")
        if self.sofa is not None and self.model_fields_set & {
            "positions_m",
            "sphere_radius_m",
            "pattern",
            "facing_deg",
        }:
            raise InputError(
                "A SOFA file has its own geometry. Leave out positions_m, sphere_radius_m, pattern and facing_deg."
            )
        return self


def load_array(source: ArraySource) -> Array:
    """The array with this preset name, or in this file. An `Array` is returned as it is.

    A file's suffix says what it is: .sofa, .csv, .tsv, .txt, .cfg (ODAS), .xml (Acoular), or else TOML.
    """
    if isinstance(source, Array):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError("An array is a preset's name, a file's path or hearbeam.Array(positions_m).")
    if isinstance(source, str) and source.lower() in PRESETS:
        return PRESETS[source.lower()].array
    path = Path(source)
    if not path.suffix and (not path.exists() or path.is_dir()):
        raise InputError(f"'{source}' is neither a preset nor an array file. {suggest(str(source), PRESETS)}")
    stored = ArrayFile.parse(_read_values(path), path)
    arguments = stored.model_dump(exclude={"format", "sofa", "receivers", "targets"}, exclude_none=True)
    arguments.setdefault("name", path.name)
    model = None
    if stored.sofa is not None:
        arguments["positions_m"], model = read_sofa(path.resolve().parent / stored.sofa, stored.receivers)
    try:
        array = Array(**arguments)
        if any(len(target.level_db) != len(array) for target in stored.targets):
            raise InputError("[[targets]] was learnt with another number of microphones. Remove it.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    array.model = model or array.model
    array.targets = tuple(stored.targets)
    return array


def _read_values(path: Path) -> dict[str, Any]:
    suffix = path.suffix.lower()
    if suffix == ".sofa":
        return {"sofa": path.resolve().name}
    if suffix not in _PARSERS:
        return read_toml(path)
    text = read_text(path)
    try:
        return _PARSERS[suffix](text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def array_text(array: Array, folder: Path) -> str:
    """The TOML that describes an array, for a file in `folder`. tomli-w would give each number in a list a line."""
    if not array.positions_m.any():
        raise InputError(f"{array.name} is a format, which has no array file. Use it by name.")
    values: dict[str, Any] = {"format": FORMAT, "name": array.name}
    if isinstance(array.model, Measured):
        values |= {"sofa": _path_from(folder, array.model.path), "receivers": array.model.receivers}
    else:
        values["positions_m"] = (array.positions_m.round(9) + 0).tolist()
    if isinstance(array.model, RigidSphere):
        values["sphere_radius_m"] = array.model.radius_m
    if isinstance(array.model, Directional):
        values |= {"pattern": array.model.directivity, "facing_deg": list(map(list, array.model.facing_deg))}
    values |= {"channels": array.channels, "channel_count": array.channel_count, "sample_rate": array.sample_rate}
    values["playback_channels"] = array.playback_channels or None
    if array.gains_db.any():
        values["gains_db"] = array.gains_db.tolist()
    return "\n[[targets]]\n".join(map(_table_text, [values, *(target.model_dump() for target in array.targets)]))


def _table_text(values: dict[str, Any]) -> str:
    import tomli_w

    def line(key: str, value: Any) -> str:
        if isinstance(value, str):
            return tomli_w.dumps({key: value.encode(errors="replace").decode()})
        if not isinstance(value, list | tuple):
            return tomli_w.dumps({key: np.asarray(value).item()})
        if isinstance(value[0], list):
            return f"{key} = [\n" + "".join(f"    {row},\n" for row in value) + "]\n"
        return f"{key} = {list(value)}\n"

    return "".join(line(key, value) for key, value in values.items() if value is not None)


def _path_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
