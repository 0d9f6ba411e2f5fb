"""Reading a CSV file whose columns are known by their titles, as spreadsheets save it."""

import re
from collections.abc import Mapping
from pathlib import Path

from hearbeam.delimited import Row, advice_on, is_number, read_rows, to_number
from hearbeam.errors import InputError

MOST_ROWS = 1000
MISSING = {"", "-", "na", "n/a"}

Values = dict[str, float | None]


def read_columns(path: Path, text: str, patterns: Mapping[str, str]) -> list[tuple[int, Values]]:
    """Each row's line number and its values, by the names of the `patterns`. A cell that is empty is None.

    A pattern is looked for in each title, in lower case and with only its letters, so "Left (dB HL)" is "left db hl".
    A title above the header and a row of units below it are passed over. With no header, the columns are in order.
    """
    rows = list(read_rows(text))
    if len(rows) > MOST_ROWS:
        raise InputError(f"{path} has over {MOST_ROWS} rows. Is it the right file?")
    wanted = ",".join(patterns)
    header = next((row for row in rows if _places(row, patterns)), None)
    if header:
        places = _places(header, patterns)
        body = [row for row in rows if row.line > header.line and not row.is_comment and _has_digits(row)]
    else:
        places = {name: place for place, name in enumerate(patterns)}
        body = [row for row in rows if not row.is_comment]
        if any(row.count_numbers() != len(patterns) or len(row.cells) != len(patterns) for row in body):
            raise InputError(f"{path} needs a header with the columns {wanted}, and then a row for each frequency.")
    if not body:
        raise InputError(f"{path} has no rows of {wanted}.")
    for row in body:
        if header and len(row.cells) > len(header.cells):
            raise InputError(
                f"{path}, line {row.line}: there are more cells than titles. Decimal commas need semicolons."
            )
    return [(row.line, {name: _value(path, row, place, name) for name, place in places.items()}) for row in body]


def _has_digits(row: Row) -> bool:
    return any(character.isdigit() for cell in row.cells for character in cell)


def _places(row: Row, patterns: Mapping[str, str]) -> dict[str, int]:
    """Empty unless the row has exactly one title for each pattern."""
    titles = [" ".join(re.findall(r"[^\W\d_]+", cell.lower())) for cell in row.cells]
    found = {name: [k for k, title in enumerate(titles) if re.search(own, title)] for name, own in patterns.items()}
    places = {name: own[0] for name, own in found.items() if len(own) == 1}
    return places if len(set(places.values())) == len(patterns) else {}


def _value(path: Path, row: Row, place: int, name: str) -> float | None:
    cell = row.cells[place] if place < len(row.cells) else ""
    if cell.lower() in MISSING:
        return None
    if not is_number(cell):
        raise InputError(f"{path}, line {row.line}: {name} is {cell!r:.40}, which is not a number.{advice_on(cell)}")
    return to_number(cell)
