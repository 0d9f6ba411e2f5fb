"""Reading and validating the small text files that people write: settings, arrays and scenes."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import chardet
import pydantic

from hearbeam.atomic import note_input
from hearbeam.errors import InputError, suggest

MAX_FILE_BYTES = 4 * 2**20
MAX_KEY_PARTS = 8
MAX_ENTRIES = 30_000
"""Keys, tables and lists in one file. Each takes far more memory than its few bytes of text."""

_NUMBERS = (float, int, float | None, int | None)

_ENCODINGS = "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"
"""Windows-1252 is the only code page, since a few bytes such as "°" cannot tell one code page from another."""

# tomllib's time and memory grow with the square of a key's depth.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\."""
_DEEP_KEY = re.compile(rf"(?:^[ \t]*+\[*+|[{{,])(?:{_KEY_PART}){{{MAX_KEY_PARTS}}}", re.MULTILINE)


def read_text(path: Path, most_bytes: int = MAX_FILE_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain newlines."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{str(path)!r:.80} is not a file name.") from None
    note_input(path)
    if len(data) > most_bytes:
        raise InputError(f"{path} is over the limit of {most_bytes >> 20} MiB for a text file. Is it the right file?")
    data = data.rstrip(b"\x1a")  # the mark with which DOS ended a file
    encoding = chardet.detect(data, max_bytes=most_bytes, include_encodings=_ENCODINGS)["encoding"]
    if encoding is None:
        raise InputError(f"{path} is not a text file. Save it as plain text or CSV, in UTF-8.")
    text = data.decode(encoding, errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if _DEEP_KEY.search(text):
        raise InputError(f"{path} has a key with over {MAX_KEY_PARTS} dotted parts. Is it the right file?")
    if sum(map(text.count, "=[{")) > MAX_ENTRIES:
        raise InputError(f"{path} has over {MAX_ENTRIES} keys, tables and lists. Is it the right file?")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        advice = " It has curly quotes or no-break spaces: type plain ones." if set(text) & set("“”‘’\xa0") else ""
        raise InputError(f"{path} is not valid TOML: {error}.{advice}") from None


def _stop_at_first_bad_item(schema: object) -> None:
    """Only one error is shown, and collecting those of a million items would exhaust the memory."""
    if isinstance(schema, dict):
        if schema.get("type") in ("list", "tuple"):
            schema["fail_fast"] = True
        schema = list(schema.values())
    for part in schema if isinstance(schema, list) else ():
        _stop_at_first_bad_item(part)


class Table(pydantic.BaseModel):
    """A validated, immutable table of values. Unknown keys and non-finite numbers are errors."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def parse(cls, values: Mapping[str, Any], source: object = None) -> Self:
        """Validate `values`, or raise an `InputError` that names the key and the `source` it came from."""
        try:
            return cls.model_validate(values)
        except pydantic.ValidationError as error:
            problem = _describe(error.errors()[0])
            raise InputError(f"{source}: {problem}" if source else problem) from None

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: pydantic.GetCoreSchemaHandler) -> Any:
        _stop_at_first_bad_item(schema := handler(source))
        return schema

    @pydantic.model_validator(mode="before")
    @classmethod
    def _refuse_mistaken_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, Mapping) else ():
            if key not in cls.model_fields:
                raise InputError(f"Unknown key '{key!s:.60}'. {suggest(str(key), cls.model_fields)}")
            if isinstance(values[key], bool) and cls.model_fields[key].annotation in _NUMBERS:
                raise InputError(f"{key} is a number, not {str(values[key]).lower()}.")
        return values


_WANTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "path": "a file's name",
    "list": "a list",
    "tuple": "a list",
    "dict": "a table",
    "model": "a table",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
    "too_short": "a list of at least {min_length}",
    "too_long": "a list of at most {max_length}",
    "string_too_short": "some text",
    "string_too_long": "text of at most {max_length} characters",
    "string_pattern_mismatch": "a file's name",
    "literal_error": "{expected}",
}
"""What a value must be, by the validator's kind of error or that kind's first word."""


def _describe(error: Mapping[str, Any]) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in error["loc"]).lstrip(".")
    kind = error["type"]
    context = error.get("ctx", {})
    if kind == "missing":
        return f"'{key}' is missing."
    if kind == "value_error":
        return f"{key}: {context['error']}" if key else str(context["error"])
    wanted = _WANTED.get(kind) or _WANTED.get(kind.partition("_")[0], "something else")
    return f"{key or 'This'} must be {wanted.format(**context)}, not {error['input']!r:.60}."
