"""The half of the engine that listens and thinks: it reads the history and publishes finished beams."""

from hearbeam.arrays import Array
from hearbeam.engine.aim import Aim
from hearbeam.engine.beam import Beam
from hearbeam.engine.beam_maker import BeamMaker
from hearbeam.engine.filterbank import FilterBank
from hearbeam.engine.history import History
from hearbeam.engine.learner import Learner
from hearbeam.engine.settings import Settings
from hearbeam.errors import InputError

MOST_UPDATES_BEHIND = 8
"""Any later than this, and the updates in between are skipped."""


class AdaptationHalf:
    """Runs in line for files and on a worker thread live. One thread calls its methods; any may read its attributes.

    Attributes:
        beam: The latest beam. There is one from the start.
        position: How many samples of the history that beam has taken in.
        skipped: How many updates were skipped for being late.
        aim: Where the beam points now, and with which microphones and settings.
    """

    beam: Beam

    def __init__(self, history: History, bank: FilterBank, array: Array, settings: Settings) -> None:
        self.position = 0
        self.skipped = 0
        self._history, self._bank = history, bank
        self.aim = self._aim(array, settings)
        self._learner = Learner(self.aim, bank)
        self._maker = BeamMaker(self.aim, bank)
        self.beam = self._maker.make(self._learner)

    def steer(self, settings: Settings) -> None:
        """Change the settings. If they cannot work, raise an `InputError` and carry on as before."""
        for name in ("latency_ms", "binaural"):
            if getattr(settings, name) != getattr(self.aim.settings, name):
                raise InputError(f"{name} cannot change while the engine runs. Start a new one.")
        aim = self._aim(self.aim.array, settings)
        self._learner.steer(aim)
        self.aim, self._maker = aim, BeamMaker(aim, self._bank)
        self.beam = self._maker.make(self._learner)

    def catch_up(self) -> int:
        """Run the updates that are due, one per period of new samples, and return how many that was."""
        period = self._bank.period
        due = (self._history.count - self.position) // period
        if due > MOST_UPDATES_BEHIND:
            self.skipped += due - 1
            self.position += (due - 1) * period
            due = 1
        for _ in range(due):
            self._update(self.position + period)
        return due

    def _update(self, end: int) -> None:
        self._learner.update(self._history, end)
        self.beam = self._maker.make(self._learner)
        self.position = end

    def _aim(self, array: Array, settings: Settings) -> Aim:
        if settings.target == "auto" or settings.follow or settings.auto_interferers:
            raise InputError("This engine does not track talkers. Give the target's direction.")
        frequencies_hz = self._bank.adaptive_frequencies_hz
        return Aim(array, frequencies_hz, tuple(range(len(array))), settings.target, settings.interferers, settings)
