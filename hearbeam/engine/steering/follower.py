"""The policy that steers by the table's located sources: it follows the target, and suppresses the others."""

import math
from collections.abc import Sequence

from hearbeam.aliases import Floats
from hearbeam.arrays import Direction, unit_vectors
from hearbeam.arrays.directions import angle_between_deg, direction_of
from hearbeam.arrays.yaw import Yaw
from hearbeam.doa.grid import Grid, Point
from hearbeam.doa.track import Track
from hearbeam.doa.tracker import nearest
from hearbeam.engine.scene.sources import SourceTable
from hearbeam.engine.settings import Interferer, Settings
from hearbeam.engine.steering.policies import Fixed
from hearbeam.engine.steering.rotation import after_rotation
from hearbeam.engine.tuning import SteeringTuning
from hearbeam.stft.filterbank import forgetting_factor

MOVE_EVERY_S = 0.25
LEAD_S = 0.3
"""The beam goes to where a moving talker will be this much later, halfway to its next move."""
UNREST_FORGETTING = float(forgetting_factor(0.5))
SETTLING_S = 1.0

MOST_INTERFERERS = 4
INTERFERERS_EVERY_S = 1.0
INTERFERER_MOVE = math.radians(15)
"""A located interferer's smaller moves are not followed."""
LOCATED_PRIORITY = 0.15
"""Below a named interferer's, since the direction is an estimate and they may never talk again."""


class Followed(Fixed):
    """Only the first target is followed."""

    needs_tracks = True

    def __init__(
        self, targets: Sequence[Direction], settings: Settings, grid: Grid, tuning: SteeringTuning, *, is_worn: bool
    ) -> None:
        super().__init__(targets, settings)
        self._grid = grid
        self._tuning = tuning
        self._is_worn = is_worn
        self._reach = math.radians(tuning.follow_reach_deg)
        self._track: Track | None = None
        """The target's."""
        self._suppressed: dict[Track, Point] = {}
        """Each located interferer's track, and where it was when it was last aimed at."""
        self._scanned_s = 0.0
        self._moved_s = -math.inf
        self._yaw: Yaw | None = None
        self._unrest_deg = 0.0
        """The estimated yaw's recent change."""
        self._settled_s = 0.0
        self._side = 0
        self._aside_since_s = 0.0
        """On a head: 1 or −1 while the target is well to the left or right of the aim, and since when."""

    def carry_on(self, earlier: "Followed", *, keeps_target: bool) -> None:
        """After a change of settings."""
        if keeps_target:
            self.targets[0] = earlier.targets[0]
            self._track = earlier._track
        if self._settings.auto_interferers and self.targets[0] == earlier.targets[0]:
            self.located_interferers = earlier.located_interferers
            self._suppressed = earlier._suppressed

    def update(self, sources: SourceTable, yaw: Yaw, time_s: float, *, is_estimated: bool) -> bool:
        now_s = sources.now_s
        turn_deg = yaw.since(self._yaw) if self._yaw and is_estimated else 0.0
        self._yaw = yaw
        self._unrest_deg = UNREST_FORGETTING * self._unrest_deg + turn_deg
        if abs(self._unrest_deg) > self._tuning.unrest_deg:
            self._settled_s = now_s + SETTLING_S
        is_new_scan = now_s != self._scanned_s
        self._scanned_s = now_s
        if not is_new_scan or now_s - self._moved_s < MOVE_EVERY_S:
            return False

        tracks = [source.track for source in sources.located if source.track]
        moved = self._settings.follow and self._follow(tracks, now_s)
        if self._settings.auto_interferers and (moved or now_s - self._moved_s > INTERFERERS_EVERY_S):
            moved |= self._choose_interferers(tracks)
        if moved:
            self._moved_s = now_s
        return moved

    def _follow(self, tracks: list[Track], now_s: float) -> bool:
        """Return whether the target has moved."""
        track = self._track = self._own_track(tracks, now_s) if now_s >= self._settled_s else None
        if not track or self._is_overshadowed(track, tracks):
            self._side = 0
            return False
        heard = self._unfolded(track.point)
        if self._is_worn:
            moves = self._has_stayed_aside(heard, now_s)
        else:
            moves = angle_between_deg(heard, self.targets[0]) > self._tuning.least_move_deg
        if moves:
            self.targets[0] = self._unfolded(track.ahead(LEAD_S))
        return moves

    def _own_track(self, tracks: list[Track], now_s: float) -> Track | None:
        """The one that it has been following, or else the nearest to the aim. A voice comes before any other sound.

        On a head it is always the nearest. Bearings are rough there, and a track can jump to a neighbour's reflection.
        """
        track = self._track if self._track in tracks and not self._is_worn else None
        if not track:
            aimed = self._grid.point_of(self.targets[0])
            voices = (each for each in tracks if each.is_voice)
            track = nearest(voices, aimed, self._reach) or nearest(tracks, aimed, self._reach)
        if track and not self._is_worn:
            return after_rotation(track, tracks, self._grid, now_s, self._tuning.rotation_match_deg) or track
        return track

    def _is_overshadowed(self, track: Track, tracks: list[Track]) -> bool:
        """Beside a stronger source, bearings fall between the two, and the track drifts towards that one."""
        reach = math.radians(self._tuning.shadow_deg)
        stronger = (other for other in tracks if other.evidence > self._tuning.shadow_ratio * track.evidence)
        return nearest(stronger, track.point, reach) is not None

    def _has_stayed_aside(self, heard: Direction, now_s: float) -> bool:
        off_deg = math.remainder(heard.azimuth_deg - self.targets[0].azimuth_deg, 360)
        least_deg = self._tuning.worn_least_move_deg
        side = (off_deg > least_deg) - (off_deg < -least_deg)
        if side != self._side:
            self._side = side
            self._aside_since_s = now_s
        return bool(side) and now_s - self._aside_since_s >= self._tuning.worn_wait_s

    def _choose_interferers(self, tracks: list[Track]) -> bool:
        """The sources that were heard last, away from every target. Return whether they have changed."""
        kept = list(map(self._grid.point_of, self.targets))
        others = [
            track
            for track in tracks
            if track is not self._track and all(math.dist(track.point, point) > self._reach for point in kept)
        ]
        others = sorted(others, key=lambda track: (-track.proven_s, -track.evidence))[:MOST_INTERFERERS]
        held = self._suppressed
        if set(others) == held.keys() and all(math.dist(each.point, held[each]) < INTERFERER_MOVE for each in others):
            return False
        self._suppressed = {track: track.point for track in others}
        directions = (_rounded(self._grid.vector_at(track.point)) for track in others)
        self.located_interferers = tuple(Interferer(**each._asdict(), priority=LOCATED_PRIORITY) for each in directions)
        return True

    def _unfolded(self, point: Point) -> Direction:
        """Of the directions that a point could be, the nearest to the aim. The beam finds the elevation itself."""
        vector = self._grid.fold(self._grid.vector_at(point), unit_vectors(*self.targets[0]))
        return _rounded(vector)._replace(elevation_deg=self.targets[0].elevation_deg)


def _rounded(vector: Floats) -> Direction:
    return Direction(*(round(angle, 1) + 0.0 for angle in direction_of(vector)))
