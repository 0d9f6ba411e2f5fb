"""Automatic gain control: speech is brought to one level, and nothing else moves the gain.

A frame is speech if the voice detector says so and the engine has kept most of it. Without the second test, what is
left of an interferer would be lifted in the target's pauses.
"""

import array
import collections
import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
import scipy.fft

from hearbeam.aliases import Samples
from hearbeam.vad.detector import VAD, detect
from hearbeam.stft.chunks import in_chunks
from hearbeam.stft.filterbank import FilterBank, hann
from hearbeam.stft.ring import repaired

SPEECH_DBFS, PEAK_DBFS, MOST_GAIN_DB = -22.0, -3.0, 60.0
"""The first is of the frames that are speech. With the gaps between words, it comes to -23."""
MOST_TAKEN_DB = 15.0
FIRST, RECENT, KEPT, PAUSE = 6, 25, 250, 32
"""In frames of 16 ms: the speech that it takes to start, to notice a new talker and to judge their level; a pause."""
LOUDER_DB, SOFTER_DB = 6.0, 9.0
"""Recent speech that differs so much from the rest is a new talker's."""
RISE_DB, FORGET_DB = 3.0, 0.01
"""Per frame: the gain's quickest rise, and how the loudest talker is forgotten while others speak."""


class Leveller:
    """In a pause, the gain falls to the loudest talker's, so a soft one does not leave the noise turned up."""

    def __init__(self, sample_rate: int) -> None:
        bank = FilterBank.design(sample_rate, 32)
        self.period, self._window = bank.period, hann(bank.size).astype(np.float32)
        self._frame, self._vad = np.zeros(bank.size, np.float32), VAD.create(bank.frequencies_hz, 1)
        self._powers = collections.deque[float](maxlen=KEPT)
        self._wanted_db, self._least_db, self._gain_db, self._silent = 0.0, math.inf, 0.0, 0

    def gain(self, output: Samples, heard_power: float) -> float:
        """After one more `period` of (samples, outputs), during which the microphones had this power."""
        sound = output.mean(axis=1)
        self._frame = np.concatenate([self._frame[len(sound) :], sound])
        detect(self._vad, 0, abs(scipy.fft.rfft(self._frame * self._window)) ** 2)
        power = float(np.mean(np.square(output, dtype=float)))
        self._silent += 1
        if self._vad.presence[0] > 0.5 and power > heard_power * 10 ** (-MOST_TAKEN_DB / 10):
            self._hear_speech(power)
        goal_db = self._wanted_db if self._silent < PAUSE else min(self._wanted_db, self._least_db)
        self._gain_db = min(goal_db, self._gain_db + RISE_DB)
        return 10 ** (self._gain_db / 20)

    def _hear_speech(self, power: float) -> None:
        powers, self._silent = self._powers, 0
        powers.append(power)
        recent = list(itertools.islice(reversed(powers), RECENT))
        if not -SOFTER_DB < _level_db(recent) - _level_db(list(powers)[:-RECENT] or recent) < LOUDER_DB:
            powers.clear()
            powers.extend(reversed(recent))
        if len(powers) >= FIRST:
            self._wanted_db = min(SPEECH_DBFS - _level_db(list(powers)), MOST_GAIN_DB)
            self._least_db = min(self._least_db + FORGET_DB, self._wanted_db)


def _level_db(powers: list[float]) -> float:
    return 10 * math.log10(sum(powers) / len(powers))


def usual_power(microphones: Samples) -> float:
    """The median microphone's, about its mean."""
    return float(np.median(repaired(microphones).var(axis=0, dtype=float)))


class FileLeveller:
    """Looks ahead, so that the gain is right from a talker's first word and no peak passes `PEAK_DBFS`."""

    def __init__(self, sample_rate: int) -> None:
        self._leveller, self._heard = Leveller(sample_rate), array.array("f")
        self._rest: Samples | None = None

    def hear(self, microphones: Samples) -> None:
        """The input, before the output that belongs to it."""
        held = microphones if self._rest is None else np.concatenate([self._rest, microphones])
        *frames, self._rest = np.split(held, range(period := self._leveller.period, len(held) + 1, period))
        self._heard.extend(map(usual_power, frames))

    def levelled(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        """Both are (samples, outputs)."""
        waiting, gain, before = collections.deque[Samples](), 1.0, math.inf

        def next_out() -> Samples:
            nonlocal before
            peak = max(float(abs(frame).max()) for frame in itertools.islice(waiting, 2))
            frame, after = waiting.popleft(), min(gain, 10 ** (PEAK_DBFS / 20) / max(peak, 1e-30))
            after = min(after, before * 10 ** (RISE_DB / 20))
            gains, before = np.linspace(after if math.isinf(before) else before, after, len(frame)), after
            return frame * gains[:, None].astype(np.float32)

        number, period = 0, self._leveller.period
        for (chunk,), _ in in_chunks((block[None] for block in blocks), 16 * period):
            done = []
            for frame in np.split(chunk, range(period, len(chunk), period)):
                gain = self._leveller.gain(frame, self._heard[number] if number < len(self._heard) else math.inf)
                waiting.append(frame)
                number += 1
                done += [next_out()] if len(waiting) > RECENT else []
            yield from [np.concatenate(done)] if done else []
        while waiting:
            yield next_out()
