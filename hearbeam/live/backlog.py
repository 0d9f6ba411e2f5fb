"""A named pipe whose reader gets only fresh sound."""

import array
import collections
import contextlib
import io
import os
import select
import time
from pathlib import Path

LONGEST_S = 0.1
"""No more sound than this ever waits in the pipe."""
SPARE_S = 0.004
"""So much is left in the pipe at its emptiest, in case a write comes late."""
WATCH_S = 0.4
"""The pipe's emptiest is taken over this time."""


class FreshPipe:
    """PulseAudio reads all that there is, PipeWire a block at a time, and neither reads while nobody listens.

    Sound that the reader has left waiting throughout is only delay, so the oldest is read back and dropped.

    Attributes:
        delay_s: How long sound has lately waited in it.
    """

    def __init__(self, path: Path, sample_rate: int, frame_bytes: int) -> None:
        self.delay_s = 0.0
        self.written_at = time.monotonic()
        self._path = path
        self._frame_bytes = frame_bytes
        self._bytes_per_s = sample_rate * frame_bytes
        self._descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
        self._levels = collections.deque[tuple[float, int]]()
        """The time of each recent write, and how many bytes were still waiting then."""
        self._read_at = 0.0
        self._bytes_after_write = 0

    @property
    def is_broken(self) -> bool:
        poll = select.poll()
        poll.register(self._descriptor, select.POLLERR)
        return bool(poll.poll(0))

    def write(self, data: bytes) -> None:
        now = self.written_at = time.monotonic()
        waiting = self._waiting()
        if waiting < self._bytes_after_write:
            self._read_at = now
        self._levels.append((now, waiting))
        longest = round(LONGEST_S * self._bytes_per_s)
        spare = round(SPARE_S * self._bytes_per_s)
        excess = waiting - longest
        if now - self._read_at > LONGEST_S:  # nobody listens
            excess = waiting - spare
        elif now - self._levels[0][0] > WATCH_S:
            never_read = min(level for _, level in self._levels) - spare
            if never_read > SPARE_S * self._bytes_per_s:
                excess = max(excess, never_read)
        while now - self._levels[0][0] > 1.25 * WATCH_S:
            self._levels.popleft()
        excess -= excess % self._frame_bytes
        if excess > 0:
            waiting -= self._drop(excess)
            self._levels.clear()
        with contextlib.suppress(BlockingIOError):
            self._bytes_after_write = waiting + os.write(self._descriptor, data[-longest:])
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

        count = array.array("i", [0])
        fcntl.ioctl(self._descriptor, termios.FIONREAD, count)
        return count[0]
