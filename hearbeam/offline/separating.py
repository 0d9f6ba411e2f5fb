"""A whole recording to one signal for each talker, with an array or blind."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Samples
from hearbeam.arrays import Direction
from hearbeam.arrays.channels import microphone_channels
from hearbeam.arrays.files import ArraySource
from hearbeam.arrays.samples import array_for, two_dimensional
from hearbeam.engine.scene.sources import Source
from hearbeam.errors import HearbeamWarning, InputError
from hearbeam.offline.inputs import Input, given_headings, given_input
from hearbeam.offline.others import Others
from hearbeam.offline.parts import Beams
from hearbeam.offline.passes import run_passes
from hearbeam.offline.request import Request
from hearbeam.offline.selection import Selection
from hearbeam.offline.talkers.choosing import Found
from hearbeam.offline.turns import Frames, Turn, talking_frames, turns_of

BLEED_LEFT_DB = -30.0
"""What is left of bleed is still a voice to the detector, but lies further than this below a microphone's own."""


class Voice(NamedTuple):
    audio: Samples
    """As long as the recording, and lined up with it."""
    direction: Direction | None
    turns_s: tuple[Turn, ...]
    """When they speak: each turn's start and end."""


class Voices(tuple[Voice, ...]):
    """A tuple of the talkers, strongest first."""

    others: Voice | None = None
    """Speech that belongs to none of them, if there is any."""


class Talker(NamedTuple):
    signal: int
    """Their column in the separator's blocks."""
    channels: list[int]
    """Those of the recording that their signal is made from."""
    direction: Direction | None
    turns: tuple[Turn, ...]
    path: list[tuple[float, Direction]]


def separate(
    audio: ArrayLike,
    array: ArraySource | None,
    sample_rate: float,
    *,
    count: int | None = None,
    targets: Sequence[Any] = (),
    heading: ArrayLike | None = None,
    playback: ArrayLike | str | None = None,
    playback_rate: float | None = None,
    **settings: Any,
) -> Voices:
    """Every talker in a recording shaped (samples, channels), strongest first, and any speech of `others`.

    Args:
        array: A preset's name, an array file's path or an `Array`. With `None` it works blind, on 1 to 32 channels.
        sample_rate: From 8,000 to 384,000 Hz.
        count: How many talkers there are, if known. By default, all that stand out.
        targets: The talkers' directions, if known. Without a `count`, only these are given.
        heading: How the array turned, as `enhance` takes it. Directions are then those at a heading of 0.
        playback, playback_rate: What a loudspeaker played, as `enhance` takes it. Its echo is no talker.
        **settings: `method`, `post_filter_db`, `post_filter_kind`, `post_filter_model` or `dereverb`.
    """
    headings = given_headings(heading, len(two_dimensional(audio)), sample_rate)
    request = Request.to_separate(array, count, targets, settings, headings)
    recording, _, decimation = given_input(audio, sample_rate, request.array, playback, playback_rate)
    separator = Separator(recording, request)
    outputs = np.concatenate(list(decimation.up(separator.blocks())))
    chosen, others = separator.finish()
    voices = Voices(Voice(outputs[:, each.signal].copy(), each.direction, each.turns) for each in chosen)
    if others:
        voices.others = Voice(np.concatenate(list(decimation.up(others.blocks())))[:, 0], None, others.turns)
    return voices


class Separator:
    """Runs all the passes but the last when it is made.

    Attributes:
        count: How many signals it gives. Which of them are talkers shows only at the end.
    """

    def __init__(self, recording: Input, request: Request) -> None:
        self._channel_numbers = list(range(recording.channels))
        if request.array:
            array = array_for(request.array, recording.channels)
            request = request._replace(array=array)
            self._channel_numbers = microphone_channels(array, recording.channels)
        self._request = request
        self._signals = run_passes(recording, request)
        if not self._signals.has_voices:
            raise _nobody(request)
        for part in self._signals.parts:
            if isinstance(part, Beams):
                _review(part.found, request)
        self.count = len(self._signals.origins)
        self._selection = Selection(self.count, recording.sample_rate)

    def blocks(self) -> Iterator[Samples]:
        """(samples, signals)"""
        for block in self._signals.blocks():
            self._selection.add(block)
            yield block

    def finish(self) -> tuple[list[Talker], Others | None]:
        """Once all blocks have been taken: the talkers, strongest first, and any speech that is none of theirs.

        A doubtful talker counts if their signal holds speech that would otherwise be lost. Talkers beyond
        the user's count are left out, and are not among the others.
        """
        found, wanted = list(map(self._talker, range(self.count))), self._request.talkers
        doubtful = [
            signal
            for signal, (_, part, place) in enumerate(self._signals.origins)
            if isinstance(part, Beams) and place >= part.signals - part.found.doubtful
        ]
        everyone = self._distinct(found, without=doubtful)
        if (others := self._others(everyone)) and doubtful:
            idle = [signal for signal in doubtful if not others.is_in(self._signals.meter.power(signal))]
            everyone = self._distinct(found, without=idle)
            others = self._others(everyone)
        if len(everyone) < (wanted or 0):
            message = f"{wanted} talkers were asked for, but there are signs of only {len(everyone)}."
            warnings.warn(message, HearbeamWarning, stacklevel=4)
        if self._request.array and not self._request.targets:  # by their numbers in the table of sources
            return sorted(everyone, key=lambda talker: talker.signal)[:wanted], others
        return self._distinct(everyone, without=[], most=wanted), others

    def _distinct(self, found: list[Talker], without: list[int], most: int | None = None) -> list[Talker]:
        """Those who speak, each voice once."""
        by_signal = {talker.signal: talker for talker in found if talker.signal not in without}
        turns = [by_signal[signal].turns if signal in by_signal else () for signal in range(self.count)]
        if not (signals := self._selection.chosen(turns, len(self._request.targets), most)):
            raise _nobody(self._request)
        return [by_signal[signal] for signal in signals]

    def _others(self, chosen: Sequence[Talker]) -> Others | None:
        """A user who names the talkers' directions wants nobody else."""
        if self._request.targets:
            return None
        signals = self._signals
        given = np.sum([signals.reach[each.signal] ** 2 * signals.meter.power(each.signal) for each in chosen], axis=0)
        others = Others(signals.stored, signals.inputs, len(signals.parts), given, self._request.tuning.output)
        return others if others.turns else None

    def _talker(self, signal: int) -> Talker:
        group, part, place = self._signals.origins[signal]
        channels = sorted(self._channel_numbers[each] for each in group.channels)
        turns = turns_of(self._talking(signal), self._signals.meter.hop_s)
        if not (isinstance(part, Beams) and self._request.array):
            return Talker(signal, channels, None, turns, [])
        source = part.found.talkers[place]
        return Talker(signal, channels, source.direction, turns, _path(source))

    def _talking(self, signal: int) -> Frames:
        """In which of the meter's frames a signal's own talker speaks."""
        group, part, place = self._signals.origins[signal]
        meter = self._signals.meter
        power = meter.power(signal)
        if isinstance(part, Beams):
            speech = part.speech.of_target(place)[: len(power)]
            talking = talking_frames(np.pad(speech, (0, len(power) - len(speech)), "edge"))
        else:
            talking = meter.voiced(signal) & part.is_talker
        if self._signals.grouping.groups[1:]:
            talking &= power >= 10 ** ((group.loudest_db + BLEED_LEFT_DB) / 10)
        return talking


def _path(source: Source) -> list[tuple[float, Direction]]:
    """Times, and where the talker was. One who stays put has one entry."""
    if not source.path:
        return [(0.0, source.direction)] if source.direction else []
    return [
        (time_s, source.path.at(time_s)) for time_s in sorted({round(2 * each) / 2 for each in source.path.times_s})
    ]


def _nobody(request: Request) -> InputError:
    cure = "check the array with `hearbeam calibrate`, or leave it out"
    if not request.array:
        cure = "give the --array and a --target for each talker, or record with the microphones nearer to them"
    return InputError(f"Nobody seems to talk in this recording. If someone does, {cure}.")


def _review(found: Found, request: Request) -> None:
    count, microphones = len(found.talkers) - found.doubtful, len(found.array)
    messages = []
    if found.too_many and not request.talkers:
        messages.append(f"{count + found.too_many} talkers were heard, and only the clearest {count} are parted.")
    if min(count, request.talkers or count) > microphones:
        messages.append(
            f"There are {count} talkers and {microphones} microphones, which is too few to part them fully. "
            "Where several talk at once, each output holds some of the others."
        )
    for message in messages:
        warnings.warn(message, HearbeamWarning, stacklevel=4)
