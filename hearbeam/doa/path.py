"""The path of a talker who walks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Floats
from hearbeam.arrays.directions import Direction, direction_of


class Path(NamedTuple):
    """Where a talker was heard, and with how much evidence. Between those times they move steadily."""

    times_s: Floats
    vectors: Floats
    evidence: Floats

    def vectors_at(self, times_s: ArrayLike) -> Floats:
        """Shaped (..., 3). Between two times they are shorter than 1."""
        return np.stack([np.interp(np.asarray(times_s), self.times_s, axis) for axis in self.vectors.T], axis=-1)

    def at(self, time_s: float) -> Direction:
        return direction_of(self.vectors_at(time_s))
