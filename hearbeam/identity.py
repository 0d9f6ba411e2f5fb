"""Hashes that identify a run by its values. Stamps and journals store them.

Only values that differ from their defaults are hashed, under their names. So a hash stays the same when a setting is
added, when fields are reordered or a class is renamed, and when a user spells out a default.
"""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pydantic

_NO_DEFAULT = object()


def digest(value: Any) -> str:
    """Return the SHA-256 of a value's `canonical` form, in hexadecimal."""
    text = json.dumps(canonical(value), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def canonical(value: Any) -> Any:
    """Return a value as JSON's types, with one spelling for equal values.

    A record (a pydantic model, a dataclass or a named tuple) becomes a dictionary of its `changed_fields`. An object
    of any other class says what identifies it in a method `identifying_values`.
    """
    if hasattr(value, "identifying_values"):
        return canonical(value.identifying_values())
    if _defaults(value) is not None:
        return {name: canonical(getattr(value, name)) for name in changed_fields(value)}
    if isinstance(value, Mapping):
        return {key: canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [canonical(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return canonical(value.tolist())
    if isinstance(value, PurePath):
        return value.as_posix()
    if isinstance(value, float) and value.is_integer():
        return int(value)  # 5.0 is 5, and -0.0 is 0
    if value is None or isinstance(value, str | int | float):
        return value
    if callable(value):
        return "a function"  # a user's own method, whose runs are never stored
    raise TypeError(f"{type(value).__name__} needs a method identifying_values.")


def changed_fields(record: Any) -> list[str]:
    """Return the names of a record's fields that have no default, or that differ from it."""
    defaults = _defaults(record) or {}
    return [
        name
        for name, default in defaults.items()
        if default is _NO_DEFAULT or canonical(getattr(record, name)) != canonical(default)
    ]


def _defaults(value: Any) -> dict[str, Any] | None:
    """Return the default of each field, or None if the value is not a record."""
    if isinstance(value, pydantic.BaseModel):
        return {
            name: _NO_DEFAULT if field.is_required() else field.get_default(call_default_factory=True)
            for name, field in type(value).model_fields.items()
        }
    if dataclasses.is_dataclass(value):
        return {field.name: _dataclass_default(field) for field in dataclasses.fields(value)}
    if hasattr(value, "_field_defaults"):
        return {name: value._field_defaults.get(name, _NO_DEFAULT) for name in value._fields}
    return None


def _dataclass_default(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return _NO_DEFAULT if field.default is dataclasses.MISSING else field.default
