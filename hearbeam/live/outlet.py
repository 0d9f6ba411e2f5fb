"""Live sound for another program to read. A reader who is too slow loses the oldest of it, and holds nothing up."""

import collections
import threading
from collections.abc import Callable

import numpy as np
import soxr

from hearbeam.aliases import Samples
from hearbeam.audio.recording import warn
from hearbeam.live.session import Session

BACKLOG_S = 2.0
DRAINING_S = 2.0


class Outlet:
    """Calls `write`, on a thread of its own, with a session's output at `sample_rate` or else the session's.

    Attributes:
        error: What `write` raised. The session is then stopped.
        delay_s: The usual wait of a sample for the rest of its piece, and in the resampler.
    """

    def __init__(self, session: Session, sample_rate: int | None, write: Callable[[Samples, int], None]) -> None:
        self.error: Exception | None = None
        self.delay_s = 0.0
        self._session = session
        self._rate = sample_rate
        self._write = write
        self._waiting: collections.deque[Samples | None] = collections.deque()
        self._backlog = 0
        self._warned = False
        self._news = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="hearbeam outlet", daemon=True)
        self._thread.start()
        session.on_sound.append(self._take)

    def close(self) -> bool:
        """Whether all was written in good time."""
        with self._news:
            self._waiting.append(None)
            self._news.notify()
        self._thread.join(DRAINING_S)
        return not self._thread.is_alive()

    def _take(self, samples: Samples) -> None:
        with self._news:
            self._waiting.append(samples)
            self._backlog += len(samples)
            if overflows := self._backlog > BACKLOG_S * self._session.started.sample_rate:
                self._next()
            self._news.notify()
        if overflows and not (self._warned or self.error):
            self._warned = True
            warn(f"Whatever reads the sound is over {BACKLOG_S:g} s behind, so it misses some.")

    def _next(self) -> Samples | None:
        with self._news:
            self._news.wait_for(lambda: self._waiting)
            samples = self._waiting.popleft()
            self._backlog -= 0 if samples is None else len(samples)
            return samples

    def _work(self) -> None:
        if (samples := self._next()) is None:
            return
        source_rate = self._session.started.sample_rate
        channels = samples.shape[1]
        rate = self._rate or source_rate
        limit = 10 ** (self._session.setup.limit_db / 20)
        resampler = soxr.ResampleStream(source_rate, rate, channels, quality="LQ") if rate != source_rate else None
        try:
            while samples is not None:
                self._write(resampler.resample_chunk(samples).clip(-limit, limit) if resampler else samples, rate)
                held_s = resampler.delay() / rate if resampler else 0.0
                self.delay_s += 0.05 * (len(samples) / source_rate / 2 + held_s - self.delay_s)
                samples = self._next()
            if resampler:
                self._write(
                    resampler.resample_chunk(np.zeros((0, channels), np.float32), True).clip(-limit, limit), rate
                )
        except Exception as error:
            self.error = error
            self._session.stop()
