"""The classic post-filter: a Wiener gain per bin and frame, which takes down what noise the beam lets through.

The part of a frame that is not along the target's response tells how loud the noise is at that instant, and so how
much of it is in the output, with no need for a pause in the speech. With y = wᴴx, R = LLᴴ and s = 1/(aᴴR⁻¹a), that
noise has the power s·‖L⁻¹(x − ay)‖²/(M − 1). Of a large array only the first entries of that vector are found, and
M − 1 gives way to their share of it.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.engine.settings import MOST_BEAMS
from hearbeam.kernels import linalg
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.entries import leave, less_product, take
from hearbeam.kernels.lanes import LANES, load, store, zeros
from hearbeam.kernels.layout import Matrix, Reals, Row, Vector, copy, fill, five_bins, get, power
from hearbeam.kernels.linalg import TINY
from hearbeam.stft.filterbank import FilterBank

MEMORY_S = 0.011
STRENGTH = 0.9
"""How much of the measured noise the gain believes in. Half of that at a high SNR, where it is the talker's echo."""


class Wiener(NamedTuple):
    forgetting: np.float32
    noise: Reals
    """(beams, bins + 4): the smoothed power of the noise, with two bins of padding at each end."""
    output: Reals
    """The same of the beam's output."""
    residual: Vector
    """L⁻¹(x − ay), for the latest beam and frame."""
    unscaled: Reals
    """Its squared norm."""

    @classmethod
    def create(cls, entries: int, bank: FilterBank, step_s: float) -> Self:
        bins = len(bank.adaptive_frequencies_hz)
        return cls(
            forgetting=np.float32(np.exp(-step_s / MEMORY_S)),
            noise=np.zeros((MOST_BEAMS, bins + 4), np.float32),
            output=np.zeros((MOST_BEAMS, bins + 4), np.float32),
            residual=np.zeros((entries, 2, bins), np.float32),
            unscaled=np.zeros(bins, np.float32),
        )


def blocking_rows(entries: int) -> int:
    return entries * (entries + 3) // 2


@pinned
@kernel
def set_blocking(
    factor: Matrix, steering: Vector, gains: Reals, high_snr: float, entries: int, scratch: Vector, blocking: Vector
) -> None:
    """The blocking and whitening matrices. For each microphone i: aᵢ, L left of the diagonal, and a row with 1/Lᵢᵢ.

    They are for the microphones before their `gains`. The very last real row is the factor on the squared norm.
    """
    row = 0
    for i in range(entries):
        linalg.scaled(steering[i], 1 / gains[i], blocking[row])
        for k in range(i):
            linalg.scaled(factor[i, k], 1 / gains[i], blocking[row + 1 + k])
        linalg.scaled(factor[i, i], gains[i], blocking[row + 1 + i])
        row += i + 2
    copy(steering, scratch)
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
def find_gains(
    state: Wiener, k: int, blocking: Vector, microphones: NDArray[np.intp], frame: Vector, output: Row, gains: Reals
) -> None:
    """For beam k, whose `output` is that for this `frame`."""
    _whitened_residual(blocking, microphones, frame, output, state.residual[: len(microphones)], state.unscaled)
    bins = len(state.unscaled)
    forgetting = state.forgetting
    noise = state.noise[k]
    heard = state.output[k]
    residual = state.unscaled
    scale = blocking[-1, 0]
    for f in range(bins):
        noise[f + 2] = forgetting * noise[f + 2] + scale[f] * residual[f] + TINY
        heard[f + 2] = forgetting * heard[f + 2] + power(get(output, f)) + TINY
    for f in range(bins):
        total = five_bins(heard, f)
        gains[f] = total / (total + five_bins(noise, f))
    fill(gains[bins:], gains[bins - 1])


@kernel
def _whitened_residual(
    blocking: Vector, microphones: NDArray[np.intp], frame: Vector, output: Row, out: Vector, squared_norm: Reals
) -> None:
    """L⁻¹(x − ay), by forward substitution."""
    for first in range(0, len(squared_norm), LANES):
        f, row, total = min(first, len(squared_norm) - LANES), 0, zeros()
        for i in range(len(out)):
            rest = less_product(take(frame[microphones[i]], f), take(blocking[row], f), take(output, f))
            for k in range(i):
                rest = less_product(rest, take(blocking[row + 1 + k], f), take(out[k], f))
            inverse = load(blocking[row + 1 + i, 1], f)
            real, imaginary = inverse * rest[0], inverse * rest[1]
            leave(out[i], f, (real, imaginary))
            total, row = total + real * real + imaginary * imaginary, row + i + 2
        store(squared_norm, f, total)
