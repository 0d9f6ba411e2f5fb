"""A named pipe whose reader gets only fresh sound."""

import array
import collections
import contextlib
import io
import os
import select
import time
from pathlib import Path

LONGEST_S, SPARE_S, WATCH_S = 0.1, 0.004, 0.4
"""The most that ever waits, and what may be left in the pipe at its emptiest over a while, against late writes."""


class FreshPipe:
    """PulseAudio reads all that there is, PipeWire a block at a time, and neither reads while nobody listens.

    Sound that the reader has left waiting throughout is only delay, so the oldest is read back and dropped.

    Attributes:
        delay_s: How long sound has lately waited in it.
    """

    def __init__(self, path: Path, sample_rate: int, frame_bytes: int) -> None:
        self.delay_s, self.written_at = 0.0, time.monotonic()
        self._path, self._frame_bytes, self._bytes_per_s = path, frame_bytes, sample_rate * frame_bytes
        self._descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
        self._left, self._read_at, self._after = collections.deque[tuple[float, int]](), 0.0, 0

    @property
    def is_broken(self) -> bool:
        (poll := select.poll()).register(self._descriptor, select.POLLERR)
        return bool(poll.poll(0))

    def write(self, data: bytes) -> None:
        self.written_at, waiting = (now := time.monotonic()), self._waiting()
        self._read_at = now if waiting < self._after else self._read_at
        self._left.append((now, waiting))
        excess = waiting - round(LONGEST_S * self._bytes_per_s)
        if now - self._read_at > LONGEST_S:  # nobody listens
            excess = waiting - round(SPARE_S * self._bytes_per_s)
        elif now - self._left[0][0] > WATCH_S:
            least = min(left for _, left in self._left) - round(SPARE_S * self._bytes_per_s)
            excess = max(excess, least * (least > SPARE_S * self._bytes_per_s))
        while now - self._left[0][0] > 1.25 * WATCH_S:
            self._left.popleft()
        if (excess := excess // self._frame_bytes * self._frame_bytes) > 0:
            waiting -= self._drop(excess)
            self._left.clear()
        with contextlib.suppress(BlockingIOError):
            self._after = waiting + os.write(self._descriptor, data[-round(LONGEST_S * self._bytes_per_s) :])
        self.delay_s += 0.05 * ((waiting + len(data) / 2 * bool(waiting)) / self._bytes_per_s - self.delay_s)

    def close(self) -> None:
        os.close(self._descriptor)

    def _drop(self, count: int) -> int:
        """The pipe is opened for this alone, since a reader of our own would hide that the server has gone."""
        with contextlib.suppress(OSError), io.FileIO(os.open(self._path, os.O_RDONLY | os.O_NONBLOCK)) as reader:
            return len(reader.read(count) or b"")
        return 0

    def _waiting(self) -> int:
        import fcntl
        import termios

        fcntl.ioctl(self._descriptor, termios.FIONREAD, count := array.array("i", [0]))
        return count[0]
