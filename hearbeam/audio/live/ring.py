"""A bounded buffer between two threads."""

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]


class Ring:
    """The latest rows of a stream. One thread writes and another reads, without a lock."""

    def __init__(self, capacity: int, channels: int) -> None:
        self.rows = np.zeros((capacity, channels), np.float32)
        self.count = 0
        """How many rows have been written. It moves only once they are in place."""

    @property
    def oldest(self) -> int:
        """The first row that is safe to read: the writer has a quarter of the ring to go before it gets there."""
        return max(self.count - len(self.rows) * 3 // 4, 0)

    def write(self, block: Samples) -> None:
        start = self.count % len(self.rows)
        fitting = len(self.rows) - start
        if len(block) <= fitting:
            self.rows[start : start + len(block)] = block
        else:
            self.rows[start:], self.rows[: len(block) - fitting] = block[:fitting], block[fitting:]
        self.count += len(block)

    def read_into(self, out: Samples, first: int) -> Samples:
        """Fill `out` with the rows from number `first` on."""
        start = first % len(self.rows)
        fitting = min(len(self.rows) - start, len(out))
        out[:fitting], out[fitting:] = self.rows[start : start + fitting], self.rows[: len(out) - fitting]
        return out

    def read(self, first: int, end: int) -> Samples:
        return self.read_into(np.empty((end - first, self.rows.shape[1]), np.float32), first)
