"""Where the talkers in a whole recording are, overall and over time."""

import itertools
import math
import numbers
from collections.abc import Iterator
from typing import NamedTuple

from numpy.typing import ArrayLike

from hearbeam.arrays import Array, Direction
from hearbeam.arrays.files import ArraySource, load_array
from hearbeam.arrays.samples import array_for, microphone_samples
from hearbeam.doa.bearing_map import MOST_PEAKS
from hearbeam.doa.grid import Ambiguity
from hearbeam.engine.configuration import filter_bank
from hearbeam.engine.frontend.ahead import Ahead
from hearbeam.engine.scene.sources import Kind, Source
from hearbeam.engine.settings import Settings
from hearbeam.engine.shape.order import in_heard_order
from hearbeam.errors import InputError
from hearbeam.offline.inputs import Input, given_input
from hearbeam.offline.request import FILE_LATENCY_MS
from hearbeam.offline.talkers.located import SourceSearch
from hearbeam.offline.tuning import OFFLINE_TUNING


class Located(NamedTuple):
    azimuth_deg: float
    elevation_deg: float
    strength: float
    """The evidence for it, relative to the strongest source of the same stretch of time."""

    @property
    def direction(self) -> Direction:
        return Direction(self.azimuth_deg, self.elevation_deg)


class Interval(NamedTuple):
    start_s: float
    end_s: float
    sources: tuple[Located, ...]


class _Locations(NamedTuple):
    sources: tuple[Located, ...]
    """The talkers of the whole recording, strongest first. One who walks is given where they start."""
    timeline: tuple[Interval, ...]
    ambiguity: Ambiguity | None
    """Either "mirror", if both sides of a flat array sound alike, or "cone", if only the angle to a line counts."""


class Locations(_Locations):
    """A tuple of three, with one more attribute."""

    noises: tuple[Located, ...] = ()
    """Sounds that have a direction and are no voice, such as a keyboard."""


def locate(
    audio: ArrayLike,
    array: ArraySource,
    sample_rate: float,
    *,
    count: int | None = None,
    interval_s: float = 1.0,
    playback: ArrayLike | str | None = None,
    playback_rate: float | None = None,
) -> Locations:
    """Find the talkers in a recording shaped (samples, channels).

    Args:
        audio: The recording.
        array: A preset's name, an array file's path, or an `Array`.
        sample_rate: From 8,000 to 384,000 Hz.
        count: How many talkers there are, if known: that many are reported, however weak, as long as there is any sign
            of them. By default, all that stand out from echoes and noise.
        interval_s: The length of the timeline's intervals.
        playback, playback_rate: What a loudspeaker played, as `enhance` takes it. Its echo is no talker.
    """
    array = load_array(array)
    recording, _, _ = given_input(audio, sample_rate, array, playback, playback_rate)
    return locate_blocks(recording, array_for(array, recording.channels), count=count, interval_s=interval_s)


def locate_blocks(recording: Input, array: Array, *, count: int | None = None, interval_s: float = 1.0) -> Locations:
    """`locate` for a recording that comes in blocks."""
    if not (count is None or (isinstance(count, numbers.Integral) and 1 <= count <= MOST_PEAKS)):
        raise InputError(f"The count of talkers is a whole number from 1 to {MOST_PEAKS}, not {count!r}.")
    if not (isinstance(interval_s, numbers.Real) and 0.25 <= interval_s < math.inf):
        raise InputError(f"The interval is a number of seconds, at least 0.25, not {interval_s!r}.")
    search = _searched(recording, array)
    talkers = _listed(search.sources(with_faint=bool(count)), Kind.TALKER)[:count]
    noises = _listed(search.sources(), Kind.NOISE)
    timeline = tuple(_timeline(search, float(interval_s), count, noises))
    found = Locations(talkers, timeline, search.bearings.grid.ambiguity)
    found.noises = noises
    return found


def _searched(recording: Input, array: Array) -> SourceSearch:
    """Behind the same front end as in `separate`, so that the two find the same talkers in the same order."""
    bank = filter_bank(recording.sample_rate, FILE_LATENCY_MS)
    start, blocks = itertools.tee(microphone_samples(block, array) for block in recording.blocks)
    wired = in_heard_order(start, array, bank, None, OFFLINE_TUNING.engine.shape)
    del start  # or it would keep every block
    search = SourceSearch(wired, recording.sample_rate, OFFLINE_TUNING.talkers)
    front_end = Ahead(wired, bank, Settings.parse({"target": "all"}), OFFLINE_TUNING.engine, 1, recording.playback)
    for versions in front_end.cleaned(block[None] for block in blocks):
        search.add(versions[:, 0])
    return search


def _listed(sources: list[Source], kind: Kind) -> tuple[Located, ...]:
    return tuple(Located(*each.direction, each.strength) for each in sources if each.kind is kind and each.direction)


def _timeline(
    search: SourceSearch, interval_s: float, count: int | None, noises: tuple[Located, ...]
) -> Iterator[Interval]:
    """A short stretch says little of what a sound is, so a peak is left out only where the recording has a noise."""
    bearings = search.bearings
    noisy = [noise.direction for noise in noises]
    for index in range(math.ceil(bearings.duration_s / interval_s - 1e-9)):
        start_s = index * interval_s
        end_s = min((index + 1) * interval_s, bearings.duration_s)
        peaks = [peak for peak in bearings.clear_peaks(start_s, end_s) if not search.among(peak.direction, noisy)]
        listed = (Located(*peak.direction, peak.evidence / peaks[0].evidence) for peak in peaks[:count])
        yield Interval(start_s, end_s, tuple(listed))
