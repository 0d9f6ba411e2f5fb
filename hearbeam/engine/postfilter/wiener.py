"""The classic post-filter: a Wiener gain per bin and frame, which takes down what noise the beam lets through.

The part of a frame that is not along the target's response tells how loud the noise is at that instant, and so how
much of it is in the output, with no need for a pause in the speech. With y = wᴴx, R = LLᴴ and s = 1/(aᴴR⁻¹a), that
noise has the power s·‖L⁻¹(x − ay)‖²/(M − 1). Of a large array only the first entries of that vector are found, and
M − 1 gives way to their share of it.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.postfilter.guide import Guide
from hearbeam.kernels import linalg
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.entries import leave, less_product, take
from hearbeam.kernels.lanes import LANES, load, store, zeros
from hearbeam.kernels.layout import Reals, Row, Vector, copy, fill, five_bins, get, power
from hearbeam.kernels.linalg import TINY
from hearbeam.stft.filterbank import FilterBank

MEMORY_S = 0.011
STRENGTH = 0.9
"""How much of the measured noise the gain believes in. Half of that at a high SNR, where it is the talker's echo."""
MOST_ENTRIES = 4
"""Their cost grows with the square of their number, and more would tell little more."""


class Wiener(NamedTuple):
    forgetting: float
    noise: Reals
    output: Reals
    """Smoothed powers, with two bins of padding at each end."""
    residual: Vector
    """L⁻¹(x − ay)"""
    unscaled: Reals
    """Its squared norm."""

    @classmethod
    def create(cls, microphones: int, bank: FilterBank, step_s: float) -> Self:
        bins = len(bank.adaptive_frequencies_hz)
        shapes = bins + 4, bins + 4, (min(microphones, MOST_ENTRIES), 2, bins), bins
        return cls(float(np.exp(-step_s / MEMORY_S)), *(np.zeros(shape, np.float32) for shape in shapes))


def blocking_rows(microphones: int) -> int:
    entries = min(microphones, MOST_ENTRIES)
    return entries * (entries + 3) // 2


@kernel
def set_blocking(statistics: Statistics, gains: Reals, high_snr: float, scratch: Vector, blocking: Vector) -> None:
    """The blocking and whitening matrices. For each microphone i: aᵢ, L left of the diagonal, and a row with 1/Lᵢᵢ.

    They are for the microphones before their `gains`. The very last real row is the factor on the squared norm.
    """
    factor, row, entries = statistics.noise_factor, 0, min(len(gains), MOST_ENTRIES)
    for i in range(entries):
        linalg.scaled(statistics.steering[i], 1 / gains[i], blocking[row])
        for k in range(i):
            linalg.scaled(factor[i, k], 1 / gains[i], blocking[row + 1 + k])
        linalg.scaled(factor[i, i], gains[i], blocking[row + 1 + i])
        row += i + 2
    copy(statistics.steering, scratch)
    linalg.forward_substitute(factor, scratch)
    scale, whole, strength = blocking[-1, 0], scratch[0, 0], np.float32(STRENGTH * (1 - high_snr / 2))
    linalg.squared_norm(scratch[:entries], scale)
    copy(scale, whole)
    for i in range(entries, len(gains)):
        for f in range(len(scale)):
            whole[f] += power(get(scratch[i], f))
    for f in range(len(scale)):
        scale[f] = strength / (np.float32(entries) * whole[f] - scale[f])


@kernel
def find_gains(state: Wiener, guide: Guide, frame: Vector, output: Row, gains: Reals) -> None:
    _whitened_residual(guide, frame, output, state.residual[: len(guide.microphones)], state.unscaled)
    bins, forgetting = len(state.unscaled), np.float32(state.forgetting)
    noise, heard, residual, scale = state.noise, state.output, state.unscaled, guide.blocking[-1, 0]
    for f in range(bins):
        noise[f + 2] = forgetting * noise[f + 2] + scale[f] * residual[f] + TINY
        heard[f + 2] = forgetting * heard[f + 2] + power(get(output, f)) + TINY
    for f in range(bins):
        total = five_bins(heard, f)
        gains[f] = total / (total + five_bins(noise, f))
    fill(gains[bins:], gains[bins - 1])


@kernel
def _whitened_residual(guide: Guide, frame: Vector, output: Row, out: Vector, squared_norm: Reals) -> None:
    """L⁻¹(x − ay), by forward substitution."""
    for first in range(0, len(squared_norm), LANES):
        f, row, total = min(first, len(squared_norm) - LANES), 0, zeros()
        for i in range(len(out)):
            rest = less_product(take(frame[guide.microphones[i]], f), take(guide.blocking[row], f), take(output, f))
            for k in range(i):
                rest = less_product(rest, take(guide.blocking[row + 1 + k], f), take(out[k], f))
            inverse = load(guide.blocking[row + 1 + i, 1], f)
            real, imaginary = inverse * rest[0], inverse * rest[1]
            leave(out[i], f, (real, imaginary))
            total, row = total + real * real + imaginary * imaginary, row + i + 2
        store(squared_norm, f, total)
