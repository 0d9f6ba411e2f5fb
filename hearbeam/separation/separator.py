"""A recording in, one signal per talker out. It is heard once to find the talkers, and once more to part them."""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Samples
from hearbeam.arrays import Array, Direction
from hearbeam.arrays.directions import angle_between_deg, parse_direction
from hearbeam.arrays.files import ArraySource, load_array
from hearbeam.arrays.samples import two_dimensional
from hearbeam.arrays.signatures import MOST_TALKERS
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.frontend.echo.sources import given_playback
from hearbeam.engine.offline import FILE_LATENCY_MS, after_first_pass, given_headings, without_delay
from hearbeam.engine.postfilter.model import load_model
from hearbeam.engine.settings import Settings
from hearbeam.engine.steering.headings import Headings
from hearbeam.errors import HearbeamWarning, InputError
from hearbeam.separation import talkers
from hearbeam.separation.audition import Audition
from hearbeam.separation.escort import Escort
from hearbeam.separation.selection import Selection
from hearbeam.separation.talkers import Found
from hearbeam.separation.turns import Turn, Turns

SETTINGS = "method", "post_filter_db", "post_filter_kind", "post_filter_model", "dereverb"


class Voice(NamedTuple):
    audio: Samples
    """As long as the recording, and lined up with it."""
    direction: Direction | None
    turns_s: tuple[Turn, ...]
    """When they speak: each turn's start and end."""


class Request(NamedTuple):
    array: Array | None
    talkers: int | None
    targets: tuple[Direction, ...]
    settings: Settings
    headings: Headings | None = None

    @classmethod
    def parse(
        cls,
        array: ArraySource | None,
        count: Any,
        targets: Any,
        settings: dict[str, Any],
        headings: Headings | None = None,
    ) -> Self:
        if not (count is None or (isinstance(count, int | np.integer) and count >= 1)):
            raise InputError(f"The count of talkers is a whole number, at least 1, not {count!r}.")
        if isinstance(targets, str) or not np.iterable(targets):
            raise InputError("targets is a list of directions, such as [30, (-90, 10)].")
        given = tuple(map(parse_direction, targets))
        if max(count or 0, len(given)) > MOST_TALKERS:
            raise InputError(f"At most {MOST_TALKERS} talkers can be parted. Ask for fewer.")
        if given and array is None:
            raise InputError("A direction means nothing without an array. Give the array, or leave out the targets.")
        if headings and array is None:
            raise InputError("A heading means nothing without an array. Give the array, or leave out the heading.")
        if count and count < len(given):
            raise InputError(f"There are {len(given)} targets, and a count of {count}. Leave out the count.")
        if any(angle_between_deg(each, other) < 1 for k, each in enumerate(given) for other in given[:k]):
            raise InputError("Two targets are the same direction. Give each talker once.")
        for name in sorted(settings.keys() - SETTINGS):
            raise InputError(f"Separation has no setting '{name}'. It takes: {', '.join(SETTINGS)}.")
        parsed = Settings.parse({"target": 0, "latency_ms": FILE_LATENCY_MS, **settings})
        load_model(parsed.post_filter_model)  # to refuse it before the work
        return cls(
            None if array is None else load_array(array), None if count is None else int(count), given, parsed, headings
        )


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
) -> tuple[Voice, ...]:
    """Every talker in a recording shaped (samples, channels), strongest first.

    Args:
        array: A preset's name, an array file's path or an `Array`. With `None` it works blind, on 2 to 32 channels.
        sample_rate: From 8,000 to 96,000 Hz.
        count: How many talkers there are, if known. By default, all that stand out.
        targets: The talkers' directions, if known. Without a `count`, only these are given.
        heading: How the array turned, as `enhance` takes it. Directions are then those at a heading of 0.
        playback, playback_rate: What a loudspeaker played, as `enhance` takes it. Its echo is no talker.
        **settings: `method`, `post_filter_db`, `post_filter_kind`, `post_filter_model` or `dereverb`.
    """
    samples = two_dimensional(audio)
    request = Request.parse(array, count, targets, settings, given_headings(heading, len(samples), sample_rate))
    played, samples = given_playback(playback, playback_rate, samples, request.array, sample_rate)
    separator = Separator([samples], samples.shape[1], sample_rate, request, io.BytesIO(), played)
    outputs = np.concatenate(list(separator.blocks()))
    return tuple(Voice(outputs[:, k].copy(), *separator.talker(k)) for k in separator.strongest_first())


class Separator:
    """Reads all the blocks and finds the talkers when it is made. The samples wait in `scratch`, not in memory."""

    def __init__(
        self,
        blocks: Iterable[ArrayLike],
        channels: int,
        sample_rate: float,
        request: Request,
        scratch: IO[bytes],
        playback: Playback | None = None,
    ) -> None:
        self._blind, headings = request.array is None, request.headings
        heard = Audition(blocks, channels, sample_rate, request.array, request.settings, scratch, playback, headings)
        if survey := heard.survey:
            found = talkers.by_direction(heard.roster, survey, heard.array, request.talkers, request.targets)
        else:
            found = talkers.blind(heard.roster, heard.array, heard.gains, request.talkers)
        if headings and survey:
            headings.check_cover(survey.duration_s)
        _review(found, request)
        self._request, self._found, self._stored, self.count = request, found, heard.stored, len(found.talkers)
        self._stream = heard.stream(found, request.settings, mixes=False)
        self._stream.adaptation.listens, self._stream.adaptation.heading.given = True, headings
        self._stream.adaptation.heading.is_tracked = bool(found.walks)  # their paths hold any turns
        self._stream.adaptation.watchers.append(Escort(self._stream, found))
        self._selection, self._turns = Selection(self.count, heard.sample_rate), [Turns() for _ in found.talkers]

    def blocks(self) -> Iterator[Samples]:
        """(samples, talkers)"""
        blocks = after_first_pass(self._stream, self._stored())
        self._stream.adaptation.watchers.append(self._note_turns)
        for (block,) in without_delay(self._stream, blocks):
            self._selection.add(block)
            yield block

    def strongest_first(self) -> list[int]:
        """The numbers of the outputs to hand over, once all blocks have been taken."""
        turns, wanted = [each.finished() for each in self._turns], self._request.talkers
        if not (chosen := self._selection.chosen(turns, len(self._request.targets), wanted)):
            raise _nobody(self._request)
        if len(chosen) < (wanted or 0):
            message = f"{wanted} talkers were asked for, but there are signs of only {len(chosen)}."
            warnings.warn(message, HearbeamWarning, stacklevel=4)
        return chosen

    def talker(self, number: int) -> tuple[Direction | None, tuple[Turn, ...]]:
        return None if self._blind else self._found.talkers[number], self._turns[number].finished()

    def path(self, number: int) -> list[tuple[float, Direction]]:
        """Times, and where they were. One who stays put has one entry, and blind there is none."""
        if not (walk := self._found.walks.get(number)):
            return [] if self._blind else [(0.0, self._found.talkers[number])]
        return [(time_s, walk.at(time_s)) for time_s in np.unique(np.round(2 * walk.times_s) / 2).tolist()]

    def _note_turns(self) -> None:
        stream, ring = self._stream, self._stream.ring
        time_s, sounding = (ring.count - ring.origin) / stream.bank.sample_rate, ring.latest(1)[0].any()
        unknown = len(stream.adaptation.aim.manifold.microphones) == 1  # then every output has all the sound
        for talking, turns in zip(stream.adaptation.beamformers.activity.talking.tolist(), self._turns, strict=True):
            turns.add(max(talking, unknown) if sounding else 0.0, time_s)


def _nobody(request: Request) -> InputError:
    cure = "check the array with `hearbeam calibrate`, or leave it out"
    if not request.array:
        cure = "give the --array and a --target for each talker, or record with the microphones nearer to them"
    return InputError(f"Nobody seems to talk in this recording. If someone does, {cure}.")


def _review(found: Found, request: Request) -> None:
    count, microphones = len(found.talkers), len(found.array)
    if not count:
        raise _nobody(request)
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
