"""Positions from a table of text, as spreadsheets and scripts write them. What is ambiguous is refused.

- Commas, semicolons, tabs, bars or spaces separate the columns. Numbers may have decimal commas.
- Without a header the columns are x, y and perhaps z, in metres, after an optional label.
- A header names columns `x`, `y` and perhaps `z` in any order, with units `m`, `cm`, `mm` or `in` as in `x (mm)` or
  `x_mm`, or in a row of their own below. Other columns are ignored, and so are titles above the header and lines that
  start with `#`, `%` or `//`.
- What could be read two ways is refused: rows numbered out of order, three unnamed columns of which the first counts
  the rows, mixed decimal marks, or a table with a column per microphone. One case cannot be caught: three rows of
  three bare numbers are always three microphones.
"""

import itertools
import re
from typing import Any, NamedTuple

from hearbeam.delimited import DELIMITERS, Row, advice_on, is_number, read_rows, to_number
from hearbeam.errors import InputError

MAX_LINES = 1000
MAX_LINE_LENGTH = 10_000
PER_METRE = {"m": 1, "cm": 100, "mm": 1000, "in": 1 / 0.0254}

_AXIS = re.compile(r"(?:(?:pos|position|mic|coord)[ _.-]?)?([xyz])(?:[ _-]?(?:pos|position|coord|coordinate|axis))?")
_UNIT = re.compile(r"[ _/(\[]+(?:in )?([a-z]+)[)\]]?")
_UNIT_NAMES = {"metre": "m", "centimetre": "cm", "millimetre": "mm", "inch": "in", "inche": "in"}
_CHANNEL = re.compile(r"ch(an|annel)?s?(?![a-z])", re.IGNORECASE)
_SUMMARY = re.compile(r"(totals?|sum|mean|average):?", re.IGNORECASE)


class _Column(NamedTuple):
    place: int
    per_metre: float = 1


def parse_spreadsheet(text: str) -> dict[str, Any]:
    """One row per microphone, in channel order: x, y and perhaps z, in metres unless a header says otherwise."""
    lines = [line for line in text.split("\n") if line.strip(DELIMITERS)]
    if len(lines) > MAX_LINES or any(len(line) > MAX_LINE_LENGTH for line in lines):
        raise InputError("This is too long for a table with a row per microphone. Is it the right file?")
    header, rows = _header_and_body(list(read_rows(text)))
    width = len((header or rows[0]).cells)
    for row in rows:
        if len(row.cells) > width or (header is None and len(row.cells) < width):
            raise InputError(
                f"Line {row.line} has {len(row.cells)} columns, not {width}. "
                "With decimal commas, separate the columns with semicolons."
            )
        if any(_SUMMARY.fullmatch(cell) for cell in row.cells):
            raise InputError(f"Line {row.line} is a total or a mean, not a microphone. Remove it.")
        row.cells.extend([""] * (width - len(row.cells)))
    columns = _named_columns(header, rows) if header else _unnamed_columns(rows)
    for place in set(range(width)) - {column.place for column in columns}:
        _check_order(rows, place, header.cells[place] if header else "")
    cells = [row.cells[column.place] for row in rows for column in columns]
    if any("," in cell for cell in cells) and any("." in cell for cell in cells):
        raise InputError("The numbers hold both commas and points. Use one decimal mark and no thousands separator.")
    return {"positions_m": [([_metres(row, column) for column in columns] + [0.0])[:3] for row in rows]}


def _header_and_body(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """Above the first row with two numbers there may be titles and a header, which may be written as a comment."""
    first = next((n for n, row in enumerate(rows) if not row.is_comment and row.count_numbers() > 1), None)
    if first is None:
        raise InputError("No line gives a position. Write x, y, z in metres, one microphone per line.")
    body = [row for row in rows[first:] if not row.is_comment]
    if [row.cells[0].lower() for row in body[:2]] == ["x", "y"]:
        raise InputError("The rows are x, y and z. Transpose the table, so that each microphone has a row.")
    header = None
    strays: list[Row] = []
    for row in rows[:first]:
        if {"x", "y"} <= {_axis(cell)[0] for cell in row.cells}:
            if not row.is_comment or len(row.cells) == len(body[0].cells):
                header = row
                strays = []
        elif header and not row.is_comment and _is_units_row(row, header):
            titles = itertools.zip_longest(header.cells, row.cells, fillvalue="")
            header = header._replace(cells=[f"{title} {unit}".strip() for title, unit in titles])
        elif not row.is_comment and (header or len(row.cells) > 1 or re.match(r"[-+.]?\d", row.cells[0])):
            strays.append(row)
    if strays:
        row = strays[0]
        raise InputError(f"Line {row.line} is neither a position nor a header naming x and y: {row.cells!s:.80}.")
    return header, body


def _is_units_row(row: Row, header: Row) -> bool:
    """Whether it has a unit of length under each axis of a header that names none."""
    places = [place for place, title in enumerate(header.cells) if _axis(title)[0]]
    titles = [f"{header.cells[place]} {row.cells[place]}" for place in places if place < len(row.cells)]
    return len(titles) == len(places) and all(_axis(title)[1] in PER_METRE for title in titles)


def _axis(title: str) -> tuple[str | None, str]:
    """The axis and unit in a title such as "X (mm)" or "pos_y"."""
    axis = _AXIS.match(title := title.lower())
    unit = _UNIT.fullmatch(title, axis.end()) if axis else None
    if axis is None or (unit is None and axis.end() < len(title)):
        return None, ""
    name = unit[1].replace("meter", "metre").removesuffix("s") if unit else ""
    return axis[1], _UNIT_NAMES.get(name, name)


def _named_columns(header: Row, rows: list[Row]) -> list[_Column]:
    axes = sorted((axis, place, unit) for place, (axis, unit) in enumerate(map(_axis, header.cells)) if axis)
    if "".join(axis for axis, _, _ in axes) not in ("xy", "xyz"):
        raise InputError(f"Line {header.line} names an axis twice. Keep one column each for x, y and z.")
    units = {unit for _, _, unit in axes}
    if not units <= {"", *PER_METRE} or ("" in units and len(units) > 1):
        raise InputError(f"Line {header.line}: give every axis a unit out of {', '.join(PER_METRE)}, or give none.")
    for place, title in enumerate(header.cells if len(axes) == 2 else []):
        known = _axis(title)[0] or _CHANNEL.match(title) or _counts_rows(rows, place)
        if not known and is_number(rows[0].cells[place]):
            raise InputError(
                f"There is no column z, but there are numbers under {title!r:.40}. Call it z or remove it."
            )
    return [_Column(place, PER_METRE[unit or "m"]) for _, place, unit in axes]


def _unnamed_columns(rows: list[Row]) -> list[_Column]:
    width = len(rows[0].cells)
    numbered = _counts_rows(rows, 0)
    labelled = not any(is_number(row.cells[0]) for row in rows) or (numbered and width == 4)
    if width - labelled not in (2, 3) or (numbered and not labelled):
        raise InputError(
            f"It is not clear which of the {width} columns are x, y and z. Add a header that names them, "
            "and give each microphone a row."
        )
    return [_Column(place) for place in range(labelled, width)]


def _numbering(rows: list[Row], place: int) -> list[int]:
    """The numbers in a column such as 1, 2, 3 or mic1, mic2, mic3. Empty for any other column."""
    matches = [re.fullmatch(r"([^\d.,+-]*-?)(\d{1,9})(?:[.,]0*)?", row.cells[place]) for row in rows]
    found = [match for match in matches if match]
    return [int(match[2]) for match in found] if len(found) == len(rows) and len({m[1] for m in found}) == 1 else []


def _counts_rows(rows: list[Row], place: int) -> bool:
    return sorted(_numbering(rows, place)) in (list(range(len(rows))), list(range(1, len(rows) + 1)))


def _check_order(rows: list[Row], place: int, title: str) -> None:
    """The rows' order is the channels' order, so a column that says otherwise must not be passed over."""
    numbers = _numbering(rows, place)
    names_channels = _CHANNEL.match(title) and numbers
    if (_counts_rows(rows, place) and numbers != sorted(numbers)) or (names_channels and not _counts_rows(rows, place)):
        raise InputError(
            f"Column {place + 1} numbers the microphones {numbers}, but rows are taken as channels in their order. "
            "Sort the rows and remove that column, or use a TOML array file with `channels`."
        )


def _metres(row: Row, column: _Column) -> float:
    cell = row.cells[column.place]
    if not is_number(cell):
        raise InputError(f"Line {row.line}, column {column.place + 1}: {cell!r:.40} is not a number.{advice_on(cell)}")
    return to_number(cell) / column.per_metre
