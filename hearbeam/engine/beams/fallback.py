"""A beam that is much louder than its reference microphone falls back to that microphone, band by band and at once.

A beam should take sound away. It adds some only when it meets what it was not made for, such as the first milliseconds
of a knock. New weights then take at least one update, and this fills the gap.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine.frames import Frames, Span
from hearbeam.engine.tuning import BeamTuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals, Row, five_bins, get, power, put
from hearbeam.kernels.linalg import ONE, share_within


class Fallback(NamedTuple):
    most_rise: np.float32
    powers: Reals
    """The beam's and the microphone's, with two bins of padding at each end."""
    shares: Reals
    """The beam's share of each bin."""

    @classmethod
    def create(cls, bins: int, tuning: BeamTuning) -> Self:
        return cls(np.float32(tuning.most_rise), np.zeros((2, bins + 4), np.float32), np.zeros(bins, np.float32))


@pinned
@kernel
def fall_back(state: Fallback, frames: Frames, beams: int, reference: int, span: Span) -> None:
    """In place, on `frames.beams`."""
    for t in range(span.length):
        _find_power(frames.microphones[0, t, reference], state.powers[1, 2:])
        for k in range(beams):
            _find_power(frames.beams[0, k, t], state.powers[0, 2:])
            _find_shares(state)
            for signal in range(len(frames.beams)):
                _blend(state.shares, frames.microphones[signal, t, reference], frames.beams[signal, k, t])


@kernel
def _find_power(spectrum: Row, out: Reals) -> None:
    for f in range(spectrum.shape[1]):
        out[f] = power(get(spectrum, f))


@kernel
def _find_shares(state: Fallback) -> None:
    """min(1, most_rise·|x₀|²/|y|²), with each power summed over five bins."""
    beam = state.powers[0]
    microphone = state.powers[1]
    shares = state.shares
    most_rise = state.most_rise
    for f in range(len(shares)):
        shares[f] = share_within(most_rise * five_bins(microphone, f), five_bins(beam, f))


@kernel
def _blend(shares: Reals, reference: Row, output: Row) -> None:
    for f in range(len(shares)):
        put(output, f, get(output, f) + (ONE - shares[f]) * (get(reference, f) - get(output, f)))
