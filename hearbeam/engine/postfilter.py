"""A gain per bin and frame that takes down what noise the beam lets through.

The part of a frame that is not along the target's response tells how loud the noise is at that instant, and so how
much of it is in the output, with no need for a pause in the speech.
"""

from typing import NamedTuple

import numpy as np

from hearbeam.engine.beam import Beam
from hearbeam.engine.filterbank import FilterBank
from hearbeam.kernels import hermitian
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Reals, Row, Vector, fill, get, power
from hearbeam.kernels.linalg import TINY

MEMORY_S = 0.011
STRENGTH = np.float32(0.5)


class PostFilter(NamedTuple):
    keep: float
    noise: Reals
    output: Reals
    """Smoothed powers, with two bins of padding at each end."""
    scratch: Reals
    outer: hermitian.Packed

    @classmethod
    def create(cls, microphones: int, bank: FilterBank) -> "PostFilter":
        bins = len(bank.adaptive_frequencies_hz)
        return cls(
            float(np.exp(-bank.hop / bank.sample_rate / MEMORY_S)),
            np.zeros(bins + 4, np.float32),
            np.zeros(bins + 4, np.float32),
            np.zeros(bins, np.float32),
            np.zeros((microphones, microphones, bins), np.float32),
        )


@kernel
def find_gains(state: PostFilter, beam: Beam, frame: Vector, output: Row, gains: Reals) -> None:
    if beam.lowest_gain >= 1:
        fill(gains, 1)
        return
    bins, keep, lowest = len(state.scratch), np.float32(state.keep), np.float32(beam.lowest_gain)
    hermitian.outer(frame, state.outer)
    hermitian.evaluate(beam.residual, state.outer, state.scratch)
    noise, heard = state.noise, state.output
    for f in range(bins):
        noise[f + 2] = keep * noise[f + 2] + max(state.scratch[f], TINY)
        heard[f + 2] = keep * heard[f + 2] + power(get(output, f)) + TINY
    for f in range(bins):
        total = _five_bins(heard, f)
        gains[f] = max(total / (total + STRENGTH * _five_bins(noise, f)), lowest)
    fill(gains[bins:], gains[bins - 1])


@kernel
def _five_bins(padded: Reals, f: int) -> float:
    return padded[f] + padded[f + 1] + padded[f + 2] + padded[f + 3] + padded[f + 4]
