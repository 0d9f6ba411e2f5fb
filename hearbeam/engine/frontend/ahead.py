"""For a recording that is all there, the front end runs ahead of the beams, and they hear a replay of it.

That lets WPE converge before it is applied, a microphone be left out before it breaks, and the beams hear the start
twice. The samples travel as (versions, signals, samples, microphones): the ring's `echo_free` and `clean`, and with
playback its `echo` and `uncertainty`. The verdicts wait in a `Log`.
"""

import array as compact
import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.engine.frontend.cleaner import Cleaning
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.frontend.echo.preconvergence import preconverged
from hearbeam.engine.frontend.front_end import FrontEnd
from hearbeam.engine.frontend.health.condition import Condition
from hearbeam.engine.frontend.polarity import upright
from hearbeam.engine.frontend.wpe.predictor import Predictor
from hearbeam.engine.settings import Settings
from hearbeam.engine.tuning import FrontEndTuning, Tuning, WPETuning
from hearbeam.stft.chunks import in_chunks
from hearbeam.stft.filterbank import UPDATE_PERIOD_S, FilterBank
from hearbeam.stft.ring import SampleRing

NOTICED_WITHIN = math.ceil(0.6 / UPDATE_PERIOD_S)
"""In updates: how long the health check takes over the faintest fault."""


class Log:
    """The condition at every update, in four bytes each."""

    def __init__(self) -> None:
        self._conditions: list[Condition] = []
        self._numbers = compact.array("I")

    def append(self, condition: Condition) -> None:
        if condition not in self._conditions:
            self._conditions.append(condition)
        self._numbers.append(self._conditions.index(condition))

    def at(self, update: int) -> Condition:
        """With the faults that have begun by then, though they were noticed later."""
        if not self._numbers:
            return Condition()
        last = len(self._numbers) - 1
        now, soon = (self._conditions[self._numbers[min(update + lead, last)]] for lead in (0, NOTICED_WITHIN))
        return now if now.faults or not soon.faults else now._replace(faults=soon.faults)


class Ahead:
    """Runs the front end over a recording."""

    def __init__(
        self,
        array: Array,
        bank: FilterBank,
        settings: Settings,
        tuning: Tuning,
        signals: int = 1,
        playback: Playback | None = None,
    ) -> None:
        self.log = Log()
        self._array = array
        self._bank = bank
        self._dereverberates = settings.dereverberates
        self._tuning = settings.tuned(tuning)
        self._in_use = tuple(range(len(array)))
        self.front_end = FrontEnd(array, bank, tuning, signals)
        if playback:
            self.front_end.connect(playback)

    def cleaned(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        """From blocks of (signals, samples, microphones). The log is always far enough ahead of what has come out.

        WPE starts afresh wherever a microphone breaks or recovers, since no one filter suits both sides.
        """
        from hearbeam.engine.frontend.wpe.offline import dereverberated

        blocks = upright(iter(blocks), self._array, self._bank, self._tuning.front_end)
        if self.front_end.echo:
            blocks = preconverged(self.front_end.echo, blocks, len(self._in_use), self._bank)
        for _, stretch in itertools.groupby(self._by_faults(self._held_back(blocks)), key=lambda each: each[0]):
            versions = (versions for _, versions in stretch)
            yield from (
                dereverberated(versions, self._bank.sample_rate, self._tuning.wpe) if self._dereverberates else versions
            )

    def _by_faults(self, blocks: Iterable[Samples]) -> Iterator[tuple[list[int], Samples]]:
        """Pieces with their faulty microphones. Their clean sound is silence, so WPE predicts nothing from it."""
        period, done = self._bank.period, 0
        for versions in blocks:
            start, updates = 0, range(done, done := done + math.ceil(versions.shape[2] / period))
            for faults, same in itertools.groupby(self.log.at(update).faults for update in updates):
                piece = versions[:, :, start : (start := start + period * len(list(same)))]
                piece[1][..., faulty := [fault.microphone for fault in faults]] = 0
                yield faulty, piece

    def _held_back(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        held = []
        for block, _ in in_chunks(blocks, 2 * NOTICED_WITHIN * self._bank.period):
            held.append(self._through(np.ascontiguousarray(block)))
            if held[1:]:
                yield held.pop(0)
        self.front_end.finish()
        yield from held

    def _through(self, block: Samples) -> Samples:
        front_end, period, rings = self.front_end, self._bank.period, self.front_end.rings
        versions = np.zeros((4 if front_end.echo else 2, *block.shape), np.float32)
        for piece in rings[0].pieces(block.shape[1], period):
            signals = block[:, piece]
            front_end.write(signals, front_end.cleaning(self._tuning.front_end, dereverberates=False))
            for k, ring in enumerate(rings):
                for version, samples in zip(versions[:, k, piece], ring.latest(signals.shape[1]), strict=False):
                    version[:] = samples
            if (end := rings[0].count) % period == 0:
                self.log.append(condition := front_end.review(end))
                faulty = [fault.microphone for fault in condition.faults]
                if (in_use := tuple(m for m in range(block.shape[2]) if m not in faulty)) != self._in_use:
                    front_end.use_microphones(in_use)
                    self._in_use = in_use
                front_end.learn(end, usable=False)
        return versions


class Replay:
    """Stands in for the front end, with what it made of a recording earlier."""

    closes_loop = False

    def __init__(self, log: Log, microphones: int, bank: FilterBank, signals: int = 1) -> None:
        self.rings = [SampleRing(microphones, bank) for _ in range(signals)]
        self._log, self._period = log, bank.period
        self._cleaning = Cleaning(Predictor.create(microphones, bank.sample_rate, WPETuning()).switched_off(), False)

    def write(self, versions: Samples, cleaning: Cleaning) -> None:
        for k, ring in enumerate(self.rings):
            ring.write(*versions[:, k])

    def guard(self, output: Samples) -> None:
        """A recording cannot hear its own output."""

    def note_output(self, output: Samples) -> None:
        """Nor is that played while it is made."""

    def review(self, end: int) -> Condition:
        return self._log.at((end - self.rings[0].origin) // self._period - 1)

    def cleaning(self, tuning: FrontEndTuning, *, dereverberates: bool) -> Cleaning:
        return self._cleaning

    def take_array(self, array: Array, microphones: tuple[int, ...]) -> None:
        """The front end that ran ahead has given its verdicts already."""

    def use_microphones(self, microphones: tuple[int, ...]) -> None:
        """The front end that ran ahead has done this."""

    def learn(self, end: int, *, usable: bool) -> None:
        """The front end that ran ahead has done this."""
