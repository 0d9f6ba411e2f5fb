"""A target's covariance is frozen while they are silent. Otherwise it would converge to the noise.

A target's class always wins some of the noise, and as much as it wins of the talker if the noise comes from nearby.
So a pause is judged by the class's share of the sound that stands above the noise floor. The square of its mixture
weight is added, so that a steady target that fills the scene, such as a held note, is not taken for silent.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine.tuning import MaskTuning
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Reals
from hearbeam.kernels.linalg import ONE, TINY, ZERO
from hearbeam.stft.filterbank import forgetting_factor

RECENT_RATE = 1 - forgetting_factor(0.1)
USUAL_FORGETTING = forgetting_factor(4.0)
PAUSE_FORGETTING = forgetting_factor(0.7)
"""How fast the adaptation rate falls in a pause."""
FLOOR_RATE = 1 - forgetting_factor(8.0)
"""The noise floor rises at this rate, and falls at once."""


class Pauses(NamedTuple):
    adaptation_rates: Reals
    """(targets,): 1 while each talks, and falling to 0 in a pause."""
    recent: Reals
    """(targets,): their share of the sound over the last syllable."""
    sums: Reals
    """(targets,): a running sum of that share while they talk."""
    squares: Reals
    """(targets,): the same of its square. The ratio of the two is their usual share."""
    bins: Reals
    """(3, bins): the recent power, its floor, and how much the bin counts."""

    @classmethod
    def create(cls, targets: int, bins: int) -> Self:
        recent, sums, squares = np.zeros((3, targets), np.float32)
        return cls(np.ones(targets, np.float32), recent, sums, squares, np.zeros((3, bins), np.float32))

    def inherit(self, earlier: "Pauses", targets: dict[int, int]) -> None:
        """`targets` maps those here to those there."""
        for name in "adaptation_rates", "recent", "sums", "squares":
            getattr(self, name)[list(targets)] = getattr(earlier, name)[list(targets.values())]
        self.bins[:] = earlier.bins


@kernel
def find_adaptation_rates(
    state: Pauses, tuning: MaskTuning, masks: Reals, mixture_weights: Reals, level: Reals, bin_weights: Reals
) -> None:
    smooth = state.bins[0]
    floor = state.bins[1]
    counts = state.bins[2]
    above_floor = tuning.above_floor
    for f in range(len(level)):
        smooth[f] += RECENT_RATE * (level[f] - smooth[f])
        floor[f] = min(floor[f] + FLOOR_RATE * (smooth[f] - floor[f]), smooth[f])
        counts[f] = bin_weights[f] * max(ONE - above_floor * floor[f] / (smooth[f] + TINY), ZERO)
    for k in range(len(state.adaptation_rates)):
        share = tuning.steady_weight * mixture_weights[k] * mixture_weights[k]
        mask = masks[k]
        for f in range(len(level)):
            share += counts[f] * mask[f]
        state.recent[k] += RECENT_RATE * (share - state.recent[k])
        if state.recent[k] * state.sums[k] >= tuning.pause_share * state.squares[k]:
            state.adaptation_rates[k] = ONE
            state.sums[k] = USUAL_FORGETTING * state.sums[k] + state.recent[k]
            state.squares[k] = USUAL_FORGETTING * state.squares[k] + state.recent[k] * state.recent[k]
        else:
            state.adaptation_rates[k] = PAUSE_FORGETTING * state.adaptation_rates[k] + TINY
