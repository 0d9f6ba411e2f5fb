"""Where the talkers in a recording are, overall and over time."""

import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Floats, Samples
from hearbeam.arrays import Array, Direction, unit_vectors
from hearbeam.arrays.directions import direction_of
from hearbeam.arrays.samples import microphone_samples
from hearbeam.doa.grid import Ambiguity, Grid
from hearbeam.doa.srp import COLUMNS, EVIDENCE, FRAMES, SRP, VOICE, Bearings
from hearbeam.doa.track import SCAN_S
from hearbeam.errors import InputError
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

MOST_SOURCES = 16
SPREAD = math.radians(6)
"""How widely one talker's bearings scatter."""
SEPARATION = math.radians(20)
"""Bearings closer than this to a talker are that talker's."""
LEAST_EVIDENCE = 6.0
LEAST_EVIDENCE_PER_S = 1.5
LEAST_SHARE = 0.1
"""Anything weaker than this, relative to the strongest talker, is taken for an echo."""
SKIRT, SKIRT_SHARE = math.radians(35), 0.3
"""Echoes also bend some of a talker's bearings aside: up to this far, and up to this share of them."""
TURN_S = 2.0
"""Whoever is the strongest for this long is a talker, however long the recording is."""


class Source(NamedTuple):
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
    sources: tuple[Source, ...]


class WithoutEcho(NamedTuple):
    """A block of the microphones, and the echo that was taken out of it."""

    samples: Samples
    echo: Samples


class Locations(NamedTuple):
    sources: tuple[Source, ...]
    """Over the whole recording, strongest first."""
    timeline: tuple[Interval, ...]
    ambiguity: Ambiguity | None
    """Either "mirror", if both sides of a flat array sound alike, or "cone", if only the angle to a line counts."""


def locate_blocks(
    blocks: Iterable[ArrayLike | WithoutEcho],
    array: Array,
    sample_rate: float,
    *,
    count: int | None = None,
    interval_s: float = 1.0,
) -> Locations:
    """For a recording that comes in blocks. `hearbeam.locate` describes the arguments."""
    if not (count is None or (isinstance(count, numbers.Integral) and 1 <= count <= MOST_SOURCES)):
        raise InputError(f"The count of talkers is a whole number from 1 to {MOST_SOURCES}, not {count!r}.")
    if not (isinstance(interval_s, numbers.Real) and 0.25 <= interval_s < math.inf):
        raise InputError(f"The interval is a number of seconds, at least 0.25, not {interval_s!r}.")
    survey = Survey(array, sample_rate)
    for block in blocks:
        survey.add(*block if isinstance(block, WithoutEcho) else [microphone_samples(block, array)])
    timeline = tuple(survey.intervals(interval_s, count))
    return Locations(survey.sources(count), timeline, survey.grid.ambiguity)


class Survey:
    """Gathers the bearings of a recording, and groups them into sources.

    If it is told the array's heading at each time, its directions are those at a heading of 0.
    """

    def __init__(
        self,
        array: Array,
        sample_rate: float,
        microphones: tuple[int, ...] | None = None,
        heading_at: Callable[[float], ArrayLike] | None = None,
    ) -> None:
        self.grid, self._heading_at = Grid(array), heading_at
        self._bank = FilterBank.design(sample_rate, 32)
        self._ring = SampleRing(len(array), self._bank)
        self._srp = SRP(array, microphones or tuple(range(len(array))), self.grid, self._bank.sample_rate)
        self._stride = FRAMES * self._bank.period
        self._scans: list[Bearings] = []

    @property
    def duration_s(self) -> float:
        return self._ring.count / self._bank.sample_rate

    def add(self, samples: Samples, echo: Samples | None = None) -> None:
        """An `echo` has been taken out of the samples."""
        ring = self._ring
        for piece in ring.pieces(len(samples), self._stride):
            ring.write(samples[piece], None, None if echo is None else echo[piece])
            if len(samples) and ring.count % self._stride == 0:
                self._scans.append(self._srp.scan(ring, ring.count).copy())
                if self._heading_at:
                    self._turn(self._scans[-1], self._heading_at(self.duration_s - SCAN_S / 2))

    def _turn(self, bearings: Bearings, heading_deg: ArrayLike) -> None:
        x, y, _ = unit_vectors(heading_deg)
        for vector in bearings[:, :3] if y or x < 0 else ():
            vector[:] = self.grid.fold(vector @ [[x, y, 0], [-y, x, 0], [0, 0, 1]])

    def bearings(self, start_s: float = 0.0, end_s: float | None = None) -> Bearings:
        scans_per_s = self._bank.sample_rate / self._stride
        scans = self._scans[round(start_s * scans_per_s) : None if end_s is None else round(end_s * scans_per_s)]
        return np.concatenate(scans) if scans else np.empty((0, COLUMNS))

    def evidence_near(self, vector: Floats, reach: float) -> tuple[float, float]:
        """The evidence for directions that sound like this unit vector or are within `reach` of one, and for all."""
        bearings = self.bearings()
        near = _distances(bearings[:, :3], self.grid.fold(vector), self.grid) < reach
        return bearings[near, EVIDENCE].sum(), bearings[:, EVIDENCE].sum()

    def voice_share(self, direction: Direction) -> float:
        """How much of the evidence from a direction is a voice."""
        _, weights = self.evidence_over_time(direction)
        return float(weights @ self.bearings()[:, VOICE] / (weights.sum() + 1e-9))

    def evidence_over_time(self, direction: Direction) -> tuple[Floats, Floats]:
        """The time of every bearing, and its evidence for a direction."""
        bearings, counts = self.bearings(), [len(scan) for scan in self._scans]
        times_s = np.repeat((np.arange(len(counts)) + 0.5) * self._stride / self._bank.sample_rate, counts)
        return times_s, bearings[:, EVIDENCE] * _closeness(bearings[:, :3], self.folded(direction), self.grid)

    def folded(self, direction: Direction) -> Floats:
        return self.grid.fold(unit_vectors(*direction))

    def apart(self, first: Direction, second: Direction) -> float:
        """How different two directions sound, in radians."""
        return float(_distances(self.folded(first), self.folded(second), self.grid))

    def sources(self, count: int | None = None) -> tuple[Source, ...]:
        peaks = _peaks(self.bearings(), self.grid)
        if count:
            return _as_sources(peaks[:count])
        turns = (self.clear_peaks(start_s, start_s + TURN_S) for start_s in np.arange(0, self.duration_s, TURN_S))
        leaders = [found[0].vector for found in turns if found and found[0].evidence > 4 * LEAST_EVIDENCE]
        leaders_at = np.reshape(leaders, (-1, 3))
        leads = [(_distances(leaders_at, peak.vector, self.grid) < SPREAD).any() for peak in peaks]
        clear = [_is_clear(peak, peaks, self.duration_s, self.grid) for peak in peaks]
        return _as_sources(list(itertools.compress(peaks, np.logical_or(clear, leads))))

    def intervals(self, interval_s: float, count: int | None = None) -> Iterator[Interval]:
        for index in range(math.ceil(self.duration_s / interval_s - 1e-9)):
            start_s, end_s = index * float(interval_s), min((index + 1) * float(interval_s), self.duration_s)
            yield Interval(start_s, end_s, _as_sources(self.clear_peaks(start_s, end_s)[:count]))

    def clear_peaks(self, start_s: float, end_s: float) -> list["Peak"]:
        peaks = _peaks(self.bearings(start_s, end_s), self.grid)
        return [peak for peak in peaks if _is_clear(peak, peaks, end_s - start_s, self.grid)]


class Peak(NamedTuple):
    evidence: float
    vector: Floats


def _peaks(bearings: Bearings, grid: Grid) -> list[Peak]:
    """The densest clusters of bearings, strongest first. Each is climbed by mean shift, and then taken away."""
    peaks: list[Peak] = []
    vectors, evidence = bearings[:, :3], bearings[:, EVIDENCE]
    while len(vectors) and len(peaks) < MOST_SOURCES:
        seeds = vectors[:: math.ceil(len(vectors) / 100)]
        sample = slice(None, None, math.ceil(len(vectors) / 5000))
        centre = seeds[(_closeness(vectors[sample], seeds[:, None], grid) @ evidence[sample]).argmax()]
        for _ in range(4):
            weights = evidence * _closeness(vectors, centre, grid)
            centre = weights @ vectors / np.linalg.norm(weights @ vectors)
        peaks.append(Peak(float(weights.sum()), centre))
        others = _distances(vectors, centre, grid) > SEPARATION
        vectors, evidence = vectors[others], evidence[others]
    return sorted(peaks, key=lambda peak: -peak.evidence)


def _is_clear(peak: Peak, peaks: list[Peak], duration_s: float, grid: Grid) -> bool:
    """Whether a peak is neither chance, nor an echo, nor the skirt of a stronger one."""
    if peak.evidence < max(LEAST_EVIDENCE + LEAST_EVIDENCE_PER_S * duration_s, LEAST_SHARE * peaks[0].evidence):
        return False
    towering = (other for other in peaks if peak.evidence < SKIRT_SHARE * other.evidence)
    return all(_distances(other.vector, peak.vector, grid) > SKIRT for other in towering)


def _distances(vectors: Floats, centre: Floats, grid: Grid) -> Floats:
    return np.linalg.norm(vectors @ grid.metric - centre @ grid.metric, axis=-1)


def _closeness(vectors: Floats, centre: Floats, grid: Grid) -> Floats:
    return np.exp(-0.5 * (_distances(vectors, centre, grid) / SPREAD) ** 2)


def _as_sources(peaks: list[Peak]) -> tuple[Source, ...]:
    return tuple(Source(*direction_of(peak.vector), peak.evidence / peaks[0].evidence) for peak in peaks)
