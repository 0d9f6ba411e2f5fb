"""How one linked channel's voice reaches another: through the room or as an echo, how loud, and how late."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from hearbeam.offline.channels.correlation import Correlator
from hearbeam.offline.channels.levels import Levels
from hearbeam.offline.channels.scratch import Scratch
from hearbeam.offline.channels.survey import STEP_S, WINDOW_S, WINDOW_STEPS, Survey

OFFSET_S = 0.03
"""Sound takes less than this from one microphone in a room to another."""
MOST_WINDOWS = 7
"""A long lag is checked in up to so many windows."""
FEWEST_STEPS = 6
"""Each of those must have so many steps of speech from the microphone's own talker."""
SAME_LAG_S = 0.002
"""Only lags within this of one that the survey found are tried."""
MIN_PEAK = 5.5
"""The lowest peak of GCC-PHAT that is trusted among those few lags, in standard deviations."""
ROUND_TRIP_DB = -9.0
"""Bleed from one channel to another and back loses more than this. Otherwise taking it out would silence both."""


class Bleed(NamedTuple):
    """One group's voices are heard in another. Both are given by their reference channel."""

    source: int
    into: int
    gain_db: float
    lag_s: float


class Crosstalk:
    def __init__(self, survey: Survey, levels: Levels, scratch: Scratch, sample_rate: int) -> None:
        self._survey = survey
        self._levels = levels
        self._scratch = scratch
        self._sample_rate = sample_rate
        self._windows = np.arange(len(survey.voiced)) // WINDOW_STEPS

    def usual_lag_s(self, first: int, second: int) -> float:
        """How much later the second hears what they share."""
        return float(np.median([peak.lag_s for peak in self._survey.shared(first, second)] or 0))

    def has_long_lag(self, first: int, second: int) -> bool:
        """Whether the usual lag is too long for one room. It is then an echo, or two recorders that started apart."""
        lags_s = [abs(peak.lag_s) for peak in self._survey.shared(first, second)]
        return bool(lags_s) and float(np.median(lags_s)) > OFFSET_S

    def start_apart(self, first: int, second: int) -> bool:
        """Whether one channel is late against the other, whoever talks. An echo is late both ways, or one-sided."""
        if not self.has_long_lag(first, second):
            return False
        return self._own_lag_s(first, second) * self._own_lag_s(second, first) < -(OFFSET_S**2)

    def bleeds(self, references: list[int], close: set[int], *, aligned: bool) -> list[Bleed]:
        """From each of the references that is `close`, into all the others. Say if they are going to be `aligned`."""
        found = list(self._measured(references, [channel for channel in references if channel in close], aligned))
        gains_db = {(bleed.source, bleed.into): bleed.gain_db for bleed in found}
        return [
            each for each in found if each.gain_db + gains_db.get((each.into, each.source), -np.inf) < ROUND_TRIP_DB
        ]

    def _measured(self, references: list[int], owners: list[int], aligned: bool) -> Iterator[Bleed]:
        """Each is measured while the source's owner talks, in the windows in which the two share their sound."""
        for source, into in itertools.product(owners if owners[1:] else (), references):
            lags_s = np.full(self._windows[-1] + 1, np.nan)
            for window, lag_s in self._survey.shared(source, into):
                if aligned or lag_s > -OFFSET_S:  # what comes earlier is the other's voice
                    lags_s[window] = 0 if aligned else lag_s
            own = self._levels.own_steps(source, tuple(other for other in owners if other != source))
            if (steps := own & ~np.isnan(lags_s[self._windows])).any():
                gain_db = self._levels.usual_difference_db(into, source, steps)
                usual_lag_s = np.quantile(lags_s[self._windows[steps]], 0.5, method="higher")
                yield Bleed(source, into, gain_db, float(usual_lag_s))

    def _own_lag_s(self, source: int, into: int) -> float:
        """How late the source's own speech is in the other channel, or 0 if it is not usually heard there.

        The survey's peak in a window could be the other's voice. So here all but that speech is silenced.
        """
        rate = self._sample_rate
        own = self._levels.own_steps(source, (into,), while_recording=into)
        length = round(WINDOW_S * rate)
        counts = np.bincount(self._windows, own)
        windows = [window for window in np.argsort(-counts)[:MOST_WINDOWS] if counts[window] >= FEWEST_STEPS]
        correlator = Correlator(length, rate)
        lags_s = []
        known = np.isin(correlator.lags, [round(peak.lag_s * rate) for peak in self._survey.shared(source, into)])
        known = ndimage.maximum_filter1d(known, 2 * round(SAME_LAG_S * rate) + 1)
        for window in windows:
            pair = self._scratch.read([source, into], window * length, length)
            gate = _faded(own[self._windows == window], len(pair), STEP_S * rate)
            match = known * correlator.match(correlator.phases(gate * pair[:, 0]), correlator.phases(pair[:, 1]))
            if match.max() > MIN_PEAK:
                lags_s.append(correlator.lags[match.argmax()] / rate)
        return float(np.median(lags_s)) if len(lags_s) > len(windows) / 2 else 0.0


def _faded(steps: NDArray[np.bool_], length: int, step: float) -> NDArray[np.float32]:
    """A gain for each sample, which rises from 0 within each run of steps, and falls before its end."""
    edges = np.r_[False, steps[1:] & steps[:-1], False]
    return np.interp(np.arange(length) / step, np.arange(len(edges)), edges).astype(np.float32)
