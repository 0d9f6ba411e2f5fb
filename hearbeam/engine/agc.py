"""Automatic gain control (AGC): speech is brought to one level, and nothing else moves the gain.

A frame is speech if the table of sources says that a target talks, and the engine has kept most of the frame. Without
the second test, what is left of an interferer could be lifted in the target's pauses.
"""

import collections
import itertools
import math

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.scene.activity import TALKS
from hearbeam.stft.ring import repaired

SPEECH_DBFS = -22.5
"""The level of the frames that are speech. With the gaps between words, it comes to -23."""
MOST_GAIN_DB = 60.0
MOST_TAKEN_DB = 15.0

# In frames of 16 ms
FIRST = 6
"""The speech that it takes to start."""
RECENT = 25
"""The speech that it takes to notice a new talker."""
KEPT = 250
"""The speech on which a talker's level is judged."""
PAUSE = 32

LOUDER_DB = 6.0
SOFTER_DB = 9.0
"""Recent speech that differs so much from the rest is a new talker's."""
RISE_DB = 3.0
"""The gain's quickest rise, per frame."""
FORGET_DB = 0.01
"""Per frame: how the loudest talker is forgotten while others speak."""


class AGC:
    """In a pause, the gain falls to the loudest talker's, so a soft one does not leave the noise turned up."""

    def __init__(self) -> None:
        self._powers = collections.deque[float](maxlen=KEPT)
        self._wanted_db = 0.0
        self._least_db = math.inf
        self._gain_db = 0.0
        self._silent_frames = 0

    def gain(self, output: Samples, heard_power: float, speech: float) -> float:
        """After one more update period of (samples, outputs).

        `heard_power` is the microphones' in that period, and `speech` the probability that any target talks.
        """
        power = float(np.mean(np.square(output, dtype=float)))
        self._silent_frames += 1
        if speech > TALKS and power > heard_power * 10 ** (-MOST_TAKEN_DB / 10):
            self._hear_speech(power)
        goal_db = self._wanted_db if self._silent_frames < PAUSE else min(self._wanted_db, self._least_db)
        self._gain_db = min(goal_db, self._gain_db + RISE_DB)
        return 10 ** (self._gain_db / 20)

    def _hear_speech(self, power: float) -> None:
        powers = self._powers
        self._silent_frames = 0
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
