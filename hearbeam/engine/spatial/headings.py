"""Which way the array faces as time goes on, as a head tracker reports it."""

import hashlib
import warnings
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Floats
from hearbeam.errors import HearbeamWarning, InputError

LARGEST = 1e9
MOST_UNCOVERED_S, MOST_LONGER = 2.0, 100


class Headings:
    """A heading rises to the left, and directions are given as they are at a heading of 0.

    Between two times it turns steadily, the shorter way round. Before the first and after the last it holds.
    """

    def __init__(self, times_s: ArrayLike, headings_deg: ArrayLike) -> None:
        self.times_s: Floats = np.array(times_s, float)
        self.degrees: Floats = np.unwrap(np.asarray(headings_deg, float), period=360)

    @classmethod
    def parse(cls, values: ArrayLike, duration_s: float) -> Self:
        """From rows of (time_s, heading_deg), or from headings that are spread evenly over the duration."""
        try:
            table = np.array(values, float)
        except (TypeError, ValueError, OverflowError):
            table = np.empty(0)
        if table.ndim == 1:
            table = np.c_[np.linspace(0, duration_s, len(table)), table]
        if table.shape[1:] != (2,) or not len(table):
            raise InputError("heading is rows of (time_s, heading_deg), or degrees spread evenly over the recording.")
        for row in np.flatnonzero(~(abs(table) < LARGEST).all(axis=1)):
            raise InputError(f"heading[{row}] holds {table[row].tolist()}. Leave out what is no time or no angle.")
        for row in np.flatnonzero(np.diff(table[:, 0]) < 0):
            raise InputError(f"heading[{row + 1}] goes back in time. The first column is seconds, in rising order.")
        return cls(*table.T)

    def at(self, times_s: ArrayLike) -> Floats:
        return np.interp(np.asarray(times_s, float), self.times_s, self.degrees)

    def check_cover(self, duration_s: float) -> None:
        """Warn if the times cannot be those of a recording that is this long."""
        first_s, last_s = self.times_s[[0, -1]]
        uncovered_s = max(first_s, duration_s - last_s) * (len(self.times_s) > 1)
        if uncovered_s > MOST_UNCOVERED_S or last_s > MOST_LONGER * (duration_s + 1):
            message = (
                f"The headings run from {first_s:g} to {last_s:g} s, and the recording lasts {duration_s:.1f} s. "
                "Beyond their ends they hold. Check that the times are seconds from the recording's start."
            )
            warnings.warn(message, HearbeamWarning, stacklevel=3)

    def identifying_values(self) -> str:
        """For `identity.digest`. There may be millions of headings, so they are hashed as bytes."""
        return hashlib.sha256(self.times_s.tobytes() + self.degrees.tobytes()).hexdigest()
