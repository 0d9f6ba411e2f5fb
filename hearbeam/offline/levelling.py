"""Automatic gain control for a whole recording. It looks ahead, so the gain is right from a talker's first word."""

import array
import collections
import itertools
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.agc import AGC, RECENT, RISE_DB, usual_power
from hearbeam.stft.chunks import in_chunks
from hearbeam.stft.filterbank import UPDATE_PERIOD_S

PEAK = 10 ** (-3 / 20)
"""No sample exceeds this."""


class Levelling:
    def __init__(self, sample_rate: int) -> None:
        self._period = round(UPDATE_PERIOD_S * sample_rate)
        self._heard_powers = array.array("f")
        self._rest: Samples | None = None

    def hear(self, microphones: Samples) -> None:
        """Take the input, before the output that belongs to it."""
        held = microphones if self._rest is None else np.concatenate([self._rest, microphones])
        *frames, self._rest = np.split(held, range(self._period, len(held) + 1, self._period))
        self._heard_powers.extend(map(usual_power, frames))

    def levelled(self, blocks: Iterable[Samples], speech_in: Callable[[int], float]) -> Iterator[Samples]:
        """Both are (samples, outputs). `speech_in` gives the probability of speech in a frame, by its number."""
        agc = AGC()
        ahead = _LookAhead()
        numbers = itertools.count()
        for (chunk,), _ in in_chunks((block[None] for block in blocks), 16 * self._period):
            done = []
            for frame, number in zip(
                np.split(chunk, range(self._period, len(chunk), self._period)), numbers, strict=False
            ):
                heard_power = self._heard_powers[number] if number < len(self._heard_powers) else math.inf
                ahead.add(frame, agc.gain(frame, heard_power, speech_in(number)))
                if len(ahead.waiting) > RECENT:
                    done.append(ahead.take())
            if done:
                yield np.concatenate(done)
        while ahead.waiting:
            yield ahead.take()


class _LookAhead:
    """Frames wait here, and get the gain that was found for later ones, as far as their peaks allow."""

    def __init__(self) -> None:
        self.waiting = collections.deque[Samples]()
        self._wanted = 1.0
        self._applied = math.inf

    def add(self, frame: Samples, gain: float) -> None:
        self.waiting.append(frame)
        self._wanted = gain

    def take(self) -> Samples:
        peak = max(float(abs(frame).max()) for frame in itertools.islice(self.waiting, 2))
        frame = self.waiting.popleft()
        before = self._applied
        self._applied = min(self._wanted, PEAK / max(peak, 1e-30), before * 10 ** (RISE_DB / 20))
        gains = np.linspace(self._applied if math.isinf(before) else before, self._applied, len(frame))
        return frame * gains[:, None].astype(np.float32)
