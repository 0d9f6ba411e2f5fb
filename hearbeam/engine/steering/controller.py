"""The one owner of the aims. Keys, the page, OSC, Python and the tracker all change them through here."""

import contextlib
import dataclasses
from collections.abc import Callable, Sequence

from hearbeam.arrays import Array, Direction
from hearbeam.doa.srp import FRAMES
from hearbeam.doa.tracker import Talker
from hearbeam.engine.manifold import Manifold
from hearbeam.engine.mixer.coverage import cover
from hearbeam.engine.settings import Interferer, Settings
from hearbeam.engine.steering.aim import Aim
from hearbeam.engine.steering.command import Command
from hearbeam.engine.steering.follower import Follower
from hearbeam.errors import InputError
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing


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
        self, array: Array, bank: FilterBank, settings: Settings, adopt: Callable[[Sequence[Aim], Settings], None]
    ) -> None:
        manifold = Manifold(array, bank.adaptive_frequencies_hz, tuple(range(len(array))))
        self.settings = settings
        self.aim = Aim(manifold, settings.aim or Direction(0.0), settings.direction_tolerance_deg, settings.interferers)
        self.aims = _aims_for(self.aim, settings)
        self.talkers: tuple[Talker, ...] = ()
        self.watch_talkers = False
        self._bank, self._adopt = bank, adopt
        self._follower = Follower(array, bank.sample_rate) if settings.tracks_talkers else None

    @property
    def is_open(self) -> bool:
        """Whether the target has been lost, so that all sound should pass."""
        return bool(self._follower and self._follower.lost)

    def obey(self, command: Command) -> None:
        before, (settings, names_target, turn_deg) = self.aim, command
        for name in ("latency_ms", "binaural"):
            if getattr(settings, name) != getattr(self.settings, name):
                raise InputError(f"{name} cannot change while the engine runs. Start a new one.")
        target = present = before.target.turned(turn_deg)
        if not (same_talker := bool(settings.aim) and settings.follow and not names_target):
            target = settings.aim or Direction(0.0)
        keeps_located = bool(settings.aim) and settings.auto_interferers and target == present
        located = before.interferers[len(self.settings.interferers) :] if keeps_located else ()
        interferers = *settings.interferers, *(each.turned(turn_deg) for each in located)
        self._move(Aim(before.manifold, target, settings.direction_tolerance_deg, interferers), settings)
        if self._follower:
            self._follower.tracker.turn(turn_deg, before.target)
            self._follower.start_over(keep_target=same_talker, keep_interferers=keeps_located)

    def use_microphones(self, microphones: tuple[int, ...]) -> None:
        self.aim = self.aim.changed(manifold=dataclasses.replace(self.aim.manifold, microphones=microphones))
        self.aims = _aims_for(self.aim, self.settings)

    def track(self, ring: SampleRing, end: int) -> None:
        """Listen to the samples before number `end`, and follow whoever the settings say."""
        if not (self.watch_talkers or self.settings.tracks_talkers):
            self._follower, self.talkers = None, ()
            return
        self._follower = self._follower or Follower(self.aim.manifold.array, self._bank.sample_rate)
        if end % (FRAMES * self._bank.period) == 0:
            aim = self._follower.listen(ring, end, self.aim, self.settings)
            if self.watch_talkers:
                self.talkers = self._follower.tracker.talkers()
            if aim is not self.aim:
                with contextlib.suppress(InputError):  # a method may refuse some directions
                    self._move(aim, self.settings)

    def _move(self, aim: Aim, settings: Settings) -> None:
        self._adopt(aims := _aims_for(aim, settings), settings)
        self.aim, self.aims, self.settings = aim, aims, settings


def _aims_for(aim: Aim, settings: Settings) -> list[Aim]:
    """Each named talker has the others for interferers."""
    if not settings.aim:
        return cover(aim.manifold, aim.interferers)
    talkers = list(dict.fromkeys([aim.target, *settings.also]))
    rest = [[Interferer(**other._asdict()) for other in talkers if other != each] for each in talkers]
    return [aim.changed(target=each, interferers=(*rest[k], *aim.interferers)) for k, each in enumerate(talkers)]
