"""The last pass over a whole recording: every part's signals, side by side, and when each holds speech."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.offline.bleed import without_bleed
from hearbeam.offline.channels.grouping import Group, Grouping
from hearbeam.offline.meter import Meter
from hearbeam.offline.parts import Beams, OneMicrophone, Part
from hearbeam.offline.request import Request
from hearbeam.offline.stored import Stored
from hearbeam.stft.chunks import side_by_side


class Origin(NamedTuple):
    """Where a signal comes from."""

    group: Group
    part: Part
    place: int
    """Its position among the part's signals."""


class Signals:
    """There is a part for each group, unless nobody talks at a known array.

    Attributes:
        origins: One for each signal.
        has_voices: Whether anybody seems to talk.
        inputs: The channels whose speech is to be conserved. The groups' references come first.
        reach: For each signal, how much louder than in its own channel it can be in another. Conservation must not
            take that bleed for lost speech.
        meter: It has measured the blocks so far, if the request separates or levels.
    """

    def __init__(self, stored: Stored, grouping: Grouping, parts: Sequence[Part], request: Request) -> None:
        self.stored = stored
        self.grouping = grouping
        self.parts = parts
        self._request = request
        groups = grouping.groups
        self.origins = [
            Origin(group, part, place)
            for group, part in zip(groups, parts, strict=False)
            for place in range(part.signals)
        ]
        self.has_voices = any(part.clear_voices for part in parts) or any(group.has_voice for group in groups)
        self.inputs = [group.reference for group in groups]
        self.inputs += [channel for group in groups for channel in group.channels[1:]]
        self.inputs += [] if stored.has_playback else grouping.mixes  # those still hold the echo
        self.reach = np.array([self._loudest_bleed(origin.group) for origin in self.origins], np.float32)
        self._singles = [k for k, origin in enumerate(self.origins) if isinstance(origin.part, OneMicrophone)]
        self.meter = Meter(len(self.origins), self._singles, stored.sample_rate)

    def blocks(self) -> Iterator[Samples]:
        """(samples, signals)"""
        request = self._request
        references = [origin.group.reference for origin in self.origins]
        blocks = side_by_side([part.blocks() for part in self.parts])
        blocks = without_bleed(blocks, references, self.grouping.bleeds, self.stored.sample_rate, request.tuning.output)
        return self.meter.measured(blocks) if request.separates or request.levels else blocks

    def speech_in(self, frame: int) -> float:
        """The probability that anyone talks in a frame of the blocks so far. A single microphone has no scene."""
        of_beams = [part.speech.of_anyone(frame) for part in self.parts if isinstance(part, Beams)]
        return max([*of_beams, *(self.meter.is_voiced(signal, frame) for signal in self._singles)])

    def _loudest_bleed(self, group: Group) -> float:
        spread_db = self._request.tuning.output.bleed_spread_db
        gains_db = [bleed.gain_db + spread_db for bleed in self.grouping.bleeds if bleed.source == group.reference]
        return 10 ** (max([0, *gains_db]) / 20)
