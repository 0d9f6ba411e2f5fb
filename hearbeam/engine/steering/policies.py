"""The steering policies. A stream has one at a time, and it alone says where the beams point.

| Policy | When | Aims |
|---|---|---|
| `Fixed` | A target is named | Where the user says |
| `Followed` | With `follow` or `auto_interferers` | On the table's located sources |
| `Paths` | An earlier pass found the talkers | Along their paths |
| `Sectors` | The target is "all" or "auto" | All round the array |

All directions are the room's, so a turn of the array changes no aim.
"""

from collections.abc import Sequence

from hearbeam.arrays import Direction
from hearbeam.arrays.directions import angle_between_deg
from hearbeam.arrays.yaw import Yaw
from hearbeam.doa.grid import Grid
from hearbeam.engine.scene.sources import Source, SourceTable
from hearbeam.engine.settings import Interferer, Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.steering.coverage import FAN_DEG, cover, is_fan
from hearbeam.engine.tuning import SteeringTuning
from hearbeam.stft.filterbank import UPDATE_PERIOD_S

PATHS_EVERY = 8
LEAST_STEP_DEG = 3.0
"""Beams on walkers are steered once in so many updates, if someone has moved this far."""


class Policy:
    """What the engine asks of a policy.

    Attributes:
        located_interferers: Those whom the policy suppresses beside the named ones.
    """

    names_targets = True
    """Whether each beam is on a known source. If not, a beam may be idle, and there is no target to tell a yaw by."""
    voices_only = False
    """Whether the mixer keeps only voices. If not, any sound from a target is wanted."""
    needs_tracks = False
    """Whether it reads the table's located sources."""
    holds_turns = False
    """Whether its aims already move with any turn of the array, whose yaw must then not be estimated."""
    keeps_order = False
    """Whether each beam stays with its own target when they move. If not, each new aim takes the nearest beam."""
    located_interferers: tuple[Interferer, ...] = ()

    def aims(self, manifold: Manifold) -> list[Aim]:
        """One for each beam."""
        raise NotImplementedError

    def update(self, sources: SourceTable, yaw: Yaw, time_s: float, *, is_estimated: bool) -> bool:
        """Called in every update, with the array's yaw. Return whether the aims have changed."""
        return False


class Fixed(Policy):
    """A beam for each target. Each has the others for interferers."""

    def __init__(self, targets: Sequence[Direction], settings: Settings) -> None:
        self.targets = list(targets)
        self._settings = settings

    def aims(self, manifold: Manifold) -> list[Aim]:
        targets = list(dict.fromkeys(self.targets))
        unwanted = *self._settings.interferers, *self.located_interferers
        aims = []
        for target in targets:
            others = (Interferer(**other._asdict()) for other in targets if other != target)
            aims.append(Aim(manifold, target, self._settings.direction_tolerance_deg, (*others, *unwanted)))
        return aims


class Paths(Fixed):
    """A beam for each talker whom an earlier pass found. It keeps up with one who walks."""

    keeps_order = True

    def __init__(self, talkers: Sequence[Source], settings: Settings, *, mixes: bool) -> None:
        super().__init__([talker.direction for talker in talkers if talker.direction], settings)
        self._paths = {k: talker.path for k, talker in enumerate(talkers) if talker.path}
        self.holds_turns = bool(self._paths)
        self.voices_only = mixes and len(talkers) > 1

    def update(self, sources: SourceTable, yaw: Yaw, time_s: float, *, is_estimated: bool) -> bool:
        if not self._paths or round(time_s / UPDATE_PERIOD_S) % PATHS_EVERY:
            return False
        targets = self.targets.copy()
        for k, path in self._paths.items():
            if angle_between_deg(place := path.at(time_s), targets[k]) > LEAST_STEP_DEG:
                targets[k] = place
        if targets == self.targets or len(set(targets)) < len(targets):
            return False
        self.targets = targets
        return True


class Sectors(Policy):
    """Beams on sectors that between them hear every direction, apart from a zone round each named interferer."""

    names_targets = False
    voices_only = True

    def __init__(self, grid: Grid, settings: Settings, yaw: Yaw, tuning: SteeringTuning) -> None:
        self._grid = grid
        self._is_fan = is_fan(grid)
        self._zones = settings.interferers
        self._tuning = tuning
        self._cover(yaw)

    def aims(self, manifold: Manifold) -> list[Aim]:
        return [Aim(manifold, centre, half_width_deg, self._zones) for centre, half_width_deg in self._sectors]

    def update(self, sources: SourceTable, yaw: Yaw, time_s: float, *, is_estimated: bool) -> bool:
        """Sectors that span only an array's front must move with it, or part of the front would go unheard."""
        if not self._is_fan or abs(yaw.since(self._yaw)) <= FAN_DEG / 2:
            return False
        self._cover(yaw)
        return True

    def _cover(self, yaw: Yaw) -> None:
        self._yaw = yaw
        zones = [yaw.to_array(zone.direction) for zone in self._zones]
        self._sectors = [(yaw.to_room(centre), half) for centre, half in cover(self._grid, zones, self._tuning)]
