"""The one front end: from the microphones' samples to those that the beams hear, and a verdict on them."""

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.engine.frontend.cleaner import Cleaner, Cleaning, clean
from hearbeam.engine.frontend.echo.control import EchoControl
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.frontend.health.alarms import Alarms
from hearbeam.engine.frontend.health.condition import Condition
from hearbeam.engine.frontend.health.monitor import HealthMonitor
from hearbeam.engine.frontend.polarity import Polarity
from hearbeam.engine.frontend.rumble import RumbleDetector
from hearbeam.engine.frontend.wpe.online import OnlineWPE
from hearbeam.engine.settings import Settings
from hearbeam.kernels.records import fixed
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

ALARMS_EVERY = 64
"""Updates between looks at the troubles that are only warned of."""


class FrontEnd:
    """`write` belongs to the audio half, and the other methods to the adaptation half.

    It fills a ring for each signal. The first is the recording. The others are shadows: they get exactly its filters,
    and influence nothing. They hold no echo, so none is taken from them.
    """

    def __init__(self, array: Array, bank: FilterBank, signals: int = 1) -> None:
        self.rings = [SampleRing(len(array), bank) for _ in range(signals)]
        self.cleaners = [first := Cleaner.create(len(array), bank)]
        self.cleaners += [Cleaner.create(len(array), bank, first) for _ in range(signals - 1)]
        self._cleaners = list(map(fixed, self.cleaners))
        self._health, self._rumble = HealthMonitor(array, bank), RumbleDetector(bank)
        self.polarity, self._turns = Polarity(array, bank), 0
        self._upright = np.zeros((bank.period, len(array)), np.float32)
        self._wpe = OnlineWPE(first.predictor, bank.sample_rate)
        self.alarms = Alarms(self._health, self.rings[0], bank.sample_rate)
        self._alarms_every, self._reference = ALARMS_EVERY * bank.period, 0
        self.echo: EchoControl | None = None
        self._bank, self._microphones = bank, tuple(range(len(array)))

    def cancel_echo_of(self, playback: Playback) -> None:
        """From the next sample on."""
        self.echo = EchoControl(playback, self.rings[0], self._bank)
        self.echo.use_microphones(self._microphones)

    def write(self, signals: Samples, cleaning: Cleaning) -> None:
        """Take (signals, samples, microphones), of at most one update period."""
        signs = self.polarity.signs
        for k, ring in enumerate(self.rings):
            block = signals[k]
            ring.stage(block if signs is None else np.multiply(block, signs, out=self._upright[: len(block)]))
            if self.echo and not k:
                self.echo.write(len(block))
            clean(self._cleaners[k], cleaning, ring.echo_free, ring.count, len(block), ring.clean)
            ring.count += len(block)

    def review(self, end: int) -> Condition:
        """Judge the update period before sample number `end`."""
        before, condition = self._health.faults, self._health.check(self.rings[0], end)
        if condition.faults is not before or end % self._alarms_every == 0:
            self.alarms.review(end)
        if self.polarity.check(self.rings[0], end):
            self._turns += 1
            self._wpe.forget()
        return condition._replace(turns=self._turns) if self._turns else condition

    def use_microphones(self, microphones: tuple[int, ...]) -> None:
        self._reference, self._microphones = microphones[0], microphones
        if self.echo:
            self.echo.use_microphones(microphones)
        self._wpe.use_microphones(microphones)

    def learn(self, end: int, *, usable: bool) -> None:
        self._rumble.check(self.rings[0], self._reference, end)
        if self.echo:
            self.echo.update(end)
        if usable:
            self._wpe.update(end)
        else:
            self._wpe.skip(end)

    def cleaning(self, settings: Settings) -> Cleaning:
        self._wpe.switch(settings.dereverberates)
        return Cleaning(self._wpe.prediction, self._rumble.rumbling and not settings.is_baseline)

    def finish(self) -> None:
        """Warn of whatever has not been reviewed yet."""
        self.alarms.review(self.rings[0].count)
        if self.echo:
            self.echo.finish()
