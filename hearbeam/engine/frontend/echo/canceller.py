"""The audio half's side of echo and feedback cancellation, which adds no delay.

The echo of all playback that is over a block old is known before its block begins. The rest goes through a short
filter sample by sample. Only a prediction is subtracted, so the phases between the microphones stay as they are.

The filter works on pre-emphasised signals, and its estimate is de-emphasised. A block has no window, so a voice's loud
low frequencies would otherwise leak into all its other bins.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Floats, Samples
from hearbeam.engine.frontend.echo import clock, guard, kalman, mismatch, whitening
from hearbeam.engine.frontend.echo.whitening import ORDER
from hearbeam.engine.tuning import EchoTuning, PathTuning, Tuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.lanes import aligned_zeros
from hearbeam.kernels.layout import copy, fill, get, power
from hearbeam.kernels.linalg import TINY
from hearbeam.stft.filterbank import FilterBank, fast_size
from hearbeam.stft.ring import store, stretch

FADE_S = 0.008
"""The estimate's power is compared with the microphone's over this long."""
OFFSET_RATE = np.float32(0.03)
UNCERTAINTY_FORGETTING = 0.9
HEARD, ESTIMATED, VARIANCE, SPECTRUM, VOLUME = range(5)


class Placement(NamedTuple):
    """What the adaptation half has found. It never changes once published."""

    number: int
    """The filter starts afresh when this changes."""
    lag: float
    """In samples: how far behind the microphones the filter's first tap is."""
    follows_clock: bool
    """Not for a tone, in which a change of lag and one of the path's phase are the same."""
    microphones: kalman.Microphones
    tuning: PathTuning
    is_feedback: bool
    """The playback is now hearbeam's own output, and not a far end's voice."""
    loop_gain_db: float


class Taps(NamedTuple):
    """Rings like those of a `SampleRing`."""

    sound: Samples
    """The microphones, from which the estimate is subtracted in place."""
    echo: Samples
    uncertainty: Samples
    """These two are for the suppression of residual echo. Feedback is left out: its residual is the talker's voice."""
    volume: Samples
    """The guard's factor on the output."""


class Canceller(NamedTuple):
    kalman: kalman.Kalman
    whitener: whitening.Whitener
    clock: clock.Clock
    mismatch: mismatch.Mismatch
    guard: guard.Guard
    tuning: EchoTuning
    fade_rate: float
    emphasis: np.float32
    placed: NDArray[np.intp]
    """The placement's number, and how many blocks there have been since."""
    means: Floats
    """Running means: of the microphone's and the estimate's power, of Σ P|X̃|² and |Ŷ|², and of the guard's volume."""
    history: Samples
    """Each reference's last two blocks, as they are read, after `ORDER` earlier samples."""
    latest_playback: Samples
    latest_heard: Samples
    latest_estimates: Samples
    """The last sample of each, without emphasis."""
    responses: Samples
    """The first partition's."""
    pending: Samples
    """The other partitions' echo in the present block."""
    errors: Samples
    """The present block's, after `ORDER` earlier samples. The last row is the pair's estimate."""
    offsets: Samples
    """Their running means."""
    rows: Samples

    @classmethod
    def create(cls, microphones: int, bank: FilterBank, tuning: Tuning) -> Self:
        rate = bank.sample_rate
        block = fast_size(kalman.BLOCK_S * rate)
        return cls(
            kalman=kalman.Kalman.create(microphones, block),
            whitener=whitening.Whitener.create(block),
            clock=clock.Clock.create(rate, block),
            mismatch=mismatch.Mismatch.create(rate, block),
            guard=guard.Guard.create(rate, block, tuning.feedback),
            tuning=tuning.echo,
            fade_rate=1 / (FADE_S * rate),
            emphasis=np.float32(np.exp(-2 * np.pi * tuning.echo.emphasis_hz / rate)),
            placed=np.zeros(2, np.intp),
            means=np.array([0, 0, 0, 0, 1.0]),
            history=aligned_zeros((2, ORDER + 2 * block)),
            latest_playback=aligned_zeros(2),
            latest_heard=aligned_zeros(microphones),
            latest_estimates=aligned_zeros(microphones),
            responses=aligned_zeros((2, microphones, block)),
            pending=aligned_zeros((microphones, block)),
            errors=aligned_zeros((microphones + 1, ORDER + block)),
            offsets=aligned_zeros(microphones + 1),
            rows=aligned_zeros((2, block)),
        )

    def rewind(self, samples: int) -> None:
        """Go back so far in time, and keep the paths."""
        values = self.clock.values
        values[clock.LAG] -= values[clock.RATE] * samples / self.pending.shape[1]
        values[clock.SLIPPED] = 0
        self.clock.covariance[0] = 1
        spectra = self.kalman.playback, self.kalman.whitened, self.kalman.powers
        latest = self.latest_playback, self.latest_heard, self.latest_estimates
        for each in *spectra, *latest, self.history, self.pending, self.means[:VOLUME]:
            each[:] = 0


@pinned
@kernel
def cancel(
    state: Canceller, placement: Placement, playback: Samples, lead: int, taps: Taps, start: int, length: int
) -> None:
    """`playback` is a ring with a row for each reference."""
    block = state.pending.shape[1]
    end = start + length
    if placement.number != state.placed[0]:
        _start_afresh(state, placement, lead, taps.sound[:, stretch(taps.sound, start - 1, 1)])
    while start < end:
        place = start % block
        count = min(block - place, end - start)
        for r in range(len(playback)):
            newest = state.history[r, ORDER + block + place : ORDER + block + place + count]
            clock.read(state.clock, playback[r], start, place, block, lead, newest)
            _emphasise(newest, state.emphasis, state.latest_playback[r:], newest)
        fill(state.errors[-1, ORDER + place : ORDER + place + count], 0)
        for m in range(len(taps.sound)):
            in_pair = (m == placement.microphones.first) + (m == placement.microphones.farthest)
            heard = taps.sound[m, stretch(taps.sound, start, count)]
            _estimate(state, len(playback), m, np.float32(in_pair * kalman.PAIR_GAIN), place, heard)
        _subtract(state, placement, taps, start, count)
        _note_volume(state, taps.volume, start, count)
        start += count
        if place + count == block:
            peak = _peak(playback, start - max(int(state.clock.values[clock.LAG]), -lead), block)
            _next_block(state, placement, len(playback), start // block, peak)


@kernel
def _start_afresh(state: Canceller, placement: Placement, lead: int, latest_heard: Samples) -> None:
    filter = state.kalman
    filter.length[0] = 1
    fill(filter.paths, 0)
    fill(filter.variances, 0)
    fill(filter.playback, 0)
    fill(filter.whitened, 0)
    fill(filter.powers, 0)
    fill(state.mismatch.gradients, 0)
    fill(state.mismatch.chances, 0)
    fill(state.mismatch.excitations, 0)
    fill(state.responses, 0)
    fill(state.pending, 0)
    for m in range(len(latest_heard)):
        state.latest_heard[m] = latest_heard[m, 0]
    follows = state.tuning.follows_clock and placement.follows_clock and placement.lag + lead >= clock.REACH
    clock.set_lag(state.clock, placement.lag, follows)
    state.placed[0] = placement.number
    state.placed[1] = 0


@kernel
def _emphasise(samples: Samples, emphasis: np.float32, latest: Samples, out: Samples) -> None:
    """`latest` starts with the sample before these."""
    before = latest[0]
    for n in range(len(samples)):
        sample = samples[n]
        out[n] = sample - emphasis * before
        before = sample
    latest[0] = before


@kernel
def _estimate(state: Canceller, references: int, microphone: int, gain: np.float32, place: int, heard: Samples) -> None:
    """Complete a stretch of `pending`, note its errors, and add it to the pair's estimate with this `gain`."""
    out = state.pending[microphone, place : place + len(heard)]
    errors = state.errors[microphone, ORDER + place : ORDER + place + len(heard)]
    for r in range(references):
        taps = state.responses[r, microphone]
        for n in range(len(out)):
            recent = state.history[r, ORDER + place + n + 1 :]
            total = np.float32(0)
            for k in range(len(taps)):
                total += taps[k] * recent[k]
            out[n] += total
    pair = state.errors[-1, ORDER + place :]
    for n in range(len(out)):
        pair[n] += gain * out[n]
    _emphasise(heard, state.emphasis, state.latest_heard[microphone:], errors)
    latest = state.latest_estimates[microphone]
    for n in range(len(out)):
        errors[n] -= out[n]
        latest = out[n] = out[n] + TINY + state.emphasis * latest
    state.latest_estimates[microphone] = latest


@kernel
def _subtract(state: Canceller, placement: Placement, taps: Taps, start: int, count: int) -> None:
    place = start % state.pending.shape[1]
    at = stretch(taps.sound, start, count)
    means = state.means
    shares = state.rows[0, :count]
    out = state.rows[1, :count]
    samples = taps.sound[placement.microphones.first, at]
    estimate = state.pending[placement.microphones.first, place:]
    for n in range(count):
        means[HEARD] += state.fade_rate * (samples[n] ** 2 + TINY - means[HEARD])
        means[ESTIMATED] += state.fade_rate * (estimate[n] ** 2 + TINY - means[ESTIMATED])
        shares[n] = min(state.tuning.most_rise * means[HEARD] / means[ESTIMATED], 1.0)
    fill(out, min(means[VARIANCE] / (means[SPECTRUM] + TINY), 1e3))
    store(out, 0, start, taps.uncertainty)
    reported = np.float32(not placement.is_feedback)
    for m in range(len(taps.sound)):
        samples = taps.sound[m, at]
        estimate = state.pending[m, place:]
        for n in range(count):
            out[n] = reported * shares[n] * estimate[n]
        store(out, m, start, taps.echo)
        for n in range(count):
            out[n] = samples[n] - shares[n] * estimate[n]
        store(out, m, start, taps.sound)


@kernel
def _peak(playback: Samples, end: int, length: int) -> float:
    """Of either channel, in so many samples before number `end`."""
    at = stretch(playback, end - length, length)
    peak = 0.0
    for n in range(at.start, at.stop):
        peak = max(peak, abs(playback[0, n]) + (abs(playback[1, n]) if len(playback) > 1 else 0))
    return peak


@kernel
def _note_volume(state: Canceller, ring: Samples, start: int, count: int) -> None:
    goal = 10 ** (state.guard.values[guard.VOLUME_DB] / 20)
    volume = state.means[VOLUME]
    out = state.rows[0, :count]
    for n in range(count):
        volume += state.fade_rate * (goal - volume)
        out[n] = volume
    state.means[VOLUME] = volume
    store(out, 0, start, ring)


@kernel
def _next_block(state: Canceller, placement: Placement, references: int, t: int, peak: float) -> None:
    filter = state.kalman
    microphones = placement.microphones
    state.placed[1] += 1
    _take_errors(state, placement)
    for r in range(references):
        _take_playback(state, t, r)
    mismatch.watch(state.mismatch, filter, placement.tuning, t, references)
    kalman.expect(filter, t, references)
    _measure_uncertainty(state)
    if placement.is_feedback:
        guard.set_volume(state.guard, filter, peak, placement.loop_gain_db, state.placed[1] * kalman.BLOCK_S)
    clock.follow(state.clock, filter.errors[-1], filter.pair_error, filter.expected)
    kalman.learn(filter, placement.tuning, t, references, microphones)
    for r in range(references):
        kalman.constrain(filter, t, r, state.responses[r])
    kalman.predict(filter, t, references, state.pending)


@kernel
def _take_errors(state: Canceller, placement: Placement) -> None:
    errors = state.errors
    block = state.pending.shape[1]
    microphones = placement.microphones
    for m in range(len(errors)):
        _remove_offset(errors[m, ORDER:], state.offsets[m:])
    first = errors[microphones.first, ORDER:]
    whitening.fit(state.whitener, placement.tuning.whitening_order, first, errors[microphones.farthest, ORDER:])
    for m in range(len(errors)):
        fill(state.kalman.frames[m, :block], 0)
        whitening.whiten(state.whitener, errors[m], state.kalman.frames[m, block:])
        copy(errors[m, block:], errors[m, :ORDER])
    kalman.take_errors(state.kalman, microphones)


@kernel
def _remove_offset(samples: Samples, offset: Samples) -> None:
    """`offset` starts with their running mean."""
    before = offset[0]
    total = np.float32(0)
    for n in range(len(samples)):
        samples[n] -= before
        total += samples[n]
    offset[0] += OFFSET_RATE * total / np.float32(len(samples)) + TINY


@kernel
def _take_playback(state: Canceller, t: int, reference: int) -> None:
    history = state.history[reference]
    block = state.pending.shape[1]
    copy(history[ORDER:], state.kalman.frames[0])
    whitening.whiten(state.whitener, history, state.kalman.frames[1])
    kalman.take_playback(state.kalman, t, reference)
    copy(history[block:], history[: ORDER + block])


@kernel
def _measure_uncertainty(state: Canceller) -> None:
    estimate = state.kalman.errors[-1]
    variance = np.float32(0)
    spectrum = np.float32(0)
    for f in range(estimate.shape[1]):
        variance += state.kalman.residual[f]
        spectrum += power(get(estimate, f))
    state.means[VARIANCE] = UNCERTAINTY_FORGETTING * state.means[VARIANCE] + variance * 0.25 + TINY
    state.means[SPECTRUM] = UNCERTAINTY_FORGETTING * state.means[SPECTRUM] + spectrum + TINY
