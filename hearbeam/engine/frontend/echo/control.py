"""Echo cancellation as the front end sees it: the canceller, where its filter is placed, and what the user is told."""

import collections
import warnings
from typing import NamedTuple

import numpy as np

from hearbeam.engine.frontend.echo import clock, delay
from hearbeam.engine.frontend.echo.canceller import Canceller, Placement, Taps, cancel
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.tuning import EchoTuning
from hearbeam.errors import HearbeamWarning
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

LOOK_EVERY = 8
"""Updates: an eighth of a second."""
LEAD_S, HEAD_S, AGREE_S = 0.008, 0.022, 0.001
"""The filter starts so long before the echo, and stays while the echo comes within its head. Two looks must agree."""
STILL_THERE = 0.25
"""Nor does it move on to a later peak while its own has this share of that one's power."""
AUDIBLE = 1e-3
PATIENCE_S, SHORTEST_S, LATE_S = 15.0, 2.0, 1.0
"""Playback is warned of once it has sounded so long unheard, or at the end, or once it has come late for so long."""
SHOWN_LOOKS = 40

UNHEARD = (
    "The playback is not heard in the microphones within 500 ms, so no echo is cancelled. Check that it is what the "
    "loudspeaker plays, and that it starts with the recording. With headphones, leave it out."
)
LATE = (
    "The playback comes {:.0f} ms after its own echo, so that cannot be cancelled. Cut at least that much from the "
    "start of its file. Live, take it from an earlier point, such as the output's monitor."
)


class EchoStatus(NamedTuple):
    delay_ms: float | None = None
    removed_db: float | None = None
    """By the canceller alone, in the better moments of the last few seconds of playback."""
    trouble: str = ""


class EchoControl:
    """`write` belongs to the audio half, and the other methods to the adaptation half.

    Attributes:
        status: The latest.
        heard_s: For how long there has been an echo to learn from.
    """

    def __init__(self, playback: Playback, ring: SampleRing, bank: FilterBank, tuning: EchoTuning) -> None:
        self.playback, self.status, self.heard_s = playback, EchoStatus(), 0.0
        self.canceller = Canceller.create(size := len(ring.samples), bank, tuning)
        self._placement = Placement(0, 0.0, np.full(size, 1 / size, np.float32), 0)
        self._ring, self._rate, self._every = ring, bank.sample_rate, LOOK_EVERY * bank.period
        self._finder, self._taken, self._previous = delay.DelayFinder(self._rate), ring.count, -np.inf
        self._lead = self._slip = 0
        self._taps = Taps(ring.samples, np.full_like(ring.samples, 0), ring.echo, ring.uncertainty)
        self._played_s = self._late_s = self._ahead = 0.0
        self._removed_db, self._told = collections.deque[float](maxlen=SHOWN_LOOKS), set[str]()

    def write(self, length: int) -> None:
        """For so many samples that the ring has staged."""
        ring, playback, placement = self._ring, self.playback, self._placement
        playback.fill(ring.count + length + self._slip)
        self._lead = playback.count - ring.count - length
        if placement.number:
            if not ring.has_echo:
                ring.expect_echo(self._taps.echo_free)
            references = playback.samples[: playback.references]
            cancel(self.canceller, placement, references, self._lead, self._taps, ring.count, length)

    def use_microphones(self, microphones: tuple[int, ...]) -> None:
        in_use = np.isin(range(len(self._ring.samples)), microphones).astype(np.float32)
        self._placement = self._placement._replace(in_use=in_use / np.float32(len(microphones)), first=microphones[0])

    def update(self, end: int) -> None:
        if end - self._taken < self._every:
            return
        finder, lead, first = self._finder, self._lead, self._placement.first
        length = min(end - self._taken, self._ring.capacity // 2) // finder.step * finder.step
        end = self._taken = end - (end - self._taken) % finder.step
        finder.hear(self._ring.samples[first, self._ring.before(end, length)])
        played, seconds = self.playback.latest(end + lead, finder.span), length / self._rate
        self._played_s += seconds * (abs(played[-length:]).max() > AUDIBLE)
        self._consider(finder.look(played) if played.any() else None, lead, seconds)
        if self._ring.has_echo:
            self._measure(first, self._ring.before(end, length), seconds)
            self._slip = -round(self.canceller.clock.values[clock.SLIPPED]) * self.playback.is_whole
        elif self._played_s > PATIENCE_S:
            self.finish()

    def place(self, lag: float) -> None:
        """Start the filter afresh, so many samples behind the microphones."""
        self._placement = self._placement._replace(number=self._placement.number + 1, lag=lag)
        self._removed_db.clear()

    def finish(self) -> None:
        if self._played_s > SHORTEST_S and not (self._placement.number or self._late_s > LATE_S):
            self._tell(UNHEARD, UNHEARD)

    def carry_on_from(self, earlier: "EchoControl") -> None:
        """Start with the path that another found later in the same recording."""
        if earlier._placement.number:
            self.canceller, self._ahead = earlier.canceller, earlier._ahead
            self._placement = self._placement._replace(number=earlier._placement.number, lag=earlier._placement.lag)
            self.canceller.rewind(earlier._ring.count)

    def _consider(self, seen: delay.Sighting | None, lead: int, seconds: float) -> None:
        rate, previous, self._previous = self._rate, self._previous, seen.delay - lead if seen else -np.inf
        if not seen or abs(self._previous - previous) > AGREE_S * rate:
            return
        if seen.delay < -self._finder.step:
            self._late_s += seconds
            if self._late_s > LATE_S:
                self._tell(LATE, LATE.format(-1000 * seen.delay / rate))
            return
        self._late_s = 0.0
        if not (self._placement.number and self._covers(seen, lead)):
            lag = max(seen.delay - round(LEAD_S * rate), 2 * clock.REACH * (seen.delay > 3 * clock.REACH))
            self.place(float(lag - lead))
        self._ahead = seen.delay - lead - self._lag()

    def _lag(self) -> float:
        is_placed = self.canceller.placed[0] == self._placement.number
        return self.canceller.clock.values[clock.LAG] if is_placed else self._placement.lag

    def _covers(self, seen: delay.Sighting, lead: int) -> bool:
        lag, step = round(self._lag()) + lead, self._finder.step
        head = seen.strengths[max(lag // step - delay.EARLIEST, 0) :][: round(HEAD_S * self._rate / step)]
        return (seen.delay > lag + AGREE_S * self._rate or lag <= 0) and head.max(initial=0) > STILL_THERE

    def _measure(self, microphone: int, span: slice, seconds: float) -> None:
        heard, left, estimate = (float(np.var(tap[microphone, span])) for tap in self._taps[:3])
        if estimate > 0.1 * heard > 0:
            self.heard_s += seconds
            self._removed_db.append(10 * np.log10(heard / (left + 1e-9 * heard)))
        removed_db = sorted(self._removed_db)[len(self._removed_db) * 3 // 4] if self._removed_db else 0.0
        delay_ms = 1000 * (self._lag() + self._ahead + self._lead * (not self.playback.is_whole)) / self._rate
        trouble = self.status.trouble * (self._late_s > LATE_S)
        self.status = EchoStatus(max(float(delay_ms), 0.0), max(float(removed_db), 0.0), trouble)

    def _tell(self, kind: str, message: str) -> None:
        """Not of a preset's channel, which may well carry what only headphones play."""
        if self.playback.is_named:
            self.status = self.status._replace(trouble=message)
            if kind not in self._told:
                self._told.add(kind)
                warnings.warn(message, HearbeamWarning, stacklevel=2)
