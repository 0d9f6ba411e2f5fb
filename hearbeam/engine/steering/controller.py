"""The one owner of the aim. Keys, the page, OSC, Python and the tracker all change it through here."""

import contextlib
import dataclasses
from collections.abc import Callable, Sequence

from hearbeam.arrays import Array, Direction
from hearbeam.doa.srp import FRAMES
from hearbeam.doa.tracker import Talker
from hearbeam.engine.manifold import Manifold
from hearbeam.engine.settings import Interferer, Settings
from hearbeam.engine.steering.aim import Aim
from hearbeam.engine.steering.command import Command
from hearbeam.engine.steering.target_selector import TargetSelector
from hearbeam.errors import InputError
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing


class AimController:
    """Keeps what the user asked for, `settings`, apart from where the beam is now, `aim.target`.

    A new aim is first offered to `adopt`, which may refuse it with an `InputError`. Nothing changes then.

    Attributes:
        aims: One for each beam: the target's, then those of any `others`. Each has the rest for interferers.
        searching: The target is "auto", and nobody has been found yet.
        talkers: Who has been heard lately, while `watch_talkers` is set.
        watch_talkers: Set this, from any thread, to track talkers and list them, whatever the settings.
    """

    def __init__(
        self,
        array: Array,
        bank: FilterBank,
        settings: Settings,
        others: Sequence[Direction],
        adopt: Callable[[Sequence[Aim], Settings], None],
    ) -> None:
        target = Direction(0.0) if settings.target == "auto" else settings.target
        manifold = Manifold(array, bank.adaptive_frequencies_hz, tuple(range(len(array))))
        self.settings, self._others = settings, others
        self.aim = Aim(manifold, target, settings.direction_tolerance_deg, settings.interferers)
        self.aims = self._aims_for(self.aim)
        self.searching = settings.target == "auto"
        self.talkers: tuple[Talker, ...] = ()
        self.watch_talkers = False
        self._bank, self._adopt = bank, adopt
        self._selector = TargetSelector(array, bank.sample_rate) if settings.tracks_talkers else None

    @property
    def is_open(self) -> bool:
        """Whether there is nobody to aim at just now, so that all sound should pass."""
        return self.searching or bool(self._selector and self._selector.lost)

    def obey(self, command: Command) -> None:
        before, (settings, names_target, turn_deg) = self.aim, command
        for name in ("latency_ms", "binaural"):
            if getattr(settings, name) != getattr(self.settings, name):
                raise InputError(f"{name} cannot change while the engine runs. Start a new one.")
        target = present = before.target.turned(turn_deg)
        if settings.target == "auto":
            same_talker = self.settings.target == "auto"
        elif not (same_talker := settings.follow and not names_target):
            target = settings.target
        keeps_located = settings.auto_interferers and target == present
        located = before.interferers[len(self.settings.interferers) :] if keeps_located else ()
        interferers = *settings.interferers, *(each.turned(turn_deg) for each in located)
        self._move(Aim(before.manifold, target, settings.direction_tolerance_deg, interferers), settings)
        self.searching &= same_talker
        if self._selector:
            self._selector.tracker.turn(turn_deg, before.target)
            self._selector.start_over(keep_target=same_talker, keep_interferers=keeps_located)

    def use_microphones(self, microphones: tuple[int, ...]) -> None:
        self.aim = self.aim.changed(manifold=dataclasses.replace(self.aim.manifold, microphones=microphones))
        self.aims = self._aims_for(self.aim)

    def track(self, ring: SampleRing, end: int) -> None:
        """Listen to the samples before number `end`, and follow whoever the settings say."""
        if not (self.watch_talkers or self.settings.tracks_talkers):
            self._selector, self.talkers = None, ()
            return
        self._selector = self._selector or TargetSelector(self.aim.manifold.array, self._bank.sample_rate)
        if end % (FRAMES * self._bank.period) == 0:
            aim = self._selector.listen(ring, end, self.aim, self.settings)
            if self.watch_talkers:
                self.talkers = self._selector.tracker.talkers()
            self.searching &= self._selector.target is None
            if aim is not self.aim:
                with contextlib.suppress(InputError):  # a method may refuse some directions
                    self._move(aim, self.settings)

    def _move(self, aim: Aim, settings: Settings) -> None:
        self._adopt(aims := self._aims_for(aim), settings)
        self.aim, self.aims, self.settings = aim, aims, settings

    def _aims_for(self, aim: Aim) -> list[Aim]:
        talkers = [aim.target, *self._others]
        rest = [[Interferer(**other._asdict()) for other in talkers if other is not each] for each in talkers]
        return [aim.changed(target=each, interferers=(*rest[k], *aim.interferers)) for k, each in enumerate(talkers)]
