"""A talker who is only listening keeps what has been learnt of them.

Their class always wins some of the noise, and as much as it wins of them if the noise comes from nearby. If it went on
learning and forgetting through a long pause, that would soon be all that it knew, and the noise would be let through
as the talker. So a pause is judged by the sound that stands above the noise floor. The square of their presence is
added, so that a steady target who fills the scene, such as a held note, is not taken for silent.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Reals
from hearbeam.kernels.linalg import ONE, TINY, ZERO
from hearbeam.stft.filterbank import forgetting_factor

RECENT_RATE, USUAL_FORGETTING, HELD = 1 - forgetting_factor(0.1), forgetting_factor(4.0), forgetting_factor(0.7)
PAUSING = np.float32(0.5)
"""They are silent while their share is below this much of what it usually is when they talk."""
FLOOR_RATE, ABOVE_FLOOR = 1 - forgetting_factor(8.0), np.float32(2)
"""The floor falls at once and rises slowly. Only sound that is so many times above it counts."""


class Pauses(NamedTuple):
    """The first four have an entry for every talker."""

    paces: Reals
    """How fast they are learnt and forgotten: 1 while they talk, and falling to 0 in a pause."""
    recent: Reals
    squares: Reals
    sums: Reals
    """Their share over the last syllable, and running sums whose ratio is the usual one."""
    bins: Reals
    """Each one's recent power, its floor, and how much it counts."""

    @classmethod
    def create(cls, talkers: int, bins: int) -> Self:
        paces, recent, squares, sums = np.zeros((4, talkers), np.float32)
        return cls(paces, recent, squares, sums, np.zeros((3, bins), np.float32))


@kernel
def find_paces(state: Pauses, masks: Reals, presence: Reals, level: Reals, bin_weights: Reals) -> None:
    smooth, floor, counts = state.bins[0], state.bins[1], state.bins[2]
    for f in range(len(level)):
        smooth[f] += RECENT_RATE * (level[f] - smooth[f])
        floor[f] = min(floor[f] + FLOOR_RATE * (smooth[f] - floor[f]), smooth[f])
        counts[f] = bin_weights[f] * max(ONE - ABOVE_FLOOR * floor[f] / (smooth[f] + TINY), ZERO)
    for k in range(len(state.paces)):
        share, mask = presence[k] * presence[k], masks[k]
        for f in range(len(level)):
            share += counts[f] * mask[f]
        state.recent[k] += RECENT_RATE * (share - state.recent[k])
        if state.recent[k] * state.sums[k] >= PAUSING * state.squares[k]:
            state.paces[k] = ONE
            state.sums[k] = USUAL_FORGETTING * state.sums[k] + state.recent[k]
            state.squares[k] = USUAL_FORGETTING * state.squares[k] + state.recent[k] * state.recent[k]
        else:
            state.paces[k] = HELD * state.paces[k] + TINY
