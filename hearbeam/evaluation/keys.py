"""What the tables of a scene share."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from hearbeam.documents import Table
from hearbeam.engine.settings import is_gain_file

MAX_DURATION_S = 600

Seconds = Annotated[float, Field(ge=0, le=MAX_DURATION_S)]
Distance = Annotated[float, Field(ge=0.1, le=200)]
Decibels = Annotated[float, Field(ge=-60, le=120)]

FILE_KEYS = ("recording", "response", "responses", "headings", "post_filter_model", "audiogram")


def from_folder(values: Any, folder: Path, key: str = "") -> Any:
    """A scene file's values, with the paths of its sounds and responses starting from its folder."""
    if isinstance(values, dict):
        return {name: from_folder(value, folder, name) for name, value in values.items()}
    if isinstance(values, list):
        return [from_folder(value, folder, key) for value in values]
    is_file = isinstance(values, str) and (key in FILE_KEYS or (key == "fitting" and is_gain_file(values)))
    return folder / values if is_file else values


def files_in(values: Any) -> list[Path]:
    """Every file that a table names, at any depth."""
    if isinstance(values, Table):
        return files_in(tuple(dict(values).values()))
    if isinstance(values, tuple):
        return [path for value in values for path in files_in(value)]
    return [values] if isinstance(values, Path) else []
