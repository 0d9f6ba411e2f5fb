"""A recording in, one signal per talker out. It is heard once to find the talkers, and once more to part them."""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Samples
from hearbeam.arrays import Array, Direction
from hearbeam.arrays.channels import microphone_channels
from hearbeam.arrays.files import ArraySource
from hearbeam.arrays.samples import array_for, microphone_samples, two_dimensional
from hearbeam.offline.channels.scratch import NewFile
from hearbeam.doa.locator import Survey
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.offline.engine_run import at_engine_rate, given_headings
from hearbeam.errors import HearbeamWarning, InputError
from hearbeam.offline import talkers
from hearbeam.offline.audition import Advance, audition
from hearbeam.offline.passes import Blind, stored_blind
from hearbeam.offline.meter import Meter
from hearbeam.offline.others import Others
from hearbeam.offline.parts import Beams, OneMicrophone, Part
from hearbeam.offline.request import Request
from hearbeam.offline.selection import Selection
from hearbeam.offline.stored import FrontEndPass, Stored
from hearbeam.offline.talkers.choosing import Found
from hearbeam.offline.turns import Turn, turns_of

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
    request = Request.parse(array, count, targets, settings, headings)
    samples, played, decimation = at_engine_rate(audio, sample_rate, request.array, playback, playback_rate)
    separator = Separator([samples], samples.shape[1], decimation.rate, request, played)
    outputs = np.concatenate(list(decimation.up(separator.blocks())))
    chosen, others = separator.finish()
    voices = Voices(Voice(outputs[:, each.signal].copy(), each.direction, each.turns) for each in chosen)
    if others:
        voices.others = Voice(np.concatenate(list(decimation.up(others.blocks())))[:, 0], None, others.turns)
    return voices


class Separator:
    """Reads all the blocks and finds the talkers when it is made. The samples wait in files from `new_file`.

    Attributes:
        count: How many signals it gives. Which of them are talkers shows only at the end.
    """

    def __init__(
        self,
        blocks: Iterable[ArrayLike],
        channels: int,
        sample_rate: int,
        request: Request,
        playback: Playback | None = None,
        new_file: NewFile = io.BytesIO,
        advance: Advance = lambda _: None,
    ) -> None:
        self._request = request
        self._least_powers: dict[int, float] = {}
        if request.array:
            array = array_for(request.array, channels)
            microphones = (microphone_samples(block, array) for block in blocks)
            self._stored = Stored(microphones, len(array), sample_rate, playback, new_file)
            self._parts: list[Part] = [_beams_by_direction(self._stored, array, request, advance)]
            self._blocks, self._inputs = self._parts[0].blocks, list(range(len(array)))
            self._numbers = microphone_channels(array, channels)
            self._reach = np.ones(self._parts[0].signals, np.float32)
        else:
            self._stored = stored_blind(blocks, channels, sample_rate, playback, new_file)
            blind = Blind(self._stored, request.settings, request.talkers, advance, mixes=False)
            if not blind.has_voices:
                raise _nobody(request)
            self._parts, self._blocks, self._inputs = blind.parts, blind.blocks, blind.inputs
            self._numbers, self._reach = list(range(channels)), blind.reach
            if (groups := blind.grouping.groups)[1:]:
                self._least_powers = {each.reference: 10 ** ((each.loudest_db + BLEED_LEFT_DB) / 10) for each in groups}
        for part in self._parts:
            if isinstance(part, Beams):
                _review(part.found, request)
        self._signals = [(part, number) for part in self._parts for number in range(part.signals)]
        self.count = len(self._signals)
        singles = [signal for signal, (part, _) in enumerate(self._signals) if isinstance(part, OneMicrophone)]
        self._meter, self._selection = Meter(self.count, singles, sample_rate), Selection(self.count, sample_rate)

    def blocks(self) -> Iterator[Samples]:
        """(samples, signals)"""
        for block in self._meter.measured(self._blocks()):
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
            for signal, (part, number) in enumerate(self._signals)
            if isinstance(part, Beams) and number >= part.signals - part.found.doubtful
        ]
        everyone = self._distinct(found, without=doubtful)
        if (others := self._others(everyone)) and doubtful:
            idle = [signal for signal in doubtful if not others.is_in(self._meter.power(signal))]
            everyone = self._distinct(found, without=idle)
            others = self._others(everyone)
        if len(everyone) < (wanted or 0):
            message = f"{wanted} talkers were asked for, but there are signs of only {len(everyone)}."
            warnings.warn(message, HearbeamWarning, stacklevel=4)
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
        given = np.sum([self._reach[each.signal] ** 2 * self._meter.power(each.signal) for each in chosen], axis=0)
        others = Others(self._stored, self._inputs, len(self._parts), given)
        return others if others.turns else None

    def _talker(self, signal: int) -> Talker:
        part, number = self._signals[signal]
        channels, hop_s = sorted(self._numbers[each] for each in part.front_end.channels), self._meter.hop_s
        is_own = self._meter.power(signal) >= self._least_powers.get(part.front_end.channels[0], 0)
        if isinstance(part, OneMicrophone):
            turns = turns_of(self._meter.voiced(signal) & is_own, hop_s) if part.is_talker else ()
            return Talker(signal, channels, None, turns, [])
        turns = tuple(turn for turn in part.turns(number) if is_own[int(turn[0] / hop_s) : int(turn[1] / hop_s)].any())
        direction = None if part.front_end.is_blind else part.found.talkers[number]
        return Talker(signal, channels, direction, turns, part.path(number))


def _beams_by_direction(stored: Stored, array: Array, request: Request, advance: Advance) -> Beams:
    headings, channels = request.headings, range(len(array))
    front_end = FrontEndPass(stored, channels, np.ones(len(array), np.float32), array, request.settings, is_blind=False)
    survey = Survey(array, stored.sample_rate, None, headings.at if headings else None)
    roster = audition(front_end, advance, survey, headings)
    found = talkers.by_direction(roster, survey, array, request.talkers, request.targets)
    if headings:
        headings.check_cover(survey.duration_s)
    if not found.talkers:
        raise _nobody(request)
    return Beams(front_end, found, request.settings, headings, mixes=False)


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
