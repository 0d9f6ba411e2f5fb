"""What one group of channels gives to the outputs: beams from an array, or the sound of a single microphone."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from hearbeam.aliases import Samples
from hearbeam.arrays import Direction
from hearbeam.offline.channels.survey import STEP_S
from hearbeam.offline.engine_run import after_first_pass, without_delay
from hearbeam.offline.one_microphone import post_filtered
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.headings import Headings
from hearbeam.engine.stream import Stream
from hearbeam.offline.escort import Escort
from hearbeam.offline.stored import FrontEndPass
from hearbeam.offline.talkers.choosing import Found
from hearbeam.offline.turns import Turn, Turns

VOICE_REACH_S = 1.0


class OneMicrophone:
    """A single microphone, or the mean of an array in which nobody could be placed.

    Args:
        voiced: For each of the survey's steps, whether it holds a voice.
        is_talker: Whether its sound is mostly speech. If not, it may be music or a broken input's static. It is then
            turned down by twice the post-filter's depth wherever no voice is within `VOICE_REACH_S`.

    Attributes:
        signals: How many it gives.
    """

    signals = 1

    def __init__(
        self, front_end: FrontEndPass, settings: Settings, voiced: NDArray[np.bool_], *, is_talker: bool
    ) -> None:
        self.front_end, self.is_talker = front_end, is_talker
        self._settings, self._voiced = settings, voiced

    def blocks(self) -> Iterator[Samples]:
        """(samples, 1)"""
        means = (taps[:, 0].mean(axis=-1, keepdims=True) for taps in self.front_end.taps(last=True))
        blocks = post_filtered(means, self.front_end.sample_rate, self._settings)
        return blocks if self.is_talker else self._gated(blocks)

    def _gated(self, blocks: Iterator[Samples]) -> Iterator[Samples]:
        near_voice = ndimage.maximum_filter1d(self._voiced, 2 * round(VOICE_REACH_S / STEP_S) + 1)
        closed = max(10 ** (-2 * self._settings.post_filter_db / 20), self._settings.ambience)
        gains, step, done = np.where(near_voice, 1, closed), STEP_S * self.front_end.sample_rate, 0
        steps = np.arange(len(gains), dtype=float)
        for block in blocks:
            places = np.arange(done, done := done + len(block)) / step
            yield block * np.interp(places, steps, gains).astype(np.float32)[:, None]


class Beams:
    """The engine, with a beam on each talker who was found. If it `mixes`, they are one signal.

    Attributes:
        signals: How many it gives.
    """

    def __init__(
        self,
        front_end: FrontEndPass,
        found: Found,
        settings: Settings,
        headings: Headings | None = None,
        *,
        mixes: bool,
    ) -> None:
        self.front_end, self.found, self.signals = front_end, found, 1 if mixes else len(found.talkers)
        settings = settings.changed(target=found.talkers[0], also=found.talkers[1:], interferers=found.others)
        if front_end.is_blind:
            settings = settings.changed(direction_tolerance_deg=0)
        self._stream = Stream(found.array, front_end.sample_rate, settings, mixes=mixes, log=front_end.log)
        self._turns = [] if mixes else [Turns() for _ in found.talkers]
        adaptation = self._stream.adaptation
        if mixes:
            adaptation.listens = adaptation.voices_only = len(found.talkers) > 1
        else:
            adaptation.listens, adaptation.heading.given = True, headings
            adaptation.heading.is_tracked = bool(found.walks)  # their paths hold any turns
            adaptation.watchers.append(Escort(self._stream, found))

    def blocks(self) -> Iterator[Samples]:
        """(samples, signals)"""
        blocks = after_first_pass(self._stream, self.front_end.taps(last=True))
        if self._turns:
            self._stream.adaptation.watchers.append(self._note_turns)
        for (block,) in without_delay(self._stream, blocks):
            yield block

    def turns(self, talker: int) -> tuple[Turn, ...]:
        """Once all blocks have been taken."""
        return self._turns[talker].finished()

    def path(self, talker: int) -> list[tuple[float, Direction]]:
        """Times, and where they were. One who stays put has one entry, and blind there is none."""
        if not (walk := self.found.walks.get(talker)):
            return [] if self.front_end.is_blind else [(0.0, self.found.talkers[talker])]
        return [(time_s, walk.at(time_s)) for time_s in sorted({round(2 * each) / 2 for each in walk.times_s})]

    def _note_turns(self) -> None:
        stream, ring = self._stream, self._stream.ring
        time_s, sounding = (ring.count - ring.origin) / stream.bank.sample_rate, ring.latest(1)[0].any()
        unknown = len(stream.adaptation.aim.manifold.microphones) == 1  # then every output has all the sound
        for talking, turns in zip(stream.adaptation.beamformers.activity.talking.tolist(), self._turns, strict=True):
            turns.add(max(talking, unknown) if sounding else 0.0, time_s)


Part = OneMicrophone | Beams
