"""From bearings to tracks as the sound comes in. Sources keep their identity as they move and while they are silent."""

import itertools
import math
from collections.abc import Iterable

from hearbeam.doa.grid import Grid, Point
from hearbeam.doa.scanner import SCAN_S
from hearbeam.doa.srp import EVIDENCE, Bearings
from hearbeam.doa.track import STOPPED_S, Track

MOST_TRACKS = 10
GATE = math.radians(20)
"""A bearing farther than this from every track starts a new one, and tracks that come closer merge."""
STRIDE = math.radians(36)
"""How far a talker can move unheard, and still be taken for the same."""
LEAST_EVIDENCE, AMPLE_EVIDENCE = 8.0, 30.0
LEAST_SHARE = 0.12
"""A track with less evidence than this, relative to the strongest, is taken for an echo unless it has ample."""
REMEMBERED_S = 30.0


class Tracker:
    """Takes the bearings of one scan after another.

    Attributes:
        proven: The tracks that have had enough evidence to be sources.
        now_s: The time of the latest scan.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.proven: list[Track] = []
        self.now_s = 0.0
        self._tracks: list[Track] = []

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
                self._prove(self._identify(track))
        self.proven = [track for track in self._tracks if self.now_s - track.proven_s < REMEMBERED_S]
        self._tracks = [track for track in self._tracks if track.evidence > 0.5 or track in self.proven]

    def clear(self) -> None:
        """Forget every source. The clock runs on."""
        self.proven = []
        self._tracks = []

    def _prove(self, track: Track) -> None:
        """A voice gets the lowest number that is free, and keeps it for as long as it is remembered."""
        track.proven_s = self.now_s
        if track.is_voice and not track.number:
            taken = {other.number for other in self._tracks}
            track.number = next(number for number in itertools.count(1) if number not in taken)

    def _owner(self, point: Point) -> Track:
        """The track that a bearing belongs to, which is a new one if none is near."""
        if track := nearest(self._tracks, point, GATE):
            return track
        if len(self._tracks) == MOST_TRACKS:
            self._tracks.remove(min(self._tracks, key=lambda track: (track.proven_s, track.evidence)))
        self._tracks.append(Track(point))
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
