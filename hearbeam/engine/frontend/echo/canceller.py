"""The audio half's side of echo cancellation, which adds no delay.

The echo of all playback that is over a block old is known before its block begins. The rest goes through a short
filter sample by sample. Only a prediction is subtracted, so the phases between the microphones stay as they are.

The filter works on pre-emphasised signals, and its estimate is de-emphasised. A block has no window, so a voice's loud
low frequencies would otherwise leak into all its other bins.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Floats, Samples
from hearbeam.engine.frontend.echo import clock, kalman, mismatch
from hearbeam.engine.tuning import EchoTuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.lanes import aligned_zeros
from hearbeam.kernels.layout import copy, fill, get, power
from hearbeam.kernels.linalg import TINY
from hearbeam.stft.filterbank import FilterBank, fast_size
from hearbeam.stft.ring import store, stretch

GUARD_S = 0.008
"""The estimate's power is compared with the microphone's over this long."""
UNCERTAINTY_FORGETTING = 0.9
HEARD, ESTIMATED, VARIANCE, SPECTRUM = range(4)


class Placement(NamedTuple):
    """What the adaptation half has found. It never changes once published."""

    number: int
    """The filter starts afresh when this changes."""
    lag: float
    """In samples: how far behind the microphones the filter's first tap is."""
    in_use: Samples
    """For each microphone, its weight in a mean over those that work."""
    first: int


class Taps(NamedTuple):
    """Those of a `SampleRing`. The first is read, and the others are written."""

    heard: Samples
    echo_free: Samples
    echo: Samples
    uncertainty: Samples


class Canceller(NamedTuple):
    kalman: kalman.Kalman
    clock: clock.Clock
    mismatch: mismatch.Mismatch
    tuning: EchoTuning
    guard_rate: float
    emphasis: np.float32
    placed: NDArray[np.intp]
    powers: Floats
    """Running means: of the microphone and the estimate over a few milliseconds, and of Σ P|X|² and |Ŷ|²."""
    history: Samples
    """Each reference's last two blocks, as they are read."""
    latest: Samples
    """The last sample of each reference, and then of each microphone's estimate, without emphasis."""
    responses: Samples
    pending: Samples
    """The first partition's responses, and the other partitions' echo in the present block."""
    errors: Samples
    rows: Samples

    @classmethod
    def create(cls, microphones: int, bank: FilterBank, tuning: EchoTuning) -> Self:
        rate = bank.sample_rate
        block = fast_size(kalman.BLOCK_S * rate)
        return cls(
            kalman=kalman.Kalman.create(microphones, block),
            clock=clock.Clock.create(rate, block),
            mismatch=mismatch.Mismatch.create(rate, block, tuning.volume_rate),
            tuning=tuning,
            guard_rate=1 / (GUARD_S * rate),
            emphasis=np.float32(np.exp(-2 * np.pi * tuning.emphasis_hz / rate)),
            placed=np.zeros(1, np.intp),
            powers=np.zeros(4),
            history=aligned_zeros((2, 2 * block)),
            latest=aligned_zeros(microphones + 2),
            responses=aligned_zeros((2, microphones, block)),
            pending=aligned_zeros((microphones, block)),
            errors=aligned_zeros((microphones + 1, block)),
            rows=aligned_zeros((2, block)),
        )

    def rewind(self, samples: int) -> None:
        """Go back so far in time, and keep the paths."""
        values = self.clock.values
        values[clock.LAG] -= values[clock.RATE] * samples / self.pending.shape[1]
        values[clock.SLIPPED], self.clock.covariance[0] = 0, 1
        for each in self.kalman.playback, self.kalman.powers, self.history, self.latest, self.pending, self.powers:
            each[:] = 0


@pinned
@kernel
def cancel(
    state: Canceller, placement: Placement, playback: Samples, lead: int, taps: Taps, start: int, length: int
) -> None:
    """`playback` is a ring with a row for each reference."""
    block, references, end = state.pending.shape[1], len(playback), start + length
    if placement.number != state.placed[0]:
        _start_afresh(state, placement, lead)
    while start < end:
        place = start % block
        count = min(block - place, end - start)
        for r in range(references):
            newest = state.history[r, block + place : block + place + count]
            clock.read(state.clock, playback[r], start, place, block, lead, newest)
            for n in range(count):
                newest[n], state.latest[r] = newest[n] - state.emphasis * state.latest[r], newest[n]
        for m in range(len(taps.heard)):
            heard = taps.heard[m, stretch(taps.heard, start - 1, count + 1)]
            _estimate(state, references, m, m == placement.first, place, heard)
        _subtract(state, placement.first, taps, start, count)
        start += count
        if place + count == block:
            _next_block(state, placement, references, start // block)


@kernel
def _start_afresh(state: Canceller, placement: Placement, lead: int) -> None:
    filter, watched = state.kalman, state.mismatch
    fill(filter.paths, 0)
    fill(filter.variances, 0)
    fill(filter.playback, 0)
    fill(filter.powers, 0)
    fill(watched.gradients, 0)
    fill(watched.excitations, 0)
    fill(state.responses, 0)
    fill(state.pending, 0)
    clock.set_lag(state.clock, placement.lag, state.tuning.follows_clock and placement.lag + lead >= clock.REACH)
    state.placed[0] = placement.number


@kernel
def _estimate(state: Canceller, references: int, microphone: int, is_first: bool, place: int, heard: Samples) -> None:
    """Complete a stretch of `pending`, and note its errors. `heard` starts one sample earlier."""
    out, errors = state.pending[microphone, place : place + len(heard) - 1], state.errors[microphone, place:]
    for r in range(references):
        taps = state.responses[r, microphone]
        for n in range(len(out)):
            recent, total = state.history[r, place + n + 1 :], np.float32(0)
            for k in range(len(taps)):
                total += taps[k] * recent[k]
            out[n] += total
    if is_first:
        copy(out, state.errors[-1, place : place + len(out)])
    latest = state.latest[2 + microphone]
    for n in range(len(out)):
        errors[n] = heard[n + 1] - state.emphasis * heard[n] - out[n]
        latest = out[n] = out[n] + TINY + state.emphasis * latest
    state.latest[2 + microphone] = latest


@kernel
def _subtract(state: Canceller, first: int, taps: Taps, start: int, count: int) -> None:
    heard = taps.heard
    place, at, powers = start % state.pending.shape[1], stretch(heard, start, count), state.powers
    shares = state.rows[0, :count]
    out = state.rows[1, :count]
    samples = heard[first, at]
    estimate = state.pending[first]
    for n in range(count):
        powers[HEARD] += state.guard_rate * (samples[n] ** 2 + TINY - powers[HEARD])
        powers[ESTIMATED] += state.guard_rate * (estimate[place + n] ** 2 + TINY - powers[ESTIMATED])
        shares[n] = min(state.tuning.most_rise * powers[HEARD] / powers[ESTIMATED], 1.0)
    fill(out, min(powers[VARIANCE] / (powers[SPECTRUM] + TINY), 1e3))
    store(out, 0, start, taps.uncertainty)
    for m in range(len(heard)):
        samples, estimate = heard[m, at], state.pending[m, place:]
        for n in range(count):
            out[n] = shares[n] * estimate[n]
        store(out, m, start, taps.echo)
        for n in range(count):
            out[n] = samples[n] - out[n]
        store(out, m, start, taps.echo_free)


@kernel
def _next_block(state: Canceller, placement: Placement, references: int, t: int) -> None:
    filter, block, first = state.kalman, state.pending.shape[1], placement.first
    kalman.take_errors(filter, state.errors, placement.in_use)
    for r in range(references):
        history = state.history[r]
        kalman.take_playback(filter, t, r, history)
        copy(history[block:], history[:block])
        mismatch.watch(state.mismatch, filter, t, r, first)
    variance, estimate, spectrum = kalman.expect(filter, t, references), filter.errors[-1], np.float32(0)
    for f in range(block):
        spectrum += power(get(estimate, f))
    state.powers[VARIANCE] = UNCERTAINTY_FORGETTING * state.powers[VARIANCE] + variance * 0.25 + TINY
    state.powers[SPECTRUM] = UNCERTAINTY_FORGETTING * state.powers[SPECTRUM] + spectrum + TINY
    clock.follow(state.clock, estimate, filter.errors[first], filter.expected)
    kalman.learn(filter, t, references, first)
    for r in range(references):
        kalman.constrain(filter, t, r, state.responses[r])
    kalman.predict(filter, t, references, state.pending)
