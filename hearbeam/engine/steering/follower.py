"""From talkers to an aim: where the target has gone, whom to suppress, and when a move is worth a turn of the beam."""

import math

from hearbeam.aliases import Floats
from hearbeam.arrays import Array, Direction, unit_vectors
from hearbeam.arrays.directions import angle_between_deg, direction_of
from hearbeam.doa.grid import Grid
from hearbeam.doa.srp import SRP
from hearbeam.doa.track import SCAN_S, Point, Track
from hearbeam.doa.tracker import Tracker, nearest
from hearbeam.engine.frontend.echo.far_end import hears_only_echo
from hearbeam.engine.settings import Interferer, Settings
from hearbeam.engine.steering import scene_turn
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.steering.heading import is_worn
from hearbeam.stft.ring import SampleRing

REACH = math.radians(25)
"""The talker to follow is this close to the aim, and no interferer is."""
TURN_DEG, INTERFERER_TURN = 6.0, math.radians(15)
"""Smaller moves than these are not followed."""
WORN_TURN_DEG, WORN_WAIT_S = 10.0, 1.0
"""On a head a move must be larger, and last this long, since a sway comes back."""
TURN_EVERY_S = 0.25
INTERFERERS_EVERY_S = 1.0
LEAD_S = 0.3
"""The beam turns to where a moving talker will be this much later, halfway to its next turn."""
SURE_EVIDENCE = 15.0
UNREST_KEPT, UNREST_DEG, SETTLING_S = math.exp(-SCAN_S / 0.5), 5.0, 1.0
"""Tracks lag behind a head that is only heard to turn. After so much of that, they are not followed for a while."""
MOST_INTERFERERS = 4
LOCATED_PRIORITY = 0.15
"""Below a named interferer's, since the direction is an estimate and they may never talk again."""


class Follower:
    """Steers by what a tracker hears. It listens with the microphones of the aim that it is given."""

    def __init__(self, array: Array, sample_rate: int) -> None:
        self.tracker = Tracker(Grid(array))
        self.target: Track | None = None
        self._behind_deg = self._unrest_deg = self._rested_s = 0.0
        self._sample_rate = sample_rate
        self._srp = SRP(array, tuple(range(len(array))), self.tracker.grid, sample_rate)
        self._suppressed: dict[Track, Point] = {}
        self._aimed: tuple[Direction | None, Point] = None, []
        self._is_worn, self._aside = is_worn(array), (0, 0.0, 0.0)
        """To which side of the aim the target is, since when, and when that was last seen."""
        self._turned_s = -math.inf

    def listen(self, ring: SampleRing, end: int, aim: Aim, settings: Settings) -> Aim:
        """Scan the samples before number `end`, and return where to aim: `aim` itself, unless that has changed."""
        if self._srp.microphones != aim.manifold.microphones:
            self._srp = SRP(aim.manifold.array, aim.manifold.microphones, self.tracker.grid, self._sample_rate)
        self.tracker.turn(self._behind_deg, aim.target.turned(-self._behind_deg))
        self._behind_deg = 0.0
        bearings = self._srp.scan(ring, end)
        self.tracker.update(bearings[:0] if hears_only_echo(ring, end, self._sample_rate) else bearings)
        self._unrest_deg *= UNREST_KEPT
        if abs(self._unrest_deg) > UNREST_DEG:
            self._rested_s = self.tracker.now_s + SETTLING_S
        if self.tracker.now_s - self._turned_s < TURN_EVERY_S or not settings.tracks_talkers:
            return aim
        target = self._choose_target(aim, settings)
        interferers = self._choose_interferers(aim, settings, target)
        if target is aim.target and interferers is aim.interferers:
            return aim
        self._turned_s = self.tracker.now_s
        return aim.changed(target=target, interferers=interferers)

    def turn(self, angle_deg: float, *, estimated: bool) -> None:
        """The room has turned to the left by this much. The tracks follow at the next scan."""
        self._behind_deg += angle_deg
        self._unrest_deg += angle_deg * estimated

    def start_over(self, *, keep_target: bool, keep_interferers: bool) -> None:
        """Choose anew at the next scan, from the talkers that are known."""
        self._turned_s = -math.inf
        if not keep_target:
            self.target = None
        if not keep_interferers:
            self._suppressed = {}

    def _choose_target(self, aim: Aim, settings: Settings) -> Direction:
        """The beam finds the elevation itself."""
        aimed, proven, settled = self._point_of(aim.target), self.tracker.proven, self.tracker.now_s >= self._rested_s
        if self.target not in proven or not settled:
            self.target = None
        if settings.follow and settled and not self.target:
            voices = (track for track in proven if track.is_voice)
            self.target = nearest(voices, aimed, REACH) or nearest(proven, aimed, REACH)
        if self.target and not self._is_worn:
            self.target = scene_turn.search(self.tracker, self.target) or self.target
        if not (target := self.target) or target.evidence < SURE_EVIDENCE:
            return aim.target
        heard, coming = (self._unfolded(point, aim) for point in (target.point, target.ahead(LEAD_S)))
        if not self._is_worn:
            return coming if angle_between_deg(heard, aim.target) > TURN_DEG else aim.target
        off_deg = math.remainder(heard.azimuth_deg - aim.target.azimuth_deg, 360)
        side, now_s = (off_deg > WORN_TURN_DEG) - (off_deg < -WORN_TURN_DEG), self.tracker.now_s
        if side != self._aside[0] or now_s - self._aside[2] > TURN_EVERY_S * 2:
            self._aside = side, now_s, now_s
        self._aside = side, self._aside[1], now_s
        return coming if side and now_s - self._aside[1] >= WORN_WAIT_S else aim.target

    def _choose_interferers(self, aim: Aim, settings: Settings, target: Direction) -> tuple[Interferer, ...]:
        rested = self.tracker.now_s - self._turned_s > INTERFERERS_EVERY_S
        if not settings.auto_interferers or not (rested or target is not aim.target):
            return aim.interferers
        others = [track for track in self.tracker.proven if track is not self.target]
        kept = [self._point_of(target), *map(self.tracker.point_of, settings.also)]
        others = [track for track in others if all(math.dist(track.point, point) > REACH for point in kept)]
        others = sorted(others, key=lambda track: (-track.proven_s, -track.evidence))[:MOST_INTERFERERS]
        held = self._suppressed
        if len(others) == len(held) and all(
            track in held and math.dist(track.point, held[track]) < INTERFERER_TURN for track in others
        ):
            return aim.interferers
        self._suppressed = {track: track.point for track in others}
        found = (_rounded(self.tracker.vector(track.point))._asdict() for track in others)
        return (*settings.interferers, *(Interferer(**direction, priority=LOCATED_PRIORITY) for direction in found))

    def _unfolded(self, point: Point, aim: Aim) -> Direction:
        """Of the directions that a point could be, the nearest to the aim, at the aim's elevation."""
        vector = self.tracker.grid.fold(self.tracker.vector(point), unit_vectors(*aim.target))
        return _rounded(vector)._replace(elevation_deg=aim.target.elevation_deg)

    def _point_of(self, direction: Direction) -> Point:
        """`Tracker.point_of`, remembered."""
        if direction != self._aimed[0]:
            self._aimed = direction, self.tracker.point_of(direction)
        return self._aimed[1]


def _rounded(vector: Floats) -> Direction:
    return Direction(*(round(angle, 1) + 0.0 for angle in direction_of(vector)))
