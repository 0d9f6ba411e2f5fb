"""Gains by band, level and ear. A prescription gives one, and so may the user."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Floats
from hearbeam.documents import read_text
from hearbeam.errors import InputError
from hearbeam.fitting.audiogram import FREQUENCY, check_frequency
from hearbeam.fitting.columns import read_columns

COLUMNS = {
    "frequency_hz": FREQUENCY,
    "level_db_spl": r"\b(level|input)\b",
    "left_gain_db": r"\b(left|l)\b",
    "right_gain_db": r"\b(right|r)\b",
}
MOST_BANDS = 32
LOWEST_DB_SPL, HIGHEST_DB_SPL = 0, 140
LEAST_GAIN_DB, MOST_GAIN_DB = -60, 80


class Band(NamedTuple):
    """Gains are interpolated in decibels between its levels, and held beyond them."""

    frequency_hz: float
    levels_db_spl: tuple[float, ...]
    """Of the input in this band, rising."""
    left_gains_db: tuple[float, ...]
    right_gains_db: tuple[float, ...]

    def gains_db(self, levels_db_spl: ArrayLike) -> Floats:
        """(ears, levels)"""
        ears = self.left_gains_db, self.right_gains_db
        return np.array([np.interp(np.asarray(levels_db_spl, float), self.levels_db_spl, own) for own in ears])


class GainTable(NamedTuple):
    bands: tuple[Band, ...]
    """By rising frequency."""


def load_gain_table(source: str | os.PathLike[str]) -> GainTable:
    path = Path(os.path.expanduser(source))  # noqa: PTH111  an unknown user is no error here
    bands: dict[float, dict[float, tuple[float, float]]] = {}
    for line, values in read_columns(path, read_text(path), COLUMNS):
        place = f"{path}, line {line}"
        hertz, level, left, right = values.values()
        if hertz is None or level is None or left is None or right is None:
            raise InputError(f"{place}: a cell is empty. Each row needs {', '.join(COLUMNS)}.")
        check_frequency(hertz, place)
        if not LOWEST_DB_SPL <= level <= HIGHEST_DB_SPL:
            raise InputError(f"{place}: a level is from {LOWEST_DB_SPL} to {HIGHEST_DB_SPL} dB SPL, not {level:g}.")
        for gain in left, right:
            if not LEAST_GAIN_DB <= gain <= MOST_GAIN_DB:
                raise InputError(f"{place}: a gain is from {LEAST_GAIN_DB} to {MOST_GAIN_DB} dB, not {gain:g}.")
        if bands.setdefault(hertz, {}).setdefault(level, (left, right)) != (left, right):
            raise InputError(f"{place}: {level:g} dB SPL at {hertz:g} Hz is given twice, with different gains.")
    if len(bands) > MOST_BANDS:
        raise InputError(f"{path} has {len(bands)} frequencies, and the limit is {MOST_BANDS}.")
    return GainTable(tuple(_band(hertz, bands[hertz]) for hertz in sorted(bands)))


def _band(hertz: float, gains: dict[float, tuple[float, float]]) -> Band:
    levels = tuple(sorted(gains))
    left, right = zip(*(gains[level] for level in levels), strict=True)
    return Band(hertz, levels, left, right)


def band_shapes(centres_hz: ArrayLike, frequencies_hz: ArrayLike) -> Floats:
    """(bands, frequencies): triangles over the logarithm of frequency that add up to 1. The outer ones stay at 1."""
    octaves = np.log2(np.maximum(frequencies_hz, 1))
    centres = np.log2(centres_hz)
    return np.array([np.interp(octaves, centres, own) for own in np.eye(len(centres))])
