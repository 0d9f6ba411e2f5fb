"""One playback's canceller as the front end sees it: when it runs, and where its filter is."""

import collections
import itertools
import warnings

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.frontend.echo import clock
from hearbeam.engine.frontend.echo.canceller import Canceller, Placement, Taps, cancel
from hearbeam.engine.frontend.echo.delay import Frame
from hearbeam.engine.frontend.echo.guard import apply_volume
from hearbeam.engine.frontend.echo.kalman import Microphones
from hearbeam.engine.frontend.echo.loop_gain import NO_LOOP_DB, LoopGain
from hearbeam.engine.frontend.echo.own_output import OwnOutput
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.frontend.echo.search import Search, Sighting
from hearbeam.engine.frontend.echo.status import LATE, TOO_LOUD, UNHEARD, EchoStatus, FeedbackStatus
from hearbeam.engine.tuning import Tuning
from hearbeam.errors import HearbeamWarning
from hearbeam.kernels.records import fixed
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

LOOK_EVERY = 8
"""Updates: an eighth of a second."""
AUDIBLE = 1e-3
PATIENCE_S, SHORTEST_S, LATE_S = 15.0, 2.0, 1.0
"""Playback is warned of once it has sounded so long unheard, or at the end, or once it has come late for so long."""
SHOWN_LOOKS = 40
STILL_HEARD = 0.6
"""Feedback is still there while the coherence has this share of that at which the canceller starts."""
LEAST_LOOP_DB = -3.0
"""Or while the loop has this gain, since the coherence falls in every pause."""
TRIAL_S = 0.5
"""After so long, the frequency shift has undone any coherence that was only the sound's own."""
TOLD_DB, TOLD_S = 6.0, 1.5
"""The user is warned once the output has been so far down for so long. It dips while a new path is learnt."""
UNHEARD_S = 1.5
"""With no feedback for so long, the canceller stops, and the sound is as without it."""


class EchoControl:
    """Its methods belong to the engine's two halves, as their headings say.

    Attributes:
        status: The latest.
        feedback: The latest, or None while the output is not heard in the microphones.
        heard_s: For how long there has been an echo to learn from.
    """

    def __init__(self, playback: Playback, ring: SampleRing, bank: FilterBank, tuning: Tuning) -> None:
        size = len(ring.samples)
        self.playback = playback
        self.tuning = tuning
        self.status = EchoStatus()
        self.feedback: FeedbackStatus | None = None
        self.heard_s = 0.0
        self._ring = ring
        self._bank = bank
        self._take_canceller(Canceller.create(size, bank, tuning))
        everyone = Microphones(np.full(size, 1 / size, np.float32), 0, size - 1)
        self._placement = Placement(
            0, 0.0, True, everyone, tuning.echo.paths, is_feedback=False, loop_gain_db=NO_LOOP_DB
        )
        self._numbers = itertools.count(1)
        self._search = Search(playback, bank)
        self._output = Playback(bank.sample_rate)  # as the guard leaves it
        self._own = None if playback.is_whole or playback.is_own else OwnOutput(playback, bank)
        self._loop = LoopGain(bank.sample_rate, LOOK_EVERY * bank.period)

        echo = ring.echo
        uncertainty = ring.uncertainty
        if playback.is_own:  # the ring's are left to a far end's playback
            echo = np.full_like(echo, 0)
            uncertainty = np.full_like(uncertainty, 0)
        self._volumes = np.ones_like(ring.uncertainty)
        self._taps = fixed(Taps(ring.room_for_echo_free(), echo, uncertainty, self._volumes))
        self._is_running = False
        self._lead = self._slip = 0

        self._heard = self._looked = ring.count - ring.count % bank.period
        self._played_s = self._late_s = self._placed_s = self._unheard_s = self._down_s = self._ahead = 0.0
        self._removed_db = collections.deque[float](maxlen=SHOWN_LOOKS)
        self._told = set[str]()

    @property
    def closes_loop(self) -> bool:
        """Whether the canceller is at work on the output's own sound."""
        return bool(self._placement.number) and self._holds_output

    @property
    def _holds_output(self) -> bool:
        return self._own.is_played if self._own else self.playback.is_own

    # The audio half

    def write(self, length: int) -> None:
        """Cancel in so many samples that the ring has staged."""
        ring = self._ring
        playback = self.playback
        placement = self._placement
        playback.fill(ring.count + length + self._slip)
        self._lead = playback.count - ring.count - length
        self._is_running = bool(placement.number)
        if self._is_running:
            ring.expect_echo(has_residual=not placement.is_feedback)
            references = playback.samples[: playback.references]
            cancel(self._fixed, placement, references, self._lead, self._taps, ring.count, length)

    def turn_down(self, output: Samples) -> None:
        """Apply the guard's volume to the (signals, samples, ears) that were made of those samples."""
        if self._is_running and self._holds_output:
            apply_volume(self._volumes, self._ring.count, output)
            self._output.count = self._ring.count - output.shape[1]
            self._output.write(output[0])

    def note_output(self, output: Samples) -> None:
        """The same (samples, ears) as they leave the engine."""
        if self._own:
            self._own.write(output, self._ring.count - len(output))

    # The adaptation half

    def use_microphones(self, microphones: tuple[int, ...], farthest: int) -> None:
        weights = np.isin(range(len(self._ring.samples)), microphones).astype(np.float32)
        weights /= len(microphones)
        self._placement = self._placement._replace(microphones=Microphones(weights, microphones[0], farthest))

    def update(self, end: int) -> None:
        period = self._bank.period
        self._search.follow_lead(self._lead)
        for frame_end in range(max(self._heard, end - self._ring.capacity // 2 // period * period), end, period):
            self._hear(frame_end + period)
        self._heard = end
        is_due = end - self._looked >= LOOK_EVERY * period
        if self._holds_output:
            self._take_as_feedback()
            if is_due or not self._placement.number:
                self._consider(self._search.feedback(self.tuning.feedback.least_coherence))
        elif is_due:
            self._look_for_echo((end - self._looked) / self._bank.sample_rate)
        if is_due:
            self._review(end, min(end - self._looked, self._ring.capacity // 2))
            self._looked = end

    def place(self, lag: float, *, follows_clock: bool = True) -> None:
        """Start the filter afresh, so many samples behind the microphones."""
        self._placement = self._placement._replace(number=next(self._numbers), lag=lag, follows_clock=follows_clock)
        self._removed_db.clear()
        self._placed_s = self._unheard_s = 0.0

    def finish(self) -> None:
        is_unheard = not (self._placement.number or self._holds_output or self._late_s > LATE_S)
        if is_unheard and self._played_s > SHORTEST_S:
            self._tell(UNHEARD, UNHEARD)

    def carry_on_from(self, earlier: "EchoControl") -> None:
        """Start with the path that another found later in the same recording."""
        if earlier._placement.number:
            self._take_canceller(earlier.canceller)
            self._ahead = earlier._ahead
            self._numbers = earlier._numbers
            self._placement = earlier._placement._replace(microphones=self._placement.microphones)
            self.canceller.rewind(earlier._ring.count)

    def _take_canceller(self, canceller: Canceller) -> None:
        self.canceller = canceller
        self._fixed = fixed(canceller)

    def _hear(self, end: int) -> None:
        """Until this canceller runs, it goes by what any other has left."""
        _, first, farthest = self._placement.microphones
        sound = self._ring.samples if self._placement.number else self._ring.echo_free
        microphones = Frame(sound, end, first, farthest)
        self._search.hear(microphones)
        if self._own:
            self._own.hear(end, end + self._search.lead)
        if not self._holds_output:
            self._search.hear_backwards(microphones)

    def _take_as_feedback(self) -> None:
        self._search.expect_feedback(self.tuning.feedback.lowest_hz)
        is_feedback = self._own.is_foremost if self._own else True
        tuning = self.tuning.feedback.paths
        if is_feedback != self._placement.is_feedback or tuning is not self._placement.tuning:
            self._placement = self._placement._replace(tuning=tuning, is_feedback=is_feedback)

    def _look_for_echo(self, seconds: float) -> None:
        seen = self._search.echo()
        if lateness_s := self._search.lateness_s():
            self._late_s += seconds
            if self._late_s > LATE_S:
                self._tell(LATE, LATE.format(1000 * lateness_s))
        elif seen:
            self._late_s = 0.0
            self._consider(seen)
        elif not self._placement.number and self.tuning.echo.finds_tones:
            self._consider(self._search.tone())

    def _consider(self, seen: Sighting | None) -> None:
        if seen:
            is_placed = self._placement.number and self._placement.follows_clock
            if not (is_placed and self._search.is_covered(seen, self._lag())):
                self.place(float(seen.lag), follows_clock=seen.is_exact)
            self._ahead = seen.delay - self._lag()

    def _lag(self) -> float:
        is_placed = self.canceller.placed[0] == self._placement.number
        return self.canceller.clock.values[clock.LAG] if is_placed else self._placement.lag

    def _delay(self) -> float:
        """In samples, from when the playback is given to when it is heard."""
        return max(float(self._lag() + self._ahead + self._lead * (not self.playback.is_whole)), 0.0)

    def _review(self, end: int, length: int) -> None:
        seconds = length / self._bank.sample_rate
        loudest = abs(self.playback.latest(end + self._search.lead, length)).max()
        self._played_s += seconds * (loudest > AUDIBLE)
        if not self._placement.number:
            if self._played_s > PATIENCE_S:
                self.finish()
            return
        self._slip = -round(self.canceller.clock.values[clock.SLIPPED]) * self.playback.is_whole
        if not self.playback.is_own:
            self._measure(self._ring.before(end, length), seconds)
        if self._placement.is_feedback and loudest:
            self._measure_loop(end)
            self._review_feedback(seconds)

    def _measure(self, span: slice, seconds: float) -> None:
        first = self._placement.microphones.first
        samples = self._ring.samples[first, span]
        echo_free = self._ring.echo_free[first, span]
        heard, left, estimate = (float(np.var(each)) for each in (samples, echo_free, samples - echo_free))
        if estimate > 0.1 * heard > 0:
            self.heard_s += seconds
            self._removed_db.append(10 * np.log10(heard / (left + 1e-9 * heard)))
        removed_db = sorted(self._removed_db)[len(self._removed_db) * 3 // 4] if self._removed_db else 0.0
        delay_ms = 1000 * self._delay() / self._bank.sample_rate
        self.status = EchoStatus(delay_ms, max(float(removed_db), 0.0), self.status.trouble * (self._late_s > LATE_S))

    def _measure_loop(self, end: int) -> None:
        ring = self._ring
        pair = list(self._placement.microphones[1:])
        length = LOOK_EVERY * self._bank.period
        span = ring.before(end, length)
        output = self._output.latest(end - round(self._delay()), length)
        self._loop.measure(output, ring.samples[pair, span] - ring.echo_free[pair, span])
        self._placement = self._placement._replace(loop_gain_db=self._loop.gain_db)

    def _review_feedback(self, seconds: float) -> None:
        guard = self.canceller.guard
        least_coherence = STILL_HEARD * self.tuning.feedback.least_coherence
        is_heard = self._search.coherence > least_coherence or self._loop.gain_db > LEAST_LOOP_DB
        self._placed_s += seconds
        self._unheard_s = 0.0 if is_heard or guard.turned_down_db else self._unheard_s + seconds
        self._down_s = self._down_s + seconds if guard.turned_down_db > TOLD_DB else 0.0
        if self._down_s > TOLD_S:
            self._warn_once(TOO_LOUD, TOO_LOUD)
        if self._unheard_s > UNHEARD_S:
            self.feedback = None
            if self.playback.is_own or not self._ring.has_echo:
                self._placement = self._placement._replace(number=0)
                self.status = EchoStatus()
        elif self.feedback or self._down_s or (is_heard and self._placed_s > TRIAL_S):
            gain_left_db = guard.gain_left_db(self._loop.gain_db)
            self.feedback = FeedbackStatus(gain_left_db, guard.turned_down_db, self._down_s > TOLD_S)

    def _tell(self, kind: str, message: str) -> None:
        """Not of a preset's channel, which may well carry what only headphones play."""
        if self.playback.is_named:
            self.status = self.status._replace(trouble=message)
            self._warn_once(kind, message)

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            warnings.warn(message, HearbeamWarning, stacklevel=2)
