"""The gains that each beam gets before the mixer: the classic Wiener gain, and the residual echo's suppression.

If the post-filter is a network, that follows the mixer. The Wiener gain is then only an input, of that network and of
the mixer's.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine import bands
from hearbeam.engine.frames import Frames, Span, frames_per_step
from hearbeam.engine.postfilter import echo, powers, wiener
from hearbeam.engine.postfilter.parameters import ADAPTATION_RATE, HIGH_SNR, IS_IDLE, PostFilterParameters
from hearbeam.engine.settings import MOST_BEAMS
from hearbeam.engine.tuning import PostFilterTuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.lanes import LANES
from hearbeam.kernels.layout import Reals, Row, Vector, copy, fill, get, power, put
from hearbeam.kernels.linalg import TINY
from hearbeam.stft.filterbank import FilterBank

APPLIED, CLASSIC = range(2)
"""The rows of a beam's `BeamGains.latest`."""


class BeamGains(NamedTuple):
    """`applied` is written for every frame, and `classic`, `reports` and `noise` for one in every `Frames.step`."""

    applied: Reals
    """(beams, frames, bins): the gains to apply."""
    classic: Reals
    """(beams, frames, bins): the classic filter's."""
    reports: Reals
    """(beams, frames, powers, bands): for the learned post-filter."""
    noise: Reals
    """(beams, frames, 2, bins): a signal like the noise in each beam, for the network for files. It may be empty."""
    idle_step: int
    """An idle beam's gains are found on one frame in so many."""
    latest: Reals
    """(beams, 2, bins), with bins to spare: the gains of the latest step."""
    latest_reports: Reals
    wiener: wiener.Wiener
    meter: powers.Meter
    ramps: bands.Ramps
    rows: Reals
    floors: Reals

    @classmethod
    def create(cls, frames: Frames, bank: FilterBank, tuning: PostFilterTuning, *, gives_noise: bool = False) -> Self:
        _, capacity, microphones, _, bins = frames.microphones.shape
        step_s = frames_per_step(bank) * bank.hop / bank.sample_rate
        return cls(
            applied=np.ones((MOST_BEAMS, capacity, bins), np.float32),
            classic=np.ones((MOST_BEAMS, capacity, bins), np.float32),
            reports=np.zeros((MOST_BEAMS, capacity, powers.POWERS, bands.BANDS), np.float32),
            noise=np.zeros((MOST_BEAMS * gives_noise, capacity, 2, bins), np.float32),
            idle_step=frames.step * max(round(tuning.idle_step_s / step_s), 1),
            latest=np.ones((MOST_BEAMS, 2, bins + LANES), np.float32),
            latest_reports=np.zeros((MOST_BEAMS, powers.POWERS, bands.BANDS), np.float32),
            wiener=wiener.Wiener.create(min(microphones, tuning.residual_entries), bank, step_s),
            meter=powers.Meter.create(bank),
            ramps=bands.Ramps.create(bank.frequencies_hz),
            rows=np.ones((2, bins + LANES), np.float32),
            floors=np.zeros(bands.BANDS, np.float32),
        )


@pinned
@kernel
def find_gains(
    state: BeamGains, frames: Frames, parameters: PostFilterParameters, echo_levels: Reals, span: Span
) -> None:
    """From `frames.microphones` and `frames.beams`. `echo_levels` is (frames, bands)."""
    for k in range(len(parameters.masks)):
        is_idle = parameters.states[IS_IDLE, k] > 0
        for t in range(span.length):
            if (span.first + t) % (state.idle_step if is_idle else frames.step) == 0:
                _step(state, parameters, k, frames.microphones[0, t], frames.beams[0, k, t], echo_levels[t])
                if len(state.noise):
                    _noise_signal(state.wiener, parameters.blocking[k, -1, 0], state.noise[k, t])
            if (span.first + t) % frames.step == 0:
                copy(state.latest[k, CLASSIC], state.classic[k, t])
                copy(state.latest_reports[k], state.reports[k, t])
            copy(state.latest[k, APPLIED], state.applied[k, t])


@kernel
def _step(
    state: BeamGains, parameters: PostFilterParameters, k: int, frame: Vector, output: Row, echo_levels: Reals
) -> None:
    applied = state.latest[k, APPLIED]
    classic = state.latest[k, CLASSIC]
    report = state.latest_reports[k]
    lowest = np.float32(parameters.lowest_gain)
    fill(applied, 1)
    if lowest >= 1:
        fill(classic, 1)
        return
    microphones = parameters.microphones
    wiener.find_gains(state.wiener, k, parameters.blocking[k], microphones, frame, output, classic)
    if parameters.learned:
        residual = state.wiener.residual[: len(microphones)]
        scale = parameters.blocking[k, -1, 0]
        mask = parameters.masks[k]
        reference = frame[microphones[0]]
        powers.measure(state.meter, residual, state.wiener.unscaled, scale, mask, reference, output, classic, report)
        fill(report[powers.HIGH_SNR], parameters.states[HIGH_SNR, k])
        fill(report[powers.ADAPTATION_RATE], parameters.states[ADAPTATION_RATE, k])
    copy(echo_levels, report[powers.ECHO])
    if len(parameters.echo):
        _suppress_echo(state, parameters, k, output)
    else:
        fill(report[powers.ECHO_GAIN], 1)
        for f in range(len(classic)):
            classic[f] = max(classic[f], lowest)
    if not parameters.learned:
        copy(classic, applied)


@kernel
def _suppress_echo(state: BeamGains, parameters: PostFilterParameters, k: int, output: Row) -> None:
    report = state.latest_reports[k]
    gains = state.rows[0]
    floors = state.rows[1]
    if not parameters.learned:  # then nothing has measured the output's power yet
        for f in range(parameters.masks.shape[1]):
            gains[f] = power(get(output, f))
        bands.gather(state.meter.bands, gains, report[powers.OUTPUT])
    echo.suppress(
        parameters.echo[k], report[powers.ECHO], report[powers.OUTPUT], report[powers.ECHO_GAIN], state.floors
    )
    bands.spread(state.ramps, report[powers.ECHO_GAIN], gains)
    bands.spread(state.ramps, state.floors, floors)
    applied = state.latest[k, APPLIED]
    classic = state.latest[k, CLASSIC]
    lowest = np.float32(parameters.lowest_gain)
    for f in range(len(gains)):
        applied[f] = max(gains[f], floors[f])
    for f in range(len(gains)):
        classic[f] = max(classic[f] * gains[f], lowest * floors[f])


@kernel
def _noise_signal(state: wiener.Wiener, scale: Reals, out: Row) -> None:
    """It has the noise's power, and the phase of one entry of the residual."""
    residual = state.residual[1]
    for f in range(len(scale)):
        amplitude = np.sqrt(scale[f] * state.unscaled[f]) / np.sqrt(power(get(residual, f)) + TINY)
        put(out, f, amplitude * get(residual, f))
