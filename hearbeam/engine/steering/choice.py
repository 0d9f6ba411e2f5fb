"""Which steering policy a command calls for."""

from collections.abc import Sequence

from hearbeam.arrays import Array
from hearbeam.arrays.yaw import Yaw
from hearbeam.doa.grid import Grid
from hearbeam.engine.scene.orientation import is_worn
from hearbeam.engine.scene.sources import Source
from hearbeam.engine.steering.command import Command
from hearbeam.engine.steering.follower import Followed
from hearbeam.engine.steering.policies import Fixed, Paths, Policy, Sectors
from hearbeam.engine.tuning import SteeringTuning


class PolicyChoice:
    """For one stream. `talkers` are those whom an earlier pass found, if there was one."""

    def __init__(
        self, array: Array, grid: Grid, talkers: Sequence[Source], tuning: SteeringTuning, *, mixes: bool
    ) -> None:
        self._is_worn = is_worn(array)
        self.grid = grid
        self._talkers = talkers
        self._tuning = tuning
        self._mixes = mixes

    def policy_for(self, command: Command, yaw: Yaw, earlier: Policy | None, *, redirected: bool) -> Policy:
        """It carries on from the `earlier` policy as far as it can, and leaves that one as it is."""
        settings = command.settings
        if self._talkers:
            return Paths(self._talkers, settings, mixes=self._mixes)
        if not settings.aim:
            stays = isinstance(earlier, Sectors) and not redirected
            return earlier if earlier and stays else Sectors(self.grid, settings, yaw, self._tuning)
        targets = settings.aim, *settings.also
        if not settings.tracks_talkers:
            return Fixed(targets, settings)
        policy = Followed(targets, settings, self.grid, self._tuning, is_worn=self._is_worn)
        if isinstance(earlier, Followed):
            policy.carry_on(earlier, keeps_target=settings.follow and not command.names_target)
        return policy
