"""For two ears: what the post-filter leaves of other sound is put back where it comes from.

Both ears are one beam times the target's response at each, so all that is left would seem to come from the target. In a
bin that the post-filter has turned down, each ear gets its own microphone instead, at the level that the output had.
Both get the same gain, so the differences between them are the room's.

While the target talks, those bins still hold some of their voice. So no bin keeps less of the beam than the target's
share of the whole frame's power.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Spectra
from hearbeam.engine.frames import Frames, Span
from hearbeam.engine.tuning import EarTuning, in_float32
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals, five_bins, get, power
from hearbeam.kernels.linalg import ONE, TINY, ZERO

FILE_FRAMES = 15
"""A file's levels are matched over this many frames. Its beams null direct sound so deeply that each frame's own level
would leave mostly reverberation, which has no direction."""


class Ears(NamedTuple):
    tuning: EarTuning
    powers: Reals
    """Of both outputs and of both microphones, with two bins of padding at each end."""
    factors: Reals
    """On the outputs, and on the microphones."""

    @classmethod
    def create(cls, bins: int, tuning: EarTuning) -> Self:
        return cls(in_float32(tuning), np.zeros((2, bins + 4), np.float32), np.zeros((2, bins), np.float32))


@pinned
@kernel
def place_residual(
    state: Ears, frames: Frames, microphones: NDArray[np.intp], gains: Reals, lowest_gain: float, span: Span
) -> None:
    """In place, on the first beam of `frames.ears`, which has had the post-filter's `gains`, as (frames, bins)."""
    for t in range(span.length):
        _place(state, frames, t, microphones, gains[t], np.float32(lowest_gain))


@kernel
def _place(
    state: Ears, frames: Frames, t: int, microphones: NDArray[np.intp], gains: Reals, lowest_gain: np.float32
) -> None:
    output = state.powers[0, 2:-2]
    heard = state.powers[1, 2:-2]
    left = frames.ears[0, 0, t, 0]
    right = frames.ears[0, 0, t, 1]
    for f in range(len(output)):
        output[f] = power(left[f]) + power(right[f])
    at_left = frames.microphones[0, t, microphones[0]]
    at_right = frames.microphones[0, t, microphones[1]]
    for f in range(len(heard)):
        heard[f] = power(get(at_left, f)) + power(get(at_right, f))
    _find_factors(state, gains, lowest_gain)
    kept = state.factors[0]
    own = state.factors[1]
    for signal in range(len(frames.ears)):
        for side in range(2):
            out = frames.ears[signal, 0, t, side]
            microphone = frames.microphones[signal, t, microphones[side]]
            for f in range(len(out)):
                out[f] = kept[f] * out[f] + own[f] * get(microphone, f)


@kernel
def _find_factors(state: Ears, gains: Reals, lowest_gain: np.float32) -> None:
    start = lowest_gain + state.tuning.own_below * (ONE - lowest_gain)
    slope = ONE / ((state.tuning.target_above - state.tuning.own_below) * (ONE - lowest_gain))
    output = state.powers[0]
    heard = state.powers[1]
    kept = state.factors[0]
    own = state.factors[1]
    for f in range(len(kept)):
        kept[f] = min(max(slope * (gains[f] - start), ZERO), ONE)
    target = ZERO
    whole = TINY
    for f in range(len(kept)):
        target += kept[f] * output[f + 2]
        whole += output[f + 2]
    for f in range(len(kept)):
        kept[f] = max(kept[f], target / whole)
        own[f] = (ONE - kept[f]) * np.sqrt(five_bins(output, f) / (five_bins(heard, f) + TINY))


def placed_residual(outputs: Spectra, heard: Spectra, gains: Reals, lowest_gain: float, tuning: EarTuning) -> Spectra:
    """The same for a file. The spectra are (signals, ears, frames, bins), and the `gains` are (frames, bins)."""
    from scipy.ndimage import uniform_filter

    share = (gains - lowest_gain) / (1 - lowest_gain)
    kept = np.clip((share - tuning.own_below) / (tuning.target_above - tuning.own_below), 0, 1)
    powers = [np.sum(abs(each[0]) ** 2, axis=0) for each in (outputs, heard)]
    kept = np.maximum(kept, (np.vecdot(kept, powers[0]) / (powers[0].sum(axis=-1) + TINY))[:, None])
    output, microphones = uniform_filter((1 - kept) * np.array(powers), (1, FILE_FRAMES, 5)).clip(0)
    return kept * outputs + (1 - kept) * np.sqrt(np.minimum(output / (microphones + TINY), 1)) * heard
