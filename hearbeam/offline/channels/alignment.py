"""Channels that heard one room through recorders of their own, put on the first one's time line."""

import copy
import itertools
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Samples
from hearbeam.errors import HearbeamWarning
from hearbeam.offline.channels.clocks import MARGIN, Clock, drift_of, read
from hearbeam.offline.channels.correlation import FARTHEST_S, Correlator
from hearbeam.offline.channels.scratch import Scratch
from hearbeam.offline.channels.survey import WINDOW_S, Survey
from hearbeam.offline.tuning import ChannelTuning

ESTIMATION_S = 30.0, 60.0, 90.0
"""The initial lag and drift are estimated from the first of these lengths that shows a clear lag."""
NEAREST_S = 0.003
"""A smaller lag is left as it is, since sound takes that long to cross a metre."""
SEGMENT_S = 3.0
"""The lag and the drift are updated once in each segment."""
JUMP_S = 0.02
"""A larger change of lag cannot come from a talker's position, so samples were lost."""
MIN_PEAK = 8.0
"""The lowest peak of GCC-PHAT that is trusted, in standard deviations."""


def align(scratch: Scratch, channels: list[int], survey: Survey, sample_rate: int, tuning: ChannelTuning) -> None:
    """Move and resample these channels in place. The first stays as it is."""
    first, *others = channels
    clocks = {channel: _clock(scratch, first, channel, survey, sample_rate, tuning) for channel in others}
    overwrite = scratch.overwriter(others)
    for block in _in_step(scratch.blocks(channels), clocks, sample_rate):
        overwrite(block[:, 1:])


def _warn(message: str) -> None:
    warnings.warn(message, HearbeamWarning, stacklevel=2)


def _clock(
    scratch: Scratch, first: int, channel: int, survey: Survey, sample_rate: int, tuning: ChannelTuning
) -> Clock:
    """Estimate it from one window before the first that the two share, since the survey confirms a peak late."""
    window = next((peak.window for peak in survey.shared(first, channel)), 0)
    start = round(max(window - 1, 0) * WINDOW_S * sample_rate)
    for seconds in ESTIMATION_S:
        length = round(seconds * sample_rate)
        pair = scratch.read([first, channel], start, length)
        if clock := _first_clock(pair[:, 0], pair[:, 1], start, sample_rate, tuning):
            return clock
        if len(pair) < length:
            break
    return Clock(0, 0, sample_rate)


def _first_clock(first: Samples, other: Samples, start: int, sample_rate: int, tuning: ChannelTuning) -> Clock | None:
    """Estimate the lag and the drift from signals that begin at sample `start` of the recording, if they are clear."""
    if (lag := _lag(first, other, sample_rate)) is None:
        return None
    drift = drift_of(first, read(other, lag, len(first), 0), sample_rate) if tuning.corrects_drift else 0.0
    if drift:
        lag = _lag(first, read(other, 0, len(first), drift), sample_rate) or 0
    if abs(lag) <= NEAREST_S * sample_rate:
        lag = 0
    return Clock(lag - drift * start, drift, sample_rate)


def _lag(first: Samples, other: Samples, sample_rate: int) -> int | None:
    """How many samples later the sound comes in `other`, if that is clear."""
    lags, correlation = _correlation(first, other, sample_rate)
    return int(lags[correlation.argmax()]) if correlation.max() > MIN_PEAK else None


def _correlation(first: Samples, other: Samples, sample_rate: int) -> tuple[NDArray[np.intp], Samples]:
    """Return lags, and the GCC-PHAT at each, in standard deviations."""
    correlator = Correlator(len(first), sample_rate)
    return correlator.lags, correlator.match(correlator.phases(first), correlator.phases(other))


def _in_step(blocks: Iterator[Samples], clocks: dict[int, Clock], sample_rate: int) -> Iterator[Samples]:
    """Yield aligned segments. `clocks` has every channel but the first, keyed by its number in the recording."""
    segment = round(SEGMENT_S * sample_rate)
    spare = round(FARTHEST_S * sample_rate) + 2 * MARGIN
    held = np.zeros((0, 1 + len(clocks)), np.float32)
    place = 0
    done = 0
    for block in itertools.chain(blocks, [None]):
        held = held if block is None else np.concatenate([held, block])
        ahead = spare + max(0, *(round(clock.lag) for clock in clocks.values()))
        while place < len(held) and (block is None or place + segment + ahead <= len(held)):
            first = held[place : place + segment, 0]
            pairs = zip(clocks.items(), held.T[1:], strict=True)
            others = [_follow(*each, first, own, place, done / sample_rate, sample_rate) for each, own in pairs]
            yield np.stack([first, *others], axis=1)
            place = place + len(first)
            done = done + len(first)
        spent = max(place - spare + min(0, *(round(clock.lag) for clock in clocks.values())), 0)
        held = held[spent:]
        place = place - spent


def _follow(
    channel: int, clock: Clock, first: Samples, samples: Samples, place: int, time_s: float, rate: int
) -> Samples:
    """Return a channel's next aligned segment. A jump of over `JUMP_S` is undone, and a smaller one is reported."""
    own = read(samples, place + clock.lag, len(first), clock.drift)
    if len(first) < SEGMENT_S * rate / 2:
        return own
    lags, correlation = _correlation(first, own, rate)
    jump = int(lags[correlation.argmax()])
    peak_in_place = correlation[abs(lags) < JUMP_S * rate].max()
    jumped = bool(correlation.max() > 2 * max(MIN_PEAK, peak_in_place))
    if jumped:
        clock.lag += jump
        tried = copy.copy(clock)
        tried.advance(first, read(samples, place + clock.lag, len(first), clock.drift), after_jump=True)
        clock.lag = tried.lag - clock.drift * len(first)
        own = read(samples, place + clock.lag, len(first), clock.drift)
    clock.advance(first, own)
    if jumped and time_s:
        _warn(f"Channel {channel} slipped by {abs(jump) / rate * 1000:.0f} ms near {time_s:.0f} s, and was realigned.")
    elif clock.slip_s:
        _warn(
            f"Channel {channel} seems to have slipped by {abs(clock.slip_s) * 1000:.1f} ms before {time_s:.0f} s. "
            "If samples were lost there, a talker may come out twice: separate the two parts by themselves."
        )
    return own
