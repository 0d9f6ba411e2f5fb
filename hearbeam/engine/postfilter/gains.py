"""What is done to each beam before the mixer: the classic Wiener gain, and the echo's suppression.

If the post-filter is a network, that follows the mixer. The Wiener gain is then only an input, of it and of the votes.
"""

from copy import deepcopy
from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine.postfilter import bands, echo, powers, wiener
from hearbeam.engine.postfilter.guide import Guide
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import LANES
from hearbeam.kernels.layout import Reals, Row, Vector, copy, fill, get, power
from hearbeam.stft.filterbank import HOP_S, FilterBank

APPLIED, CLASSIC, ECHO, FLOOR = range(4)
IDLE_STEP_S = 0.008


def frames_per_step(bank: FilterBank) -> int:
    return max(round(HOP_S * bank.sample_rate / bank.hop), 1)


class BeamGains(NamedTuple):
    every: int
    idle_every: int
    """It takes a step on one frame in so many."""
    report: Reals
    """(powers, bands), if the post-filter is learned."""
    rows: Reals
    """Per bin, with some to spare: the gain to apply, the classic filter's, and the echo's with its floor."""
    wiener: wiener.Wiener
    meter: powers.Meter
    bands: bands.Bands
    floors: Reals

    @classmethod
    def create(cls, microphones: int, bank: FilterBank) -> Self:
        every, rows = frames_per_step(bank), np.ones((4, len(bank.frequencies_hz) + LANES), np.float32)
        parts = wiener.Wiener.create(microphones, bank, every * bank.hop / bank.sample_rate), powers.Meter.create(bank)
        spread = bands.Bands.create(bands.triangles(bank.frequencies_hz))
        idle_every = every * max(round(IDLE_STEP_S * bank.sample_rate / (every * bank.hop)), 1)
        report = np.zeros((powers.POWERS, bands.BANDS), np.float32)
        return cls(every, idle_every, report, rows, *parts, spread, np.zeros(bands.BANDS, np.float32))

    def another(self, *, keeps_residual: bool) -> Self:
        """For another beam, with the same tables and scratch space."""
        own = deepcopy(self.wiener)
        own = own if keeps_residual else own._replace(residual=self.wiener.residual)
        return self._replace(report=self.report.copy(), rows=self.rows.copy(), wiener=own)


@kernel
def find_gains(state: BeamGains, guide: Guide, frame: Vector, output: Row, echo_levels: Reals) -> None:
    applied, classic, lowest = state.rows[APPLIED], state.rows[CLASSIC], np.float32(guide.lowest_gain)
    report = state.report
    fill(applied, 1)
    if lowest >= 1:
        fill(classic, 1)
        return
    wiener.find_gains(state.wiener, guide, frame, output, classic)
    if guide.learned:
        powers.measure(state.meter, state.wiener, guide, frame, output, classic, report)
    copy(echo_levels, report[powers.ECHO])
    if len(guide.echo):
        _suppress_echo(state, guide, output, report)
    else:
        fill(report[powers.ECHO_GAIN], 1)
        for f in range(len(classic)):
            classic[f] = max(classic[f], lowest)
    if not guide.learned:
        copy(classic, applied)


@kernel
def _suppress_echo(state: BeamGains, guide: Guide, output: Row, report: Reals) -> None:
    applied, classic, gains, floors = state.rows[APPLIED], state.rows[CLASSIC], state.rows[ECHO], state.rows[FLOOR]
    for f in range(0 if guide.learned else len(guide.mask)):
        gains[f] = power(get(output, f))
    if not guide.learned:
        bands.gather(state.meter.bands, gains, report[powers.OUTPUT])
    echo.suppress(guide.echo, report[powers.ECHO], report[powers.OUTPUT], report[powers.ECHO_GAIN], state.floors)
    bands.spread(state.bands, report[powers.ECHO_GAIN], gains)
    bands.spread(state.bands, state.floors, floors)
    for f in range(len(gains)):
        applied[f] = max(gains[f], floors[f])
    for f in range(len(gains)):
        classic[f] = max(classic[f] * gains[f], np.float32(guide.lowest_gain) * floors[f])
