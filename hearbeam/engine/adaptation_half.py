"""The half of the engine that listens and thinks: it reads the ring and publishes finished designs."""

from collections.abc import Callable, Sequence

from hearbeam.arrays import Array, Direction
from hearbeam.engine.beamformers import Beamformers
from hearbeam.engine.beams.finishing import Finisher
from hearbeam.engine.design import Beam, Design
from hearbeam.engine.frontend.ahead import Replay
from hearbeam.engine.frontend.front_end import FrontEnd
from hearbeam.engine.frontend.health.condition import Condition, left_out
from hearbeam.engine.scene.given_mask import GivenMask
from hearbeam.engine.settings import Settings
from hearbeam.engine.steering.aim import Aim
from hearbeam.engine.steering.command import Command
from hearbeam.engine.steering.controller import AimController
from hearbeam.errors import InputError
from hearbeam.stft.analysis import Analysis
from hearbeam.stft.filterbank import FilterBank

MOST_UPDATES_BEHIND = 8
"""Any later than this, and the updates in between are skipped."""


class AdaptationHalf:
    """Runs in line for files and on a worker thread live. One thread calls its methods; any may read its attributes.

    Attributes:
        design: The latest. There is one from the start.
        position: How many samples of the ring that design has taken in.
        controller: The owner of the aims.
        mask: Set this to have it used in place of the estimated one.
        faults: Why each microphone that is left out is, by its index in the array.
        watchers: Each is called after every update.
    """

    design: Design

    def __init__(
        self,
        front_end: FrontEnd | Replay,
        analysis: Analysis,
        bank: FilterBank,
        array: Array,
        settings: Settings,
        others: Sequence[Direction] = (),
    ) -> None:
        self.position = 0
        self.mask: GivenMask | None = None
        self.faults: dict[int, str] = {}
        self.watchers: list[Callable[[], None]] = []
        self.controller = AimController(array, bank, settings, others, self._adopt)
        self._front_end, self._ring, self._analysis, self._bank = front_end, front_end.rings[0], analysis, bank
        self._condition = Condition()
        self.beamformers = Beamformers(self.controller.aims, settings, bank)
        self._finishers = [Finisher(aim, settings, bank) for aim in self.controller.aims]
        self._publish()

    @property
    def aim(self) -> Aim:
        return self.controller.aim

    @property
    def settings(self) -> Settings:
        return self.controller.settings

    def steer(self, command: Command) -> None:
        """Carry out a command. If it cannot work, raise an `InputError` and carry on as before."""
        self.controller.obey(command)
        if self.faults:
            self._choose_microphones()
        self._publish()

    def catch_up(self) -> None:
        """Run the updates that are due, one per period of new samples."""
        period = self._bank.period
        due = (self._ring.count - self.position) // period
        if due > MOST_UPDATES_BEHIND:
            self.position += (due - 1) * period
            due = 1
        for _ in range(due):
            self._update(self.position + period)
            for watcher in self.watchers:
                watcher()

    def _update(self, end: int) -> None:
        before, self._condition = self._condition, self._front_end.review(end)
        if self._condition.faults != before.faults:
            self._choose_microphones()
        if len((aim := self.aim).manifold.microphones) > 1:
            self.controller.track(self._ring, end)
            if self.faults and self.aim is not aim:
                self._choose_microphones()
            if usable := self._condition.usable:
                mask = self.mask.of_frame(end - self._ring.origin, self._bank) if self.mask else None
                self.beamformers.update(self._analysis, self._ring.clean, end, mask)
            self._front_end.learn(end, usable=usable, reliable=not self.beamformers.observer.wind.is_gusting)
        self._publish()
        self.position = end

    def _adopt(self, aims: Sequence[Aim], settings: Settings) -> None:
        # With one microphone left the beamformers are idle, but their method still has to accept the settings.
        used = self.beamformers.manifold
        self.beamformers.steer([aim if aim.manifold is used else aim.changed(manifold=used) for aim in aims], settings)
        if [aim.target for aim in aims] != [
            aim.target for aim in self.controller.aims
        ] or settings is not self.settings:
            self._finishers = [Finisher(aim, settings, self._bank) for aim in aims]

    def _choose_microphones(self) -> None:
        """With other microphones it learns afresh, since a fault spoils what is learnt before it is noticed."""
        controller, array = self.controller, self.aim.manifold.array
        self.faults = left_out(self._condition.faults, array, self.aim.target)
        microphones = tuple(index for index in range(len(array)) if index not in self.faults)
        if microphones == self.aim.manifold.microphones:
            return
        controller.use_microphones(microphones)
        if len(microphones) > 1:
            try:
                self.beamformers = Beamformers(controller.aims, self.settings, self._bank)
            except InputError:  # too few for the method
                controller.use_microphones(microphones[:1])
        self._front_end.use_microphones(self.aim.manifold.microphones)
        self._finishers = [Finisher(aim, self.settings, self._bank) for aim in controller.aims]

    def _publish(self) -> None:
        """With one microphone, or with nobody to aim at yet, the sound passes unchanged."""
        cleaning, gains = self._front_end.cleaning(self.settings), self.beamformers.observer.calibration.gains
        if self.controller.is_open or len(self.aim.manifold.microphones) == 1:
            beams = [Beam(*finisher.idle()) for finisher in self._finishers]
            self.design = Design(cleaning._replace(rumble=False), tuple(beams), 1.0)
        else:
            pairs = zip(self._finishers, self.beamformers.beams, strict=True)
            beams = [Beam(*finisher.finish(beamformer, gains)) for finisher, beamformer in pairs]
            self.design = Design(cleaning, tuple(beams), self.settings.ambience)
