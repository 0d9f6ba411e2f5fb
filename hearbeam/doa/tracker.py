"""From bearings to talkers, who keep their identity as they move and while they are silent."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.arrays import Direction, unit_vectors
from hearbeam.arrays.directions import direction_of
from hearbeam.doa.grid import Grid
from hearbeam.doa.srp import EVIDENCE, Bearings
from hearbeam.doa.track import SCAN_S, STOPPED_S, Point, Track

MOST_TRACKS = 10
GATE = math.radians(20)
"""A bearing farther than this from every track starts a new one, and tracks that come closer merge."""
STRIDE = math.radians(36)
"""How far a talker can move unheard, and still be taken for the same."""
LEAST_EVIDENCE, AMPLE_EVIDENCE = 8.0, 30.0
LEAST_SHARE = 0.12
"""A track with less evidence than this, relative to the strongest, is taken for an echo unless it has ample."""
REMEMBERED_S = 30.0


class Talker(NamedTuple):
    id: int
    direction: Direction
    strength: float
    """From 0 to 1: the recent evidence for this talker, relative to the strongest."""
    active: bool
    """Heard just now."""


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
            track.advance()
        points = (bearings[:, :3] @ self.grid.metric).tolist()
        for point, (evidence, amplitude, voice) in zip(points, bearings[:, EVIDENCE:].tolist(), strict=True):
            self._owner(point).absorb(point, evidence, amplitude, voice, self.now_s)
        enough = max([LEAST_EVIDENCE, *(min(LEAST_SHARE * track.evidence, AMPLE_EVIDENCE) for track in self._tracks)])
        for track in [track for track in self._tracks if track.heard_s == self.now_s and track.evidence >= enough]:
            if track in self._tracks:
                known = self._identify(track)
                known.found_s, known.proven_s = min(known.found_s, self.now_s), self.now_s
        self.proven = [track for track in self._tracks if self.now_s - track.proven_s < REMEMBERED_S]
        self._tracks = [track for track in self._tracks if track.evidence > 0.5 or track in self.proven]

    def turn(self, angle_deg: float, like: Direction) -> None:
        """Move every track this far to the left. Of directions that sound alike, it was in the one nearest `like`."""
        for track in self._tracks if angle_deg else ():
            direction = direction_of(self.grid.fold(self.vector(track.point), unit_vectors(*like)))
            track.point = self.point_of(direction.turned(angle_deg))

    def point_of(self, direction: Direction) -> Point:
        """Where the track of a talker in this direction would be."""
        return (self.grid.fold(unit_vectors(*direction)) @ self.grid.metric).tolist()

    def talkers(self) -> tuple[Talker, ...]:
        strongest = max([LEAST_EVIDENCE, *(track.evidence for track in self.proven)])
        return tuple(
            Talker(
                track.id,
                direction_of(self._from_metric @ track.point),
                track.evidence / strongest,
                track.is_active(self.now_s),
            )
            for track in self.proven
        )

    def vector(self, point: Point) -> Floats:
        vector = self._from_metric @ point
        return vector / math.hypot(*vector.tolist())

    def _owner(self, point: Point) -> Track:
        """The track that a bearing belongs to, which is a new one if none is near."""
        if track := nearest(self._tracks, point, GATE):
            return track
        if len(self._tracks) == MOST_TRACKS:
            self._tracks.remove(min(self._tracks, key=lambda track: (track.proven_s, track.evidence)))
        self._tracks.append(Track(next(self._ids), point))
        return self._tracks[-1]

    def _identify(self, track: Track) -> Track:
        """Merge a track with one that it has met or, if it is new, with a talker who may have walked there unheard."""
        others = [other for other in self._tracks if other is not track]
        twin = nearest(others, track.point, GATE)
        if twin is None and track.proven_s < 0:
            silent = (other for other in others if other.proven_s > 0 and self.now_s - other.heard_s > STOPPED_S)
            twin = nearest(
                (other for other in silent if 0.4 < track.amplitude / other.amplitude < 4), track.point, STRIDE
            )
        if twin is None:
            return track
        if twin.proven_s < 0 or (track.proven_s > 0 and twin.energy < track.energy):
            self._tracks.remove(twin)
            return track
        self._tracks.remove(track)
        twin.carry_on(track)
        return twin


def nearest(tracks: Iterable[Track], point: Point, reach: float) -> Track | None:
    found = None
    for track in tracks:
        if (distance := math.dist(track.point, point)) < reach:
            found, reach = track, distance
    return found
