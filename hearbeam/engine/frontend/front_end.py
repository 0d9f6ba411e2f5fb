"""The one front end: from the microphones' samples to those that the beams hear, and a verdict on them."""

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.arrays.models import spacings
from hearbeam.engine.frontend.cleaner import Cleaner, Cleaning, clean
from hearbeam.engine.frontend.echo.control import EchoControl
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.frontend.echo.status import FeedbackStatus
from hearbeam.engine.frontend.health.alarms import Alarms
from hearbeam.engine.frontend.health.condition import Condition
from hearbeam.engine.frontend.health.monitor import HealthMonitor
from hearbeam.engine.frontend.polarity import Polarity
from hearbeam.engine.frontend.rumble import RumbleDetector
from hearbeam.engine.frontend.wpe.online import OnlineWPE
from hearbeam.engine.tuning import FrontEndTuning, Tuning
from hearbeam.kernels.records import fixed
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

ALARMS_EVERY = 64
"""Updates between looks at the troubles that are only warned of."""


class FrontEnd:
    """`write` belongs to the audio half, and the other methods to the adaptation half.

    It fills a ring for each signal. The first is the recording. The others are shadows: they get exactly its filters,
    and influence nothing. They hold no echo, so none is taken from them.

    Attributes:
        cancellers: One for each playback, in the order in which they subtract.
        echo: That of the playback which the user names, if there is one.
    """

    def __init__(self, array: Array, bank: FilterBank, tuning: Tuning, signals: int = 1) -> None:
        self._bank = bank
        self._tuning = tuning
        self._microphones = tuple(range(len(array)))
        self.rings = [SampleRing(len(array), bank) for _ in range(signals)]
        self._positions_m = array.positions_m
        self.cancellers: list[EchoControl] = []
        self.echo: EchoControl | None = None

        first = Cleaner.create(len(array), bank, tuning)
        self.cleaners = [first, *(Cleaner.create(len(array), bank, tuning, first) for _ in range(signals - 1))]
        self._cleaners = list(map(fixed, self.cleaners))
        self._rumble = RumbleDetector(bank)
        self._wpe = OnlineWPE(first.predictor, bank.sample_rate, tuning.wpe)

        self._health = HealthMonitor(array, bank, tuning.health)
        self.alarms = Alarms(self._health, self.rings[0], bank.sample_rate)
        self.polarity = Polarity(array, bank, tuning.front_end)
        self._polarity_changes = 0
        self._upright = np.zeros((bank.period, len(array)), np.float32)

    def connect(self, playback: Playback) -> None:
        """Take what a loudspeaker plays as a further input, and cancel its echo from the next sample on."""
        canceller = EchoControl(playback, self.rings[0], self._bank, self._tuning)
        canceller.use_microphones(self._microphones, self._farthest())
        self.cancellers.append(canceller)
        if not playback.is_own:
            self.echo = canceller

    @property
    def closes_loop(self) -> bool:
        """Whether feedback is being cancelled."""
        return any(canceller.closes_loop for canceller in self.cancellers)

    @property
    def feedback(self) -> FeedbackStatus | None:
        """That with the least gain left, if the output is heard in the microphones."""
        return min((each.feedback for each in self.cancellers if each.feedback), default=None)

    def write(self, signals: Samples, cleaning: Cleaning) -> None:
        """Take (signals, samples, microphones), of at most one update period."""
        signs = self.polarity.signs
        for k, ring in enumerate(self.rings):
            block = signals[k]
            ring.stage(block if signs is None else np.multiply(block, signs, out=self._upright[: len(block)]))
            if k == 0:
                for canceller in self.cancellers:
                    canceller.write(len(block))
            clean(self._cleaners[k], cleaning, ring.echo_free, ring.count, len(block), ring.clean)
            ring.count += len(block)

    def guard(self, output: Samples) -> None:
        """Take the (signals, samples, ears) that were made of the last `write`, and turn them down lest they howl."""
        for canceller in self.cancellers:
            canceller.turn_down(output)

    def note_output(self, output: Samples) -> None:
        """The same as they leave the engine, so that a playback of them can be recognised."""
        if self.echo:
            self.echo.note_output(output[0])

    def review(self, end: int) -> Condition:
        """Judge the update period before sample number `end`."""
        before, condition = self._health.faults, self._health.check(self.rings[0], end)
        if condition.faults is not before or end % (ALARMS_EVERY * self._bank.period) == 0:
            self.alarms.review(end)
        if self.polarity.check(self.rings[0], end):
            self._polarity_changes += 1
            self._wpe.forget()
        return condition._replace(polarity_changes=self._polarity_changes) if self._polarity_changes else condition

    def take_array(self, array: Array, microphones: tuple[int, ...]) -> None:
        """The channels' places have been learnt or corrected."""
        self._health.take_array(array, microphones)
        self._positions_m = array.positions_m

    def use_microphones(self, microphones: tuple[int, ...]) -> None:
        self._microphones = microphones
        for canceller in self.cancellers:
            canceller.use_microphones(microphones, self._farthest())
        self._wpe.use_microphones(microphones)

    def _farthest(self) -> int:
        """From the first microphone in use. If their places are unknown, it is the last."""
        distances_m = spacings(self._positions_m)[self._microphones[0]]
        return max(reversed(self._microphones), key=lambda microphone: distances_m[microphone])

    def learn(self, end: int, *, usable: bool) -> None:
        self._rumble.check(self.rings[0], self._microphones[0], end)
        for canceller in self.cancellers:
            canceller.update(end)
        if usable:
            self._wpe.update(end)
        else:
            self._wpe.skip(end)

    def cleaning(self, tuning: FrontEndTuning, *, dereverberates: bool) -> Cleaning:
        """What the audio half should take out now."""
        self._wpe.switch(dereverberates)
        return Cleaning(self._wpe.prediction, self._rumble.is_needed(tuning))

    def finish(self) -> None:
        """Warn of whatever has not been reviewed yet."""
        self.alarms.review(self.rings[0].count)
        if self.echo:
            self.echo.finish()
