"""A recording of which nothing is known: its channels are sorted into groups, and each group finds its talkers."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.arrays.array import MAX_MICROPHONES
from hearbeam.arrays.models import FreeField
from hearbeam.arrays.samples import at_full_scale, two_dimensional
from hearbeam.arrays.signatures import MOST_TALKERS
from hearbeam.offline.channels.alignment import align
from hearbeam.offline.channels.grouping import Group, Grouping, find_groups
from hearbeam.offline.channels.report import report
from hearbeam.offline.channels.scratch import NewFile
from hearbeam.offline.channels.survey import Survey
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.settings import Settings
from hearbeam.errors import InputError
from hearbeam.offline import talkers
from hearbeam.offline.audition import Advance, audition
from hearbeam.offline.bleed import without_bleed
from hearbeam.offline.parts import Beams, OneMicrophone, Part
from hearbeam.offline.stored import FrontEndPass, Stored
from hearbeam.stft.chunks import side_by_side
from hearbeam.stft.ring import repaired

BLEED_SPREAD_DB = 3.0
"""Some words bleed so much more than the usual."""


def refuse_too_many(channels: int) -> None:
    if not 1 <= channels <= MAX_MICROPHONES:
        shape = " Audio is shaped (samples, channels)." if channels > 256 else ""
        raise InputError(f"Without an array it takes 1 to {MAX_MICROPHONES} channels, and this has {channels}.{shape}")


def stored_blind(
    blocks: Iterable[ArrayLike], channels: int, sample_rate: int, playback: Playback | None, new_file: NewFile
) -> Stored:
    refuse_too_many(channels)
    samples = (repaired(at_full_scale(two_dimensional(block))) for block in blocks)
    return Stored(samples, channels, sample_rate, playback, new_file)


class Blind:
    """Does all the passes but the last when it is made.

    Args:
        count: How many talkers there are, if known. Arrays then take fainter ones, up to that many.
        mixes: Each array gives one signal, and not one for each talker.

    Attributes:
        parts: One for each group.
        has_voices: Whether anybody seems to talk.
        inputs: The channels whose speech is to be conserved. The groups' references come first.
        reach: For each signal, how much louder than in its own channel it can be in another. Conservation must not
            take that bleed for lost speech.
    """

    def __init__(self, stored: Stored, settings: Settings, count: int | None, advance: Advance, *, mixes: bool) -> None:
        self._stored, self._mixes = stored, mixes
        self.grouping = grouping = _grouped_and_aligned(stored)
        groups, clear_voices = grouping.groups, 0
        if count:  # each array may hold all the talkers who have no microphone of their own
            count -= sum(group.is_talker for group in groups if len(group.channels) == 1)
            count = min(max(count, 1), MOST_TALKERS)
        self.parts: list[Part] = []
        for group in groups:
            part, voices = self._part(group, settings, count, lambda samples: advance(samples / len(groups)))
            self.parts.append(part)
            clear_voices += 0 if group.reference in grouping.overhearing else voices
        if not clear_voices:  # then any hint of a voice will do
            for group, part in zip(groups, self.parts, strict=True):
                if isinstance(part, OneMicrophone):
                    part.is_talker = group.has_voice
        self.has_voices = bool(clear_voices) or any(group.has_voice for group in groups)
        self.inputs = [group.reference for group in groups]
        self.inputs += [channel for group in groups for channel in group.channels[1:]]
        self.inputs += [] if stored.has_playback else grouping.mixes  # those still hold the echo
        self._references = [part.front_end.channels[0] for part in self.parts for _ in range(part.signals)]
        self.reach = np.array([_loudest_bleed(grouping, reference) for reference in self._references], np.float32)
        report(grouping, clear_voices)

    def blocks(self) -> Iterator[Samples]:
        """(samples, signals), with the signals of one part after another."""
        signals = side_by_side([part.blocks() for part in self.parts])
        return without_bleed(signals, self._references, self.grouping.bleeds, self._stored.sample_rate)

    def _part(self, group: Group, settings: Settings, count: int | None, advance: Advance) -> tuple[Part, int]:
        """And how many clear voices it has."""
        array, without_beams = _unknown_array(group.channels), settings
        if not any(each.has_voice for each in self.grouping.groups):
            without_beams = settings.changed(ambience=1, post_filter_db=0)  # whatever was recorded is wanted as it is
        front_end = FrontEndPass(self._stored, group.channels, group.gains, array, without_beams, is_blind=True)
        if group.channels[1:]:
            roster = audition(front_end, advance)
            if (found := talkers.blind(roster, array, group.gains, count)).talkers:
                clear_voices = len([each for each in roster.sources() if each.is_voice and each.clarity > 1])
                return Beams(front_end, found, settings, mixes=self._mixes), max(clear_voices, 1)
        else:
            advance(self._stored.scratch.length)
        return OneMicrophone(front_end, without_beams, group.voiced, is_talker=group.is_talker), group.is_talker


def _grouped_and_aligned(stored: Stored) -> Grouping:
    survey = Survey(stored.scratch, stored.sample_rate)
    grouping = find_groups(survey, stored.scratch, stored.sample_rate)
    for channels in grouping.in_step:
        align(stored.scratch, channels, survey, stored.sample_rate)
    return grouping


def _loudest_bleed(grouping: Grouping, source: int) -> float:
    gains_db = [bleed.gain_db + BLEED_SPREAD_DB for bleed in grouping.bleeds if bleed.source == source]
    return 10 ** (max([0, *gains_db]) / 20)


def _unknown_array(channels: Sequence[int]) -> Array:
    array = Array._without_positions(FreeField(), len(channels), "the recording")
    array.numbers = tuple(channels)
    return array
