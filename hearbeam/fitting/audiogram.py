"""A listener's hearing thresholds, from a CSV file, from Clarity's `listeners.json`, or from Python."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Floats
from hearbeam.documents import read_text
from hearbeam.errors import InputError, suggest
from hearbeam.fitting.columns import read_columns

LOWEST_HZ, HIGHEST_HZ = 100, 20_000
LEAST_DB_HL, MOST_DB_HL = -20, 130
FREQUENCY = r"^(freq|f\b|hz\b)"
COLUMNS = {"frequency_hz": FREQUENCY, "left_db_hl": r"\b(left|l)\b", "right_db_hl": r"\b(right|r)\b"}
CLARITY_KEYS = "audiogram_cfs", "audiogram_levels_l", "audiogram_levels_r"

Point = tuple[float, float]
"""A frequency in Hz, and the threshold there in dB HL."""


class Audiogram(NamedTuple):
    """Each ear's points, by rising frequency."""

    left: tuple[Point, ...]
    right: tuple[Point, ...]

    def losses_db(self, frequencies_hz: ArrayLike) -> Floats:
        """(ears, frequencies), interpolated over the logarithm of frequency, and held beyond the ends."""
        ears = (np.transpose(points) for points in self)
        return np.array([np.interp(np.log(frequencies_hz), np.log(hertz), losses) for hertz, losses in ears])


def load_audiogram(source: Any, listener: str | None = None) -> Audiogram:
    """From a file's path, a listener as Clarity stores one, or a dictionary with a list for each column."""
    if isinstance(source, Audiogram):
        return source
    if isinstance(source, Mapping):
        return _from_mapping(source, listener, "The audiogram")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"An audiogram is a file's name, or a table of {', '.join(COLUMNS)}, not {source!r:.60}.")
    path = Path(os.path.expanduser(source))  # noqa: PTH111  an unknown user is no error here
    text = read_text(path)
    if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
        try:
            values = json.loads(text)
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"{path} is not valid JSON: {error}.") from None
        return _from_mapping(values if isinstance(values, dict) else {}, listener, str(path))
    if listener:
        raise InputError(f"{path} is one audiogram, so there is no listener to choose. Leave that out.")
    rows = read_columns(path, text, COLUMNS)
    return _checked(((f"{path}, line {line}", *values.values()) for line, values in rows), str(path))


def _from_mapping(values: Mapping[str, Any], listener: str | None, origin: str) -> Audiogram:
    if values and all(isinstance(each, Mapping) for each in values.values()):
        if listener is None and len(values) > 1:
            raise InputError(
                f"{origin} has {len(values)} listeners. Choose one with --listener, such as {next(iter(values)):.40}."
            )
        name = listener or next(iter(values))
        if name not in values:
            raise InputError(f"{origin} has no listener '{name:.40}'. {suggest(name, list(values)[:200])}")
        values = values[name]
    keys = CLARITY_KEYS if CLARITY_KEYS[0] in values else tuple(COLUMNS)
    try:
        columns = np.array([values[key] for key in keys], float).reshape(len(keys), -1)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"{origin} needs three lists of numbers that are equally long: {', '.join(keys)}.") from None
    return _checked(((origin, *row) for row in columns.T.tolist()), origin)


def _checked(rows: Iterable[tuple[Any, ...]], origin: str) -> Audiogram:
    """Each row is where it comes from, a frequency and both ears' thresholds, of which either may be None."""
    ears: tuple[dict[float, float], ...] = {}, {}
    for place, hertz, *losses in rows:
        check_frequency(hertz, place)
        for points, loss in zip(ears, losses, strict=True):
            if loss is None:
                continue
            if not LEAST_DB_HL <= loss <= MOST_DB_HL:
                raise InputError(f"{place}: a threshold is from {LEAST_DB_HL} to {MOST_DB_HL} dB HL, not {loss:g}.")
            if points.setdefault(hertz, loss) != loss:
                raise InputError(f"{place}: {hertz:g} Hz is given twice, with different thresholds. Keep one.")
    for side, points in zip(Audiogram._fields, ears, strict=True):
        if len(points) < 2:
            raise InputError(f"{origin} needs thresholds at two frequencies or more for the {side} ear.")
    return Audiogram._make(tuple(sorted(points.items())) for points in ears)


def check_frequency(hertz: float | None, place: str) -> None:
    if hertz is None:
        raise InputError(f"{place}: the frequency is missing.")
    if not LOWEST_HZ <= hertz <= HIGHEST_HZ:
        advice = " Give it in Hz, with no thousands separator." if 0 < hertz <= HIGHEST_HZ / 1000 else ""
        raise InputError(f"{place}: a frequency is from {LOWEST_HZ} to {HIGHEST_HZ} Hz, not {hertz:g}.{advice}")
