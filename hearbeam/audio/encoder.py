"""An output as the stages that set its level see it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import NamedTuple

from hearbeam.aliases import Samples

Write = Callable[[Samples], None]
"""A function that takes the next block of a signal, shaped (samples, channels)."""
FEWEST_DECODED_FRAMES = 64
"""A shorter output is not read back, since AAC can decode to nothing at all."""


class Encoder(NamedTuple):
    """One output, in one format. A file can be written any number of times, and a pipe once."""

    name: str
    """What messages call the output."""
    open: Callable[[], AbstractContextManager[Write]]
    """Starts the output from its beginning. The output is complete when the block ends."""
    decoded: Callable[[], Iterator[Samples]] | None
    """Reads the complete output as a player would. It is None unless the codec is lossy."""

    def store(self, blocks: Iterable[Samples]) -> None:
        """Write the whole output, in place of any earlier version."""
        with self.open() as write:
            for block in blocks:
                write(block)
