"""The one owner of the aims. Keys, the page, OSC, Python and the tracker all change them through here."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Sequence

from hearbeam.arrays import Array, Direction
from hearbeam.doa.grid import Grid
from hearbeam.doa.srp import FRAMES
from hearbeam.doa.tracker import Talker
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.steering.coverage import FAN_DEG, cover, is_fan
from hearbeam.engine.settings import Interferer, Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.steering.command import Command
from hearbeam.engine.steering.follower import Follower
from hearbeam.errors import InputError
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

DIRECTIONS = "target", "also", "interferers"


class AimController:
    """Keeps what the user asked for, `settings`, apart from where the beams are now.

    New aims are first offered to `adopt`, which may refuse them with an `InputError`. Nothing changes then.

    Attributes:
        aim: The target's, with the named and the located interferers. It is straight ahead if there is no one target.
        aims: One for each beam: the target's and those of `also`, or else the sectors'.
        talkers: Who has been heard lately, while `watch_talkers` is set.
        watch_talkers: Set this, from any thread, to track talkers and list them, whatever the settings.
    """

    def __init__(
        self, array: Array, bank: FilterBank, settings: Settings, adopt: Callable[[Sequence[Aim], Settings, bool], None]
    ) -> None:
        manifold = Manifold(array, bank.adaptive_frequencies_hz, tuple(range(len(array))))
        self.settings = self._facing = settings
        """The second has the directions as they are now, after turns that the user knows nothing of."""
        self._spun_deg = 0.0
        self.aim = Aim(manifold, settings.aim or Direction(0.0), settings.direction_tolerance_deg, settings.interferers)
        self.aims = _aims_for(self.aim, settings)
        self.talkers: tuple[Talker, ...] = ()
        self.watch_talkers = False
        self._bank, self._adopt = bank, adopt
        self._follower = Follower(array, bank.sample_rate) if settings.tracks_talkers else None

    def obey(self, command: Command) -> bool:
        """Take its settings as they were before its turn, and return whether they give other directions."""
        settings, names_target, turn_deg = command
        for name in ("latency_ms", "binaural", "post_filter_model"):
            if getattr(settings, name) != getattr(self.settings, name):
                raise InputError(f"{name} cannot change while the engine runs. Start a new one.")
        changed = {name for name, value in self.settings.turned(turn_deg) if value != getattr(settings, name)}
        if redirected := names_target or bool(changed & {*DIRECTIONS, "follow"}):
            facing = settings.turned(-turn_deg)
        else:
            facing = settings.model_copy(update={name: getattr(self._facing, name) for name in DIRECTIONS})
        if redirected or changed or not turn_deg:
            self._take(facing, names_target=names_target, redirected=redirected)
        self.settings = settings
        return redirected

    def turn(self, angle_deg: float, *, estimated: bool) -> None:
        """The room has turned to the left by this much, and every aim with it."""
        self._facing, self._spun_deg = self._facing.turned(angle_deg), self._spun_deg + angle_deg
        self.aim, *self.aims = (aim.turned(angle_deg) for aim in (self.aim, *self.aims))
        if self._follower:
            self._follower.turn(angle_deg, estimated=estimated)

    def move(self, target: Direction, also: Sequence[Direction]) -> None:
        """The named talkers have moved. Each keeps their own beam, however near they come to another."""
        facing = self._facing.model_copy(update={"target": target, "also": tuple(also)})
        self._move(self.aim.changed(target=target), facing, in_order=True)

    def _take(self, facing: Settings, *, names_target: bool, redirected: bool) -> None:
        before = self.aim
        same_talker = bool(facing.aim) and facing.follow and not names_target
        target = before.target if same_talker else facing.aim or Direction(0.0)
        keeps_located = bool(facing.aim) and facing.auto_interferers and target == before.target
        located = before.interferers[len(self.settings.interferers) :] if keeps_located else ()
        aim = Aim(before.manifold, target, facing.direction_tolerance_deg, (*facing.interferers, *located))
        self._move(aim, facing, None if facing.aim or redirected else self.aims)
        if self._follower:
            self._follower.start_over(keep_target=same_talker, keep_interferers=keeps_located)

    def use_microphones(self, microphones: tuple[int, ...]) -> None:
        self.aim = self.aim.changed(manifold=dataclasses.replace(self.aim.manifold, microphones=microphones))
        self.aims = _aims_for(self.aim, self._facing)

    def track(self, ring: SampleRing, end: int) -> None:
        """Listen to the samples before number `end`, and follow whoever the settings say."""
        if abs(self._spun_deg) > FAN_DEG / 2 and not self.settings.aim and self._has_fan:
            self._steer_to(self.aim)  # sectors that turned further would leave part of the front unheard
        if not (self.watch_talkers or self.settings.tracks_talkers):
            self._follower, self.talkers = None, ()
            return
        self._follower = self._follower or Follower(self.aim.manifold.array, self._bank.sample_rate)
        if end % (FRAMES * self._bank.period) == 0:
            aim = self._follower.listen(ring, end, self.aim, self._facing)
            if self.watch_talkers:
                self.talkers = self._follower.tracker.talkers()
            if aim is not self.aim:
                self._steer_to(aim)

    @functools.cached_property
    def _has_fan(self) -> bool:
        return is_fan(Grid(self.aim.manifold.array))

    def _steer_to(self, aim: Aim) -> None:
        with contextlib.suppress(InputError):  # a method may refuse some directions
            self._move(aim, self._facing)

    def _move(self, aim: Aim, facing: Settings, aims: list[Aim] | None = None, *, in_order: bool = False) -> None:
        self._adopt(chosen := aims or _aims_for(aim, facing), facing, in_order)
        self.aim, self.aims, self._facing, self._spun_deg = aim, chosen, facing, self._spun_deg * bool(aims)


def _aims_for(aim: Aim, settings: Settings) -> list[Aim]:
    """Each named talker has the others for interferers."""
    if not settings.aim:
        return cover(aim.manifold, aim.interferers)
    talkers = list(dict.fromkeys([aim.target, *settings.also]))
    rest = [[Interferer(**other._asdict()) for other in talkers if other != each] for each in talkers]
    return [aim.changed(target=each, interferers=(*rest[k], *aim.interferers)) for k, each in enumerate(talkers)]
