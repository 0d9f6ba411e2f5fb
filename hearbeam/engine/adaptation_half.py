"""The half of the engine that listens and thinks: it reads the history and publishes finished beams."""

import contextlib
import dataclasses

from hearbeam.arrays import Array, Direction
from hearbeam.engine.aim import Aim
from hearbeam.engine.beam import Beam
from hearbeam.engine.beam_maker import BeamMaker
from hearbeam.engine.filterbank import FilterBank
from hearbeam.engine.health import Health
from hearbeam.engine.history import History
from hearbeam.engine.learner import Learner
from hearbeam.engine.settings import Settings
from hearbeam.engine.tracking.pilot import Pilot
from hearbeam.engine.tracking.scanner import FRAMES
from hearbeam.engine.tracking.tracker import Talker
from hearbeam.errors import InputError

MOST_UPDATES_BEHIND = 8
"""Any later than this, and the updates in between are skipped."""


class AdaptationHalf:
    """Runs in line for files and on a worker thread live. One thread calls its methods; any may read its attributes.

    Attributes:
        beam: The latest beam. There is one from the start.
        position: How many samples of the history that beam has taken in.
        aim: Where the beam points now, what it keeps down, and with which microphones and settings.
        talkers: Who has been heard lately, while `watch_talkers` is set.
        watch_talkers: Set this, from any thread, to track talkers and list them, whatever the settings.
        faults: Why each microphone that is left out is, by its index in the array.
    """

    beam: Beam

    def __init__(self, history: History, bank: FilterBank, array: Array, settings: Settings) -> None:
        self.position = 0
        self.talkers: tuple[Talker, ...] = ()
        self.watch_talkers = False
        self.faults: dict[int, str] = {}
        self._history, self._bank = history, bank
        self._health = Health(array, bank)
        self._pilot = Pilot(array, bank.sample_rate) if settings.tracks_talkers else None
        self._searching = settings.target == "auto"
        target = Direction(0.0) if settings.target == "auto" else settings.target
        microphones = tuple(range(len(array)))
        self.aim = Aim(array, bank.adaptive_frequencies_hz, microphones, target, settings.interferers, settings)
        self._learner, self._maker = Learner(self.aim, bank), BeamMaker(self.aim, bank)
        self._publish()

    def steer(self, settings: Settings) -> None:
        """Change the settings. If they cannot work, raise an `InputError` and carry on as before."""
        before = self.aim.settings
        for name in ("latency_ms", "binaural"):
            if getattr(settings, name) != getattr(before, name):
                raise InputError(f"{name} cannot change while the engine runs. Start a new one.")
        same_talker = settings.target == before.target and (settings.follow or settings.target == "auto")
        target = self.aim.target if same_talker or settings.target == "auto" else settings.target
        self._turn(dataclasses.replace(self.aim, target=target, interferers=settings.interferers, settings=settings))
        if self._pilot:
            self._pilot.start_over(keep_target=same_talker)
        self._searching &= same_talker
        self._publish()

    def restart_clock(self) -> None:
        """Count the times in warnings from the present position."""
        self._health.origin = self.position

    def catch_up(self) -> None:
        """Run the updates that are due, one per period of new samples."""
        period = self._bank.period
        due = (self._history.count - self.position) // period
        if due > MOST_UPDATES_BEHIND:
            self.position += (due - 1) * period
            due = 1
        for _ in range(due):
            self._update(self.position + period)

    def _update(self, end: int) -> None:
        if self._health.check(self._history, end):
            self._choose_microphones()
        if len(self.aim.microphones) > 1:
            self._track(end)
            # Digital silence, and a frame that holds some, would teach that the room has gone quiet.
            if end > self._health.silence_end + self._bank.size:
                self._learner.update(self._history, end)
        self._publish()
        self.position = end

    def _track(self, end: int) -> None:
        if not (self.watch_talkers or self.aim.settings.tracks_talkers):
            self._pilot, self.talkers = None, ()
            return
        self._pilot = self._pilot or Pilot(self.aim.array, self._bank.sample_rate)
        if end % (FRAMES * self._bank.period) == 0:
            aim = self._pilot.listen(self._history, end, self.aim)
            if self.watch_talkers:
                self.talkers = self._pilot.tracker.talkers()
            self._searching &= self._pilot.target is None
            if aim is not self.aim:
                with contextlib.suppress(InputError):  # a method may refuse some directions
                    self._turn(aim)

    def _turn(self, aim: Aim) -> None:
        # With one microphone left the learner is idle, but its method still has to accept the settings.
        self._learner.steer(dataclasses.replace(aim, microphones=self._learner.aim.microphones))
        if aim.target != self.aim.target or aim.settings is not self.aim.settings:
            self._maker = BeamMaker(aim, self._bank)
        self.aim = aim
        if self.faults:
            self._choose_microphones()

    def _choose_microphones(self) -> None:
        """With other microphones it learns afresh, since a fault spoils what is learnt before it is noticed."""
        self.faults = self._health.faults(self.aim.target)
        microphones = tuple(index for index in range(len(self.aim.array)) if index not in self.faults)
        if microphones == self.aim.microphones:
            return
        aim = dataclasses.replace(self.aim, microphones=microphones)
        if len(microphones) > 1:
            try:
                self._learner = Learner(aim, self._bank)
            except InputError:  # too few for the method
                aim = dataclasses.replace(aim, microphones=microphones[:1])
        self.aim, self._maker = aim, BeamMaker(aim, self._bank)

    def _publish(self) -> None:
        """With one microphone, or with nobody to aim at yet, the sound passes unchanged."""
        if self._searching or len(self.aim.microphones) == 1:
            self.beam = self._maker.fixed._replace(ambience=1.0, lowest_gain=1.0)
        else:
            self.beam = self._maker.make(self._learner)
