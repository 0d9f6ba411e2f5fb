"""Splitting a table of numbers into cells, as spreadsheets, scripts and apps write it."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

DELIMITERS = "\t;| ,"
"""Where two would do, the earlier is taken, because a comma may be a decimal one."""
SAMPLED_LINES = 1000
"""The delimiter is chosen from so many lines at the top."""

_NUMBER = re.compile(r"[-+]?((\d{1,40}(\.\d*|,\d+)?|[.,]\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
_WITH_UNIT = re.compile(rf"{_NUMBER.pattern} ?([cm]?m|in|m?s|deg|rad|(?i:k?hz|db( hl| spl)?))")
_COMMENT = re.compile(r"(#(?![A-Z]{2}|N/)|//|%)[#\s]*")
"""A spreadsheet's #N/A or #REF! is a bad cell, not a comment."""


class Row(NamedTuple):
    line: int
    """Its number in the file, from 1."""
    cells: list[str]
    """Without empty ones at the end."""
    is_comment: bool
    """A comment is split too, since a header may be written as one."""

    def count_numbers(self) -> int:
        return sum(map(is_number, self.cells))


def read_rows(text: str) -> Iterator[Row]:
    """Yield the rows that hold anything, split by the delimiter that gives the most numbers.

    `csv.Sniffer` and CleverCSV do not know decimal commas, and would split `0,1 0,2` at them.
    """
    lines = _filled_lines(text)
    uncommented = ((number, line) for number, line in lines if not _COMMENT.match(line.lstrip()))
    sample = list(itertools.islice(uncommented, SAMPLED_LINES))
    delimiter = max(DELIMITERS, key=lambda tried: sum(_count_values(_split(*line, tried)) for line in sample))
    for number, line in lines:
        row = _split(number, line, delimiter)
        if row.cells:
            yield row


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def to_number(cell: str) -> float:
    """The value of a cell that `is_number`, with either decimal mark."""
    return float(cell.replace(",", "."))


def advice_on(cell: str) -> str:
    """What to add to a message that a cell is not a number: a space and a sentence, or nothing."""
    if _WITH_UNIT.fullmatch(cell):
        return " Put the unit in the column's title."
    if re.fullmatch(r"[-+]?\d{1,3}([ .,']\d{3})+([.,]\d+)?", cell):
        return " Write it without a thousands separator."
    return ""


def _count_values(row: Row) -> int:
    """Numbers with units count too, so that they stay in one cell and a message can name them."""
    return row.count_numbers() + sum(_WITH_UNIT.fullmatch(cell) is not None for cell in row.cells)


def _filled_lines(text: str) -> list[tuple[int, str]]:
    """The numbered lines, with typographic signs and spaces made plain. Excel's `sep=` line is left out."""
    lines = unicodedata.normalize("NFKC", text).replace("−", "-").split("\n")
    return [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line.strip(DELIMITERS) and not line.lower().startswith("sep=")
    ]


def _split(number: int, line: str, delimiter: str) -> Row:
    comment = _COMMENT.match(line.lstrip())
    if comment:
        line = line.lstrip()[comment.end() :]
    if delimiter == " ":
        line = " ".join(line.split())
        line = re.sub(r" (?=[(\[])", "", line)  # a unit belongs to its title, as in "x (mm)"
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        cells = [line]
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells, comment is not None)
