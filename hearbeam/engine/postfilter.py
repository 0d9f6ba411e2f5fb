"""A gain per bin and frame that takes down what noise the beam lets through.

The part of a frame that is not along the target's response tells how loud the noise is at that instant, and so how
much of it is in the output, with no need for a pause in the speech. With y = wᴴx, R = LLᴴ and s = 1/(aᴴR⁻¹a), that
noise has the power s·‖L⁻¹(x − ay)‖²/(M − 1).
"""

from typing import NamedTuple

import numpy as np

from hearbeam.engine.beam import Beam
from hearbeam.engine.filterbank import FilterBank
from hearbeam.engine.methods.interface import Statistics
from hearbeam.kernels import linalg
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Reals, Row, Vector, copy, fill, get, power, put
from hearbeam.kernels.linalg import TINY

MEMORY_S = 0.011
STRENGTH = 0.9
"""How much of the measured noise the gain believes in. Half of that for a lone talker, whose own echo it is."""


class PostFilter(NamedTuple):
    keep: float
    noise: Reals
    output: Reals
    """Smoothed powers, with two bins of padding at each end."""
    residual: Vector
    scratch: Reals

    @classmethod
    def create(cls, microphones: int, bank: FilterBank) -> "PostFilter":
        bins = len(bank.adaptive_frequencies_hz)
        return cls(
            float(np.exp(-bank.hop / bank.sample_rate / MEMORY_S)),
            np.zeros(bins + 4, np.float32),
            np.zeros(bins + 4, np.float32),
            np.zeros((microphones, 2, bins), np.float32),
            np.zeros(bins, np.float32),
        )


def gauge_rows(microphones: int) -> int:
    return microphones * (microphones + 3) // 2


@kernel
def set_gauge(statistics: Statistics, trims: Reals, solitude: float, scratch: Vector, gauge: Vector) -> None:
    """For each microphone i in turn: aᵢ, the entries of L left of the diagonal, and a row that holds 1/Lᵢᵢ.

    They are for the microphones before their `trims`. The very last real row is the factor on the squared norm.
    """
    factor, row = statistics.noise_factor, 0
    for i in range(len(trims)):
        _scaled(statistics.steering[i], 1 / trims[i], gauge[row])
        for k in range(i):
            _scaled(factor[i, k], 1 / trims[i], gauge[row + 1 + k])
        _scaled(factor[i, i], trims[i], gauge[row + 1 + i])
        row += i + 2
    copy(statistics.steering, scratch)
    linalg.forward_substitute(factor, scratch)
    scale, numerator = gauge[-1, 0], np.float32(STRENGTH * (1 - solitude / 2) / (len(trims) - 1))
    linalg.squared_norm(scratch, scale)
    for f in range(len(scale)):
        scale[f] = numerator / scale[f]


@kernel
def _scaled(row: Row, factor: float, out: Row) -> None:
    factor32 = np.float32(factor)
    for f in range(out.shape[-1]):
        out[0, f], out[1, f] = factor32 * row[0, f], factor32 * row[1, f]


@kernel
def find_gains(state: PostFilter, beam: Beam, frame: Vector, output: Row, gains: Reals) -> None:
    if beam.lowest_gain >= 1:
        fill(gains, 1)
        return
    _whitened_residual(beam, frame, output, state.residual)
    linalg.squared_norm(state.residual[: len(beam.microphones)], state.scratch)
    bins, keep, lowest = len(state.scratch), np.float32(state.keep), np.float32(beam.lowest_gain)
    noise, heard, residual, scale = state.noise, state.output, state.scratch, beam.gauge[-1, 0]
    for f in range(bins):
        noise[f + 2] = keep * noise[f + 2] + scale[f] * residual[f] + TINY
        heard[f + 2] = keep * heard[f + 2] + power(get(output, f)) + TINY
    for f in range(bins):
        total = _five_bins(heard, f)
        gains[f] = np.maximum(total / (total + _five_bins(noise, f)), lowest)
    fill(gains[bins:], gains[bins - 1])


@kernel
def _whitened_residual(beam: Beam, frame: Vector, output: Row, out: Vector) -> None:
    """L⁻¹(x − ay), by forward substitution."""
    row = 0
    for i, microphone in enumerate(beam.microphones):
        heard, response, residual = frame[microphone], beam.gauge[row], out[i]
        for f in range(residual.shape[-1]):
            put(residual, f, get(heard, f) - get(response, f) * get(output, f))
        for k in range(i):
            linalg.subtract_product(beam.gauge[row + 1 + k], out[k], residual)
        linalg.scale(beam.gauge[row + 1 + i, 1], residual)
        row += i + 2


@kernel
def _five_bins(padded: Reals, f: int) -> float:
    return padded[f] + padded[f + 1] + padded[f + 2] + padded[f + 3] + padded[f + 4]
