"""A bounded buffer between two threads."""

import numpy as np
from numpy.typing import NDArray

from hearbeam.live.messages import LONGEST_BLOCK

KEPT_S = 3


class Ring:
    """The latest rows of a stream. One thread writes and another reads, without a lock."""

    def __init__(self, sample_rate: int, channels: int, dtype: type = np.float32) -> None:
        self._kept = KEPT_S * sample_rate + 2 * LONGEST_BLOCK
        # Unlike np.zeros, np.full touches every page now, so that the callback does not have to.
        self.rows: NDArray = np.full((self._kept + 2 * LONGEST_BLOCK, channels), 0, dtype)
        self.count = 0
        """How many rows have been written. It moves only once they are in place."""

    @property
    def oldest(self) -> int:
        """The first row that is safe to read: the writer will not get there with its next two blocks."""
        return max(self.count - self._kept, 0)

    def write(self, block: NDArray) -> None:
        start = self.count % len(self.rows)
        fitting = len(self.rows) - start
        if len(block) <= fitting:
            self.rows[start : start + len(block)] = block
        else:
            self.rows[start:] = block[:fitting]
            self.rows[: len(block) - fitting] = block[fitting:]
        self.count += len(block)

    def read_into(self, out: NDArray, first: int) -> NDArray:
        """Fill `out` with the rows from number `first` on."""
        start = first % len(self.rows)
        fitting = min(len(self.rows) - start, len(out))
        out[:fitting] = self.rows[start : start + fitting]
        out[fitting:] = self.rows[: len(out) - fitting]
        return out

    def read(self, first: int, end: int) -> NDArray:
        return self.read_into(np.empty((end - first, self.rows.shape[1]), self.rows.dtype), first)
