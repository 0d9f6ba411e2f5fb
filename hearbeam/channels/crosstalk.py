"""How loud and how late each close microphone's voice is in the other channels."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.channels.correlation import SURE, Correlator
from hearbeam.channels.levels import Levels
from hearbeam.channels.scratch import Scratch
from hearbeam.channels.survey import STEP_S, WINDOW_S, WINDOW_STEPS, Survey

OWN_DB = 3.0
"""A close microphone that leads the others by more hears its owner."""
OFFSET_S = 0.02
"""Sound takes less than this from one close microphone to another."""
MOST_WINDOWS = 7
"""A long lag is checked in so many windows."""


class Bleed(NamedTuple):
    """One group's voices are heard in another. Both are given by their reference channel."""

    source: int
    into: int
    gain_db: float
    lag_s: float


class Crosstalk:
    """Among the references of some linked groups, of which some are `close` microphones."""

    def __init__(self, references: list[int], close: set[int], survey: Survey, levels: Levels) -> None:
        self._references, self._survey, self._levels = references, survey, levels
        self._windows = np.arange(len(survey.voiced)) // WINDOW_STEPS
        owners = [channel for channel in references if channel in close]
        self._own_steps = {
            owner: levels.leads_db(owner, tuple(other for other in owners if other != owner)) > OWN_DB
            for owner in owners
            if owners[1:]
        }

    def bleeds(self) -> Iterator[Bleed]:
        """Each is measured while the source's owner talks, in the windows in which the two share their sound."""
        for source, into in itertools.product(self._own_steps, self._references):
            lags_s = np.full(self._windows[-1] + 1, np.nan)
            for window, lag_s in self._survey.shared(source, into):
                lags_s[window] = lag_s
            if (steps := self._own_steps[source] & ~np.isnan(lags_s[self._windows])).any():
                gain_db = self._levels.usual_difference_db(into, source, steps)
                usual_lag_s = np.quantile(lags_s[self._windows[steps]], 0.5, method="higher")
                yield Bleed(source, into, gain_db, float(usual_lag_s))

    def start_apart(self, scratch: Scratch, sample_rate: int) -> bool:
        """Whether one close microphone is late against another, whichever owner talks. An echo is late both ways."""
        for first, second in itertools.combinations(self._own_steps, 2):
            if any(abs(peak.lag_s) > OFFSET_S for peak in self._survey.shared(first, second)):
                there_s = self._own_lag_s(first, second, scratch, sample_rate)
                back_s = self._own_lag_s(second, first, scratch, sample_rate)
                if there_s * back_s < 0 and min(abs(there_s), abs(back_s)) > OFFSET_S:
                    return True
        return False

    def _own_lag_s(self, source: int, into: int, scratch: Scratch, sample_rate: int) -> float:
        """How late the owner's voice is in the other channel, or 0 if it is not usually heard there.

        The survey's peak in a window could be the other's voice. So here all but the owner's speech is silenced.
        """
        own, length = self._own_steps[source], round(WINDOW_S * sample_rate)
        counts = np.bincount(self._windows, own)
        windows = [window for window in np.argsort(-counts)[:MOST_WINDOWS] if counts[window] >= counts.max() / 2]
        correlator, lags = Correlator(length, sample_rate), []
        for window in windows:
            pair = scratch.read([source, into], window * length, length)
            gate = _faded(own[self._windows == window], len(pair), STEP_S * sample_rate)
            match = correlator.match(correlator.phases(gate * pair[:, 0]), correlator.phases(pair[:, 1]))
            if match.max() > SURE:
                lags.append(correlator.lags[match.argmax()])
        return float(np.median(lags)) / sample_rate if len(lags) > len(windows) / 2 else 0.0


def _faded(steps: NDArray[np.bool_], length: int, step: float) -> NDArray[np.float32]:
    """A gain for each sample, which rises from 0 within each run of steps, and falls before its end."""
    edges = np.r_[False, steps[1:] & steps[:-1], False]
    return np.interp(np.arange(length) / step, np.arange(len(edges)), edges).astype(np.float32)
