"""From bearings to talkers, who keep their identity as they move and while they are silent."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hearbeam.arrays import Direction
from hearbeam.arrays.directions import direction_of
from hearbeam.arrays.models import Floats
from hearbeam.engine.filterbank import UPDATE_PERIOD_S
from hearbeam.engine.tracking.grid import Grid
from hearbeam.engine.tracking.scanner import FRAMES, Bearings

SCAN_S = FRAMES * UPDATE_PERIOD_S
MOST_TRACKS = 10
GATE = math.radians(22)
"""A bearing farther than this from every track starts a new one."""
MERGE = math.radians(12)
LEAST_EVIDENCE = 8.0
LEAST_SHARE = 0.15
"""A track with less evidence than this, relative to the strongest, is taken for an echo."""
INERTIA = 3.0
"""Evidence that a track's position always has behind it, so that a stray bearing cannot carry off a silent talker."""
ACTIVE_S = 0.4
SPELL_S = 1.5
"""After a longer silence than this, a talker is said to begin anew."""
REMEMBERED_S = 30.0
BRIEF, LASTING, LONG = (math.exp(-SCAN_S / memory_s) for memory_s in (0.25, 1.5, 3.0))


class Talker(NamedTuple):
    id: int
    direction: Direction
    strength: float
    """From 0 to 1: the recent evidence for this talker, relative to the strongest."""
    active: bool
    """Heard just now."""


@dataclass(slots=True, eq=False)
class Track:
    id: int
    point: list[float]
    """Its unit vector, multiplied by the grid's metric."""
    mass: float = 0.0
    """Evidence of the last quarter of a second."""
    evidence: float = 0.0
    loudness: float = 0.0
    """Amplitude, summed over the last few seconds."""
    spell_loudness: float = 0.0
    """The same, since the talker last began."""
    began_s: float = -math.inf
    heard_s: float = -math.inf
    proven_s: float = -math.inf
    """When it last had enough evidence to be a talker."""


class Tracker:
    """Takes the bearings of one scan after another.

    Attributes:
        proven: The tracks that are talkers.
        now_s: The time of the latest scan.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.proven: list[Track] = []
        self.now_s = 0.0
        self._tracks: list[Track] = []
        self._ids = itertools.count(1)
        self._from_metric = np.linalg.inv(grid.metric)

    def update(self, bearings: Bearings) -> None:
        self.now_s += SCAN_S
        for track in self._tracks:
            track.mass *= BRIEF
            track.evidence *= LASTING
            track.loudness *= LONG
            track.spell_loudness *= LONG
        points = (bearings[:, :3] @ self.grid.metric).tolist()
        for point, (evidence, amplitude) in zip(points, bearings[:, 3:].tolist(), strict=True):
            self._absorb(nearest(self._tracks, point, GATE) or self._start(point), point, evidence, amplitude)
        enough = max([LEAST_EVIDENCE, *(LEAST_SHARE * track.evidence for track in self._tracks)])
        for track in self._tracks:
            if track.evidence >= enough:
                track.proven_s = self.now_s
        self.proven = [track for track in self._tracks if self.now_s - track.proven_s < REMEMBERED_S]
        self._tracks = [track for track in self._tracks if track.evidence > 0.5 or track in self.proven]

    def talkers(self) -> tuple[Talker, ...]:
        strongest = max([LEAST_EVIDENCE, *(track.evidence for track in self.proven)])
        return tuple(
            Talker(
                track.id,
                direction_of(self.vector(track)),
                track.evidence / strongest,
                self.now_s - track.heard_s < ACTIVE_S,
            )
            for track in self.proven
        )

    def vector(self, track: Track) -> Floats:
        vector = self._from_metric @ track.point
        return vector / math.hypot(*vector.tolist())

    def _start(self, point: list[float]) -> Track:
        if len(self._tracks) == MOST_TRACKS:
            self._tracks.remove(min(self._tracks, key=lambda track: (track.proven_s, track.evidence)))
        self._tracks.append(Track(next(self._ids), point))
        return self._tracks[-1]

    def _absorb(self, track: Track, point: list[float], evidence: float, amplitude: float) -> None:
        track.mass += evidence
        pull = evidence / (track.mass + min(track.evidence, INERTIA))
        track.point = [old + pull * (new - old) for old, new in zip(track.point, point, strict=True)]
        track.evidence += evidence
        if track.mass > INERTIA:
            if self.now_s - track.heard_s > SPELL_S:
                track.began_s, track.spell_loudness = self.now_s, 0.0
            track.heard_s = self.now_s
        track.loudness += amplitude
        track.spell_loudness += amplitude
        if twin := nearest([other for other in self._tracks if other is not track], track.point, MERGE):
            self._tracks.remove(min(track, twin, key=lambda each: each.loudness))


def nearest(tracks: list[Track], point: list[float], reach: float) -> Track | None:
    found = None
    for track in tracks:
        if (distance := math.dist(track.point, point)) < reach:
            found, reach = track, distance
    return found
