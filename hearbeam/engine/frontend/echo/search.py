"""Where the canceller's filter belongs: finding the playback in the microphones."""

import collections
from typing import NamedTuple

from hearbeam.engine.frontend.echo import clock
from hearbeam.engine.frontend.echo.delay import DelayFinder, Frame
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.stft.filterbank import FilterBank

SPAN_S = 0.56
MEMORY_S = 0.3
LEAD_S = 0.006
HEAD_S = 0.022
"""The filter starts so long before the echo, and stays while the echo comes within its head."""
TONE_LEAD_S = 0.064
"""A tone's delay is only roughly known."""
AGREE_S = 0.001
STILL_THERE = 0.25
"""Nor does the filter move on to a later peak while its own has this share of that one's power."""
LEAD_UPDATES = 16
"""The playback's lead is taken as its least over so many updates, since a device may give it in bursts."""


class Sighting(NamedTuple):
    """In samples behind the microphones, by the counts of their ring and the playback's."""

    delay: int
    lag: int
    """Where the filter should start."""
    is_exact: bool
    """A tone's is not."""


class Search:
    """For the adaptation half.

    Attributes:
        lead: By how many samples the playback's count is sure to be ahead of the microphones'.
    """

    def __init__(self, playback: Playback, bank: FilterBank) -> None:
        self.lead = 0
        self._playback = playback
        self._rate = bank.sample_rate
        self._period = bank.period
        self._echo = DelayFinder(bank, SPAN_S, MEMORY_S)
        self._late = DelayFinder(bank, SPAN_S, MEMORY_S)
        self._leads = collections.deque[int](maxlen=LEAD_UPDATES)
        self._spare = 0
        self._previous: int | None = None

    def follow_lead(self, lead: int) -> None:
        """Small changes are ignored, since a change makes it start again."""
        if not self._playback.count:
            return
        self._leads.append(lead)
        least = min(self._leads)
        if len(self._leads) == 1 or least < self.lead - self._period // 4 or least > self.lead + self._period // 2:
            self.lead = least
            self._previous = None
            self._echo.forget()
            self._late.forget()
        self._spare = lead - self.lead

    def hear(self, microphones: Frame) -> None:
        self._echo.hear(Frame(self._playback.samples, microphones.end + self.lead), microphones)

    def hear_backwards(self, microphones: Frame) -> None:
        """For `lateness_s`."""
        self._late.hear(microphones, Frame(self._playback.samples, microphones.end + self.lead))

    def lateness_s(self) -> float | None:
        """By how much the playback comes after its own echo, if it does."""
        delay = self._late.delay()
        late_s = (delay - self._spare) / self._rate if delay else 0.0
        return late_s if late_s > AGREE_S else None

    def echo(self) -> Sighting | None:
        """A clear peak, if the call before saw it too."""
        previous = self._previous
        self._previous = delay = self._echo.delay()
        if delay is None or previous is None or abs(delay - previous) > AGREE_S * self._rate:
            return None
        return self._sighting(delay, is_exact=True)

    def expect_feedback(self, lowest_hz: float) -> None:
        """The output predicts a voice's lower harmonics, so those would pass for feedback."""
        self._echo.listen_above(lowest_hz)

    @property
    def coherence(self) -> float:
        return self._echo.coherence

    def feedback(self, least_coherence: float) -> Sighting | None:
        """A strong peak, at once, since a howl builds up in a few trips round the loop."""
        is_strong = self._echo.coherence > least_coherence
        return self._sighting(self._echo.strongest_delay(), is_exact=True) if is_strong else None

    def tone(self) -> Sighting | None:
        delay = self._echo.tone_delay()
        return None if delay is None else self._sighting(delay, is_exact=False)

    def is_covered(self, seen: Sighting, lag: float) -> bool:
        """Whether a filter that starts at this lag may stay.

        After an output's dropout the playback is less far ahead, and the filter may start at samples still to come.
        """
        if lag + min(self._leads, default=0) < 0 and seen.lag > lag + AGREE_S * self._rate:
            return False
        start = lag + self.lead
        is_early_enough = seen.delay > lag + AGREE_S * self._rate or lag <= seen.lag + AGREE_S * self._rate
        return is_early_enough and self._echo.strength(start, start + HEAD_S * self._rate) > STILL_THERE

    def _sighting(self, delay: int, *, is_exact: bool) -> Sighting | None:
        """The clock can be followed only where there is room to interpolate."""
        if delay < -AGREE_S * self._rate:
            return None
        before_s = LEAD_S if is_exact else TONE_LEAD_S
        lag = max(delay - round(before_s * self._rate), 2 * clock.REACH * (delay > 3 * clock.REACH))
        return Sighting(delay - self.lead, lag - self.lead, is_exact)
