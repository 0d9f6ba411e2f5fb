"""Which channels of a recording belong together.

1. Silent channels are left out, and copies count once.
2. Channels that hear the same sound are linked. A channel with no link is a single microphone.
3. Linked channels are an array, unless two of them each lead the other by far at times, or one holds the other's echo.
   Those are close microphones, or the two sides of a call, and what they share is bleed.
"""

import itertools
import statistics
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Samples
from hearbeam.errors import InputError
from hearbeam.offline.channels.crosstalk import OFFSET_S, Bleed, Crosstalk
from hearbeam.offline.channels.levels import Levels
from hearbeam.offline.channels.mixes import excerpts, mix_tracks
from hearbeam.offline.channels.scratch import Scratch
from hearbeam.offline.channels.survey import WINDOW_STEPS, Survey
from hearbeam.offline.tuning import ChannelTuning

LINKED_SHARE = 0.1
"""Two channels are linked if they share their sound in this share of the windows in which one of them has a voice."""
ALIKE_DB = 6.0
"""The channels of a compact array lead each other by less. Larger differences of gain are evened out."""
LESS_VOICE = 0.3
"""A channel whose share of speech is this much lower than another's mostly hears something else."""


class Group(NamedTuple):
    """An array, or a single microphone."""

    channels: tuple[int, ...]
    """The first is the reference: the voices come out as it hears them."""
    gains: Samples
    """For each channel, what brings it to the reference's level."""
    voiced: NDArray[np.bool_]
    """For each of the survey's steps, whether any of the channels holds a voice."""
    is_talker: bool
    """Whether the reference holds a talker, and not only what might be music or noise."""
    loudest_db: float
    """The level of its loudest speech."""

    @property
    def reference(self) -> int:
        return self.channels[0]

    @property
    def has_voice(self) -> bool:
        return bool(self.voiced.any())


class Grouping(NamedTuple):
    groups: list[Group]
    bleeds: list[Bleed]
    in_step: list[list[int]]
    """Channels that heard one room, perhaps through several recorders. They are to be put on the first one's time."""
    unused: list[int]
    """Silent channels, and copies."""
    mixes: list[int]
    """Sums of other channels."""
    close: list[int]
    """The channels of close microphones, and of arrays beside them that have voices of their own."""
    overhearing: list[int]
    """Channels beside those that hear everybody, as a room microphone does."""

    @classmethod
    def of_array(cls, microphones: int) -> Self:
        """For channels that are known to be one array, and of which nothing has been measured."""
        group = Group(tuple(range(microphones)), np.ones(microphones, np.float32), np.zeros(0, bool), True, 0.0)
        return cls(groups=[group], bleeds=[], in_step=[], unused=[], mixes=[], close=[], overhearing=[])


def find_groups(survey: Survey, scratch: Scratch, sample_rate: int, tuning: ChannelTuning) -> Grouping:
    if not survey.sounding.any():
        raise InputError("The recording is silent. Check that it worked.")
    levels = Levels(survey, tuning)
    crosstalk = Crosstalk(survey, levels, scratch, sample_rate)
    copies = _components(np.flatnonzero(survey.sounding).tolist(), lambda *pair: survey.copies[pair])
    distinct = sorted(_reference(each, levels) for each in copies)
    linked = _components(distinct, lambda *pair: _are_linked(survey, *pair))
    if levels.has_voice.any():
        linked = [channels for channels in linked if channels[1:] or not levels.is_steady_noise(channels[0])]
    unused = sorted({*scratch.channels} - {*itertools.chain(*linked)})

    grouping = Grouping(groups=[], bleeds=[], in_step=[], unused=unused, mixes=[], close=[], overhearing=[])
    for channels in linked:
        found = mix_tracks(excerpts(scratch, channels, sample_rate), sample_rate) if tuning.finds_mixes else []
        mixes = [channels[k] for k in found]
        microphones = [channel for channel in channels if channel not in mixes]
        parts, close = _split(microphones, levels, crosstalk)
        groups = [_group(part, survey, levels) for part in parts]
        references = [group.reference for group in groups]
        pairs = itertools.combinations(references, 2)
        aligned = tuning.aligns_close_microphones and any(crosstalk.start_apart(*pair) for pair in pairs)
        if aligned:
            grouping.in_step.append(microphones)
        else:
            grouping.in_step.extend(_by_time_line(group, crosstalk) for group in groups if group.channels[1:])
        grouping.groups.extend(groups)
        grouping.bleeds.extend(crosstalk.bleeds(references, close, aligned=aligned))
        grouping.mixes.extend(mixes)
        grouping.close.extend(close)
        grouping.overhearing.extend({*microphones} - close if close else ())
    return grouping


def _components(channels: Sequence[int], joins: Callable[[int, int], bool]) -> list[list[int]]:
    """The sets of channels that are joined, directly or through others, in order."""
    components: list[list[int]] = []
    for channel in channels:
        joined = [each for each in components if any(joins(other, channel) for other in each)]
        components = [each for each in components if each not in joined]
        components.append(sorted([channel, *itertools.chain(*joined)]))
    return sorted(components)


def _are_linked(survey: Survey, first: int, second: int) -> bool:
    """Where there is a voice, it is the voice that counts: the channels of a film share their music."""
    shared = {peak.window for peak in survey.shared(first, second)}
    voiced = [set(np.flatnonzero(survey.voiced[:, channel]) // WINDOW_STEPS) for channel in (first, second)]
    if not any(voiced):
        return bool(shared)
    return any(len(shared & windows) > LINKED_SHARE * len(windows) for windows in voiced)


def _split(channels: list[int], levels: Levels, crosstalk: Crosstalk) -> tuple[list[list[int]], set[int]]:
    """Linked channels as one array, or as close microphones and any arrays beside them; and which are close."""

    def leads_db(first: int, second: int) -> list[float]:
        return sorted([levels.lead_db(first, (second,)), levels.lead_db(second, (first,))])

    def are_apart(first: int, second: int) -> bool:
        smaller_db, larger_db = leads_db(first, second)
        if smaller_db > ALIKE_DB and (smaller_db + larger_db) / 2 > levels.tuning.close_db:
            return True
        is_suspect = larger_db > levels.tuning.echo_db and crosstalk.has_long_lag(first, second)
        return is_suspect and not crosstalk.start_apart(first, second)

    apart = [pair for pair in itertools.combinations(channels, 2) if are_apart(*pair)]
    if not (close := {*itertools.chain(*apart)}):
        return [channels], close

    def are_alike(first: int, second: int) -> bool:
        same_kind = (first in close) == (second in close)
        return same_kind and (first, second) not in apart and leads_db(first, second)[1] <= levels.tuning.close_db

    return _components(channels, are_alike), close


def _reference(channels: list[int], levels: Levels) -> int:
    """The first, unless it hears the voices far worse than others: among other sound, in part, in noise or softly."""

    def near_best(candidates: list[int], merit: Callable[[int], float], tolerance: float) -> list[int]:
        best = max(map(merit, candidates))
        return [channel for channel in candidates if merit(channel) >= best - tolerance]

    def behind_db(channel: int) -> float:
        return max(0, *(levels.lead_db(other, (channel,)) for other in speaking))

    speaking = near_best(channels, levels.voice_share, LESS_VOICE)
    complete = near_best(speaking, lambda channel: -behind_db(channel), levels.tuning.louder_db)
    clear = near_best(complete, levels.range_db, levels.tuning.louder_db)
    usual_db = statistics.median_high(levels.loudest_db[clear])
    return next(channel for channel in clear if levels.loudest_db[channel] >= usual_db - levels.tuning.louder_db)


def _by_time_line(group: Group, crosstalk: Crosstalk) -> list[int]:
    """The first channel sets an array's time, unless it is poorer and later than the reference, as an echo is."""
    channels = sorted(group.channels)
    is_echo = crosstalk.usual_lag_s(group.reference, channels[0]) > OFFSET_S
    return _led_by(group.reference, channels) if is_echo else channels


def _led_by(first: int, channels: list[int]) -> list[int]:
    return [first, *(channel for channel in channels if channel != first)]


def _group(channels: list[int], survey: Survey, levels: Levels) -> Group:
    reference = _reference(channels, levels)
    ordered = _led_by(reference, channels)
    voiced = survey.voiced[:, channels].sum(axis=1) > 0
    gains = _evening_gains(ordered, voiced, levels)
    return Group(tuple(ordered), gains, voiced, levels.is_talker(reference), float(levels.loudest_db[reference]))


def capsule_gains(survey: Survey, microphones: int, tuning: ChannelTuning) -> Samples:
    """The gains that a known array's channels would get blind. A larger difference is a fault, and is left to show."""
    gains = np.ones(microphones, np.float32)
    if survey.sounding.all():
        voiced = survey.voiced[:, :microphones].sum(axis=1) > 0
        gains = _evening_gains(list(range(microphones)), voiced, Levels(survey, tuning))
    return np.where(abs(20 * np.log10(gains)) < 2 * ALIKE_DB, gains, 1)


def _evening_gains(channels: list[int], voiced: NDArray[np.bool_], levels: Levels) -> Samples:
    """What brings each channel to the first one's level, if it is far from that."""
    steps = voiced if voiced.any() else ~voiced
    usual_db = np.array([levels.usual_difference_db(channels[0], channel, steps) for channel in channels])
    peaks_db = levels.level_db[steps][:, channels].max(axis=0)
    # A difference of gain shows in both. A voice that one channel alone hears must not be raised with it.
    gains_db = np.where(abs(usual_db) < abs(peaks_db[0] - peaks_db), usual_db, peaks_db[0] - peaks_db)
    return np.where(abs(gains_db) > ALIKE_DB, 10 ** (gains_db / 20), 1).astype(np.float32)
