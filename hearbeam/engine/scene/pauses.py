"""A talker who is only listening keeps what has been learnt of them.

Their class always wins a little of the noise. If it went on learning and forgetting through a long pause, that would
soon be all that it knew, and the noise would be let through as the talker.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Reals
from hearbeam.kernels.linalg import ONE, TINY
from hearbeam.stft.filterbank import forgetting_factor

RECENT_RATE, USUAL_FORGETTING, HELD = 1 - forgetting_factor(0.1), forgetting_factor(4.0), forgetting_factor(0.7)
PAUSING = np.float32(0.5)
"""They are silent while their presence is below this share of what it usually is when they talk."""


class Pauses(NamedTuple):
    """Each has an entry for every talker."""

    paces: Reals
    """How fast they are learnt and forgotten: 1 while they talk, and falling to 0 in a pause."""
    recent: Reals
    squares: Reals
    sums: Reals
    """Their presence over the last syllable, and running sums whose ratio is the usual one."""

    @classmethod
    def create(cls, talkers: int) -> Self:
        return cls(*np.zeros((4, talkers), np.float32))


@kernel
def find_paces(state: Pauses, presence: Reals) -> None:
    for k in range(len(state.paces)):
        state.recent[k] += RECENT_RATE * (presence[k] - state.recent[k])
        if state.recent[k] * state.sums[k] >= PAUSING * state.squares[k]:
            state.paces[k] = ONE
            state.sums[k] = USUAL_FORGETTING * state.sums[k] + state.recent[k]
            state.squares[k] = USUAL_FORGETTING * state.squares[k] + state.recent[k] * state.recent[k]
        else:
            state.paces[k] = HELD * state.paces[k] + TINY
