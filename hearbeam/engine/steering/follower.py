"""From talkers to an aim: where the target has gone, whom to suppress, and when a move is worth a turn of the beam."""

import math

from hearbeam.aliases import Floats
from hearbeam.arrays import Array, Direction, unit_vectors
from hearbeam.arrays.directions import direction_of
from hearbeam.doa.grid import Grid
from hearbeam.doa.srp import SRP
from hearbeam.doa.track import ACTIVE_S, STOPPED_S, Point, Track
from hearbeam.doa.tracker import Tracker, nearest
from hearbeam.engine.settings import Interferer, Settings
from hearbeam.engine.steering import scene_turn
from hearbeam.engine.steering.aim import Aim
from hearbeam.stft.ring import SampleRing

REACH = math.radians(25)
"""The talker to follow is this close to the aim, and no interferer is."""
TURN, INTERFERER_TURN = math.radians(6), math.radians(15)
"""Smaller moves than these are not followed."""
TURN_EVERY_S = 0.25
INTERFERERS_EVERY_S = 1.0
LEAD_S = 0.3
"""The beam turns to where a moving talker will be this much later, halfway to its next turn."""
MOST_INTERFERERS = 4
LOCATED_PRIORITY = 0.15
"""Below a named interferer's, since the direction is an estimate and they may never talk again."""


class Follower:
    """Steers by what a tracker hears. It listens with the microphones of the aim that it is given."""

    def __init__(self, array: Array, sample_rate: int) -> None:
        self.tracker = Tracker(Grid(array))
        self.target: Track | None = None
        self.lost = False
        self._sample_rate = sample_rate
        self._srp = SRP(array, tuple(range(len(array))), self.tracker.grid, sample_rate)
        self._suppressed: dict[Track, Point] = {}
        self._aimed: tuple[Direction | None, Point] = None, []
        self._left: Track | None = None
        """Where the target was before a turn. If someone talks there again, it has turned back, or never did."""
        self._turned_s = -math.inf

    def listen(self, ring: SampleRing, end: int, aim: Aim, settings: Settings) -> Aim:
        """Scan the samples before number `end`, and return where to aim: `aim` itself, unless that has changed."""
        if self._srp.microphones != aim.manifold.microphones:
            self._srp = SRP(aim.manifold.array, aim.manifold.microphones, self.tracker.grid, self._sample_rate)
        self.tracker.update(self._srp.scan(ring, end))
        self.lost &= settings.tracks_talkers
        if self.tracker.now_s - self._turned_s < TURN_EVERY_S or not settings.tracks_talkers:
            return aim
        target = self._choose_target(aim, settings)
        interferers = self._choose_interferers(aim, settings, target)
        if target is aim.target and interferers is aim.interferers:
            return aim
        self._turned_s = self.tracker.now_s
        return aim.changed(target=target, interferers=interferers)

    def start_over(self, *, keep_target: bool, keep_interferers: bool) -> None:
        """Choose anew at the next scan, from the talkers that are known."""
        self._turned_s = -math.inf
        if not keep_target:
            self.target = self._left = None
        if not keep_interferers:
            self._suppressed = {}

    def _choose_target(self, aim: Aim, settings: Settings) -> Direction:
        aimed = self._point_of(aim.target)
        self.lost = False
        if self.target not in self.tracker.proven:
            self.target = None
        if settings.follow:
            self.target = self._followed() or nearest(self._voices(), aimed, REACH)
            self.target = self.target or nearest(self.tracker.proven, aimed, REACH)
        if self.target is None or math.dist(self.target.point, aimed) < TURN:
            return aim.target
        heard = self._unfolded(self.target.point, aim)
        if not _is_turn(aim.target, heard):
            return aim.target
        return self._unfolded(self.target.ahead(LEAD_S), aim)

    def _voices(self) -> list[Track]:
        return [track for track in self.tracker.proven if track.is_voice]

    def _followed(self) -> Track | None:
        """The present target, or where they are since the scene turned."""
        current, left, now_s = self.target, self._left, self.tracker.now_s
        if current is None:
            return None
        self.lost, found = scene_turn.search(self.tracker, current)
        if left and now_s - left.proven_s < ACTIVE_S and now_s - current.heard_s > STOPPED_S:
            self.lost, self._left = False, None
            return left
        self._left = current if found else left
        return found or current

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
        """Of the directions that a point could be, the nearest to the aim."""
        return _rounded(self.tracker.grid.fold(self.tracker.vector(point), unit_vectors(*aim.target)))

    def _point_of(self, direction: Direction) -> Point:
        """`Tracker.point_of`, remembered."""
        if direction != self._aimed[0]:
            self._aimed = direction, self.tracker.point_of(direction)
        return self._aimed[1]


def _is_turn(aimed: Direction, heard: Direction) -> bool:
    """Talkers seldom rise or sink, and most arrays hear it badly, so elevation counts for less."""
    across = ((heard.azimuth_deg - aimed.azimuth_deg + 180) % 360 - 180) * math.cos(math.radians(aimed.elevation_deg))
    return math.hypot(across, (heard.elevation_deg - aimed.elevation_deg) / 5) > math.degrees(TURN)


def _rounded(vector: Floats) -> Direction:
    return Direction(*(round(angle, 1) + 0.0 for angle in direction_of(vector)))
