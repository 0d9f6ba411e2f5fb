"""All the bearings of a recording, and their clusters: the batch counterpart of the `tracker`."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Floats, Samples
from hearbeam.arrays import Array, Direction, unit_vectors
from hearbeam.arrays.directions import direction_of
from hearbeam.arrays.yaw import Yaw
from hearbeam.doa.grid import Grid
from hearbeam.doa.scanner import FRAMES, SCAN_S, Scanner
from hearbeam.doa.srp import COLUMNS, EVIDENCE, VOICE, Bearings
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

MOST_PEAKS = 16
SPREAD = math.radians(6)
"""How widely one source's bearings scatter."""
SEPARATION = math.radians(20)
"""Bearings closer than this to a source are that source's."""
LEAST_EVIDENCE = 6.0
LEAST_EVIDENCE_PER_S = 1.5
LEAST_SHARE = 0.1
"""Anything weaker than this, relative to the strongest source, is taken for a reflection."""
SKIRT = math.radians(35)
SKIRT_SHARE = 0.3
"""Reflections also bend some of a source's bearings aside: up to this far, and up to this share of them."""
LEAD_S = 2.0
"""Whatever is the strongest for this long is a source, however long the recording is."""


class Peak(NamedTuple):
    """A cluster of bearings."""

    evidence: float
    vector: Floats

    @property
    def direction(self) -> Direction:
        return direction_of(self.vector)


class BearingMap:
    """Its directions are the room's. `heading_at` gives the array's yaw at a time in seconds, if the array turns."""

    def __init__(
        self,
        array: Array,
        sample_rate: float,
        microphones: tuple[int, ...] | None = None,
        heading_at: Callable[[float], ArrayLike] | None = None,
    ) -> None:
        self.grid = Grid(array)
        self._heading_at = heading_at or (lambda _: 0.0)
        self._bank = FilterBank.design(sample_rate, 32)
        self._ring = SampleRing(len(array), self._bank)
        self._scanner = Scanner(array, microphones or tuple(range(len(array))), self.grid, self._bank.sample_rate)
        self._scan_samples = FRAMES * self._bank.period
        self._scans: list[Bearings] = []

    @property
    def duration_s(self) -> float:
        return self._ring.count / self._bank.sample_rate

    def add(self, samples: Samples, echo: Samples | None = None) -> None:
        """An `echo` has been taken out of the samples."""
        ring = self._ring
        for piece in ring.pieces(len(samples), self._scan_samples):
            ring.write(samples[piece], None, None if echo is None else echo[piece])
            if len(samples) and ring.count % self._scan_samples == 0:
                self._scan()

    def _scan(self) -> None:
        for frames_ago in reversed(range(FRAMES)):
            end = self._ring.count - frames_ago * self._bank.period
            self._scanner.hear(self._ring, end)
            self._scanner.add_bearings(self._ring, end)
        yaw = Yaw(np.asarray(self._heading_at(self.duration_s - SCAN_S / 2)).item())
        self._scans.append(self._scanner.finish_scan(yaw))

    def bearings(self, start_s: float = 0.0, end_s: float | None = None) -> Bearings:
        scans_per_s = self._bank.sample_rate / self._scan_samples
        scans = self._scans[round(start_s * scans_per_s) : None if end_s is None else round(end_s * scans_per_s)]
        return np.concatenate(scans) if scans else np.empty((0, COLUMNS))

    def times_s(self) -> Floats:
        """That of every bearing."""
        middles_s = (np.arange(len(self._scans)) + 0.5) * self._scan_samples / self._bank.sample_rate
        return np.repeat(middles_s, [len(scan) for scan in self._scans])

    def evidence_near(self, direction: Direction, reach: float) -> tuple[float, float]:
        """The evidence for directions that sound like this one or are within `reach` of one, and for all."""
        bearings = self.bearings()
        near = self._distances(bearings[:, :3], self.folded(direction)) < reach
        return bearings[near, EVIDENCE].sum(), bearings[:, EVIDENCE].sum()

    def evidence_for(self, vectors: Floats) -> Floats:
        """Every bearing's evidence for one folded vector, or for a vector of its own."""
        bearings = self.bearings()
        return bearings[:, EVIDENCE] * self._closeness(bearings[:, :3], vectors)

    def voice_share(self, evidence: Floats) -> float:
        """How much of a result of `evidence_for` is a voice."""
        return float(evidence @ self.bearings()[:, VOICE] / (evidence.sum() + 1e-9))

    def folded(self, direction: Direction) -> Floats:
        return self.grid.fold(unit_vectors(*direction))

    def apart(self, first: Direction, second: Direction) -> float:
        """How different two directions sound, in radians."""
        return float(self._distances(self.folded(first), self.folded(second)))

    def peaks(self, start_s: float = 0.0, end_s: float | None = None) -> list[Peak]:
        """The densest clusters of bearings, strongest first. Each is climbed by mean shift, and then taken away."""
        peaks: list[Peak] = []
        bearings = self.bearings(start_s, end_s)
        while len(bearings) and len(peaks) < MOST_PEAKS:
            vectors = bearings[:, :3]
            evidence = bearings[:, EVIDENCE]
            seeds = vectors[:: math.ceil(len(vectors) / 100)]
            sample = slice(None, None, math.ceil(len(vectors) / 5000))
            centre = seeds[(self._closeness(vectors[sample], seeds[:, None]) @ evidence[sample]).argmax()]
            for _ in range(4):
                weights = evidence * self._closeness(vectors, centre)
                centre = weights @ vectors / np.linalg.norm(weights @ vectors)
            peaks.append(Peak(float(weights.sum()), centre))
            bearings = bearings[self._distances(vectors, centre) > SEPARATION]
        return sorted(peaks, key=lambda peak: -peak.evidence)

    def clear_peaks(self, start_s: float, end_s: float) -> list[Peak]:
        """Those of a short stretch that are neither chance nor reflections."""
        peaks = self.peaks(start_s, end_s)
        return [peak for peak in peaks if self._is_clear(peak, peaks, end_s - start_s)]

    def lasting_peaks(self, strongest: float = 0.0) -> list[Peak]:
        """Those of the whole recording that are clear, or that are the strongest for a while.

        A walker makes no high peak, so the evidence for the `strongest` one is given.
        """
        peaks = self.peaks()
        stretches = (self.clear_peaks(start_s, start_s + LEAD_S) for start_s in np.arange(0, self.duration_s, LEAD_S))
        leaders = [found[0].vector for found in stretches if found and found[0].evidence > 4 * LEAST_EVIDENCE]
        leaders_at = np.reshape(leaders, (-1, 3))
        leads = [(self._distances(leaders_at, peak.vector) < SPREAD).any() for peak in peaks]
        clear = [
            self._is_clear(peak, peaks, self.duration_s) and peak.evidence >= LEAST_SHARE * strongest for peak in peaks
        ]
        return list(itertools.compress(peaks, np.logical_or(clear, leads)))

    def _is_clear(self, peak: Peak, peaks: list[Peak], duration_s: float) -> bool:
        """Whether a peak is neither chance, nor a reflection, nor the skirt of a stronger one."""
        if peak.evidence < max(LEAST_EVIDENCE + LEAST_EVIDENCE_PER_S * duration_s, LEAST_SHARE * peaks[0].evidence):
            return False
        towering = (other for other in peaks if peak.evidence < SKIRT_SHARE * other.evidence)
        return all(self._distances(other.vector, peak.vector) > SKIRT for other in towering)

    def _distances(self, vectors: Floats, centre: Floats) -> Floats:
        return np.linalg.norm(vectors @ self.grid.metric - centre @ self.grid.metric, axis=-1)

    def _closeness(self, vectors: Floats, centre: Floats) -> Floats:
        return np.exp(-0.5 * (self._distances(vectors, centre) / SPREAD) ** 2)
