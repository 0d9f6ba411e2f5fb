"""Headings in a table of text, as spreadsheets and the apps of head trackers save them.

- Times: From the recording's start, at any rate, never falling. Between two the head turns steadily, the shorter way
  round, so headings may wrap at 180 or 360. Beyond the ends they hold, with a warning past 2 s.
- Columns: Time and heading, in that order. With more columns, a header names them: `time`, `t`, `seconds` or
  `elapsed`, and `heading`, `yaw` or `azimuth`.
- Units: Seconds and degrees, unless a title, or a row of units below it, says `ms`, `us`, `ns`, `min` or `rad`
- Text: Unicode or Windows-1252, up to 256 MiB. Commas, semicolons, tabs or spaces; decimal commas; quotes; `#`
  comments. A mistake is named by its line.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hearbeam.delimited import Row, advice_on, is_number, read_rows, to_number
from hearbeam.documents import read_text
from hearbeam.engine.spatial.headings import LARGEST, Headings
from hearbeam.errors import InputError

HEADER = "time_s,heading_deg\n"
MOST_BYTES = 256 * 2**20
LATEST_START_S = 3600
"""Times that start later than this are a clock's."""
TIME_NAMES = ("elapsed", "time", "timestamp", "t", "seconds")
HEADING_NAMES = ("heading", "yaw", "azimuth")
"""Words of a column's title. The earlier is preferred."""
TIME_UNITS = {"ms": 1e-3, "millis": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
ANGLE_UNITS = dict.fromkeys(["rad", "radian", "radians"], math.degrees(1))


class _Column(NamedTuple):
    place: int
    scale: float = 1.0


def read_headings(path: Path) -> Headings:
    text = read_text(path, MOST_BYTES).replace("°", "")
    try:
        return _parse(read_rows(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def line_of(time_s: float, heading_deg: float) -> str:
    return f"{time_s:.4f},{heading_deg:.3f}\n"


def _parse(rows: Iterator[Row]) -> Headings:
    columns = _Column(0), _Column(1)
    width = 2
    times_s: list[float] = []
    headings_deg: list[float] = []
    for row in rows:
        number = row.line
        cells = row.cells
        if not times_s and not row.count_numbers():  # a title, or the header
            if named := _named_columns(cells):
                columns = named
                width = len(cells)
            elif len(cells) == 2 and cells[1].lower().startswith(("pitch", "roll")):
                raise InputError(f"line {number} names no heading. Save the yaw, which is the turn to the left.")
            elif not row.is_comment:  # perhaps a row of units, or titles in another language
                units = [_evident_unit(cell) for cell in cells] + [""] * width
                columns = _with_unit(columns[0], units, TIME_UNITS), _with_unit(columns[1], units, ANGLE_UNITS)
        elif not row.is_comment:
            if len(cells) > width:
                raise InputError(
                    f"line {number} has {len(cells)} columns, not {width}. Name them in a header, with time_s and "
                    "heading_deg among them. With decimal commas, separate them with semicolons."
                )
            time_s, heading_deg = (_value(number, cells, each) for each in columns)
            if times_s and time_s < times_s[-1]:
                raise InputError(f"line {number} goes back in time, from {times_s[-1]:g} to {time_s:g} s.")
            if not times_s and abs(time_s) > LATEST_START_S:
                raise InputError(f"line {number} is at {time_s:g} s. Count the times from the recording's start.")
            times_s.append(time_s)
            headings_deg.append(heading_deg)
    if not times_s:
        raise InputError("no line gives a time and a heading. Write time_s,heading_deg, such as 0.02,-12.5.")
    return Headings(times_s, headings_deg)


def _named_columns(titles: list[str]) -> tuple[_Column, _Column] | None:
    """The columns of the time and of the heading, if the titles name both."""
    time = _named_column(titles, TIME_NAMES)
    heading = _named_column(titles, HEADING_NAMES)
    if time is None or heading is None or time == heading:
        return None
    return _with_unit(time, titles, TIME_UNITS), _with_unit(heading, titles, ANGLE_UNITS)


def _named_column(titles: list[str], names: tuple[str, ...]) -> _Column | None:
    named = (_Column(place) for name in names for place, title in enumerate(titles) if name in _words(title))
    return next(named, None)


def _with_unit(column: _Column, titles: list[str], units: dict[str, float]) -> _Column:
    """The column with the scale of the unit in its title, if there is one."""
    scales = (units[word] for word in _words(titles[column.place]) if word in units)
    return column._replace(scale=next(scales, column.scale))


def _evident_unit(cell: str) -> str:
    """The cell if it is one word, or else the word in brackets at its end. A title like "Walk of 5 min" has none."""
    found = re.fullmatch(r"([^\W_]+)|.*[(\[](\w+)[)\]]", cell)
    return (found[1] or found[2]) if found else ""


def _words(title: str) -> list[str]:
    """The words of a title such as "Time (μs)", "yaw_rad" or "elapsedMs", in lower case and with u for μ."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", title)
    return re.findall("[a-z]+", spaced.lower().replace("μ", "u"))


def _value(number: int, cells: list[str], column: _Column) -> float:
    cell = cells[column.place] if column.place < len(cells) else ""
    value = to_number(cell) * column.scale if is_number(cell) else math.nan
    if not abs(value) < LARGEST * 10:
        problem = f"{cell!r:.40} is not a time or an angle.{advice_on(cell)}"
        raise InputError(f"line {number}, column {column.place + 1}: {problem}")
    return value
