"""Winsorising: no frame teaches much more than the usual one, so a click or a bang cannot outweigh what is known."""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.kernels import linalg
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Reals, Vector
from hearbeam.kernels.linalg import ONE, TINY
from hearbeam.stft.filterbank import UPDATE_PERIOD_S

CEILING = np.float32(20)
"""A bin is turned down to this many times its usual power: 13 dB, which the peaks of speech seldom pass."""
MEMORY = np.float32(2 / UPDATE_PERIOD_S)
"""In frames. A lasting rise in level is followed at 40 dB per second."""


class Winsoriser(NamedTuple):
    usual: Reals
    """Each bin's mean power, after winsorising."""
    frames: Reals
    """One number: how many this rests on."""
    gains: Reals

    @classmethod
    def create(cls, bins: int) -> Self:
        return cls(*(np.zeros(size, np.float32) for size in (bins, 1, bins)))


@kernel
def winsorise(state: Winsoriser, frame: Vector, level: Reals) -> None:
    """Scale the frame and its power ‖x‖², in place."""
    usual, gains, first = state.usual, state.gains, ONE if state.frames[0] < 3 else TINY
    state.frames[0] = min(state.frames[0] + ONE, MEMORY)
    rate = ONE / state.frames[0]
    for f in range(len(level)):
        allowed = min(level[f], CEILING * usual[f] + (first + np.float32(1e-6)) * level[f])
        gains[f] = np.sqrt(allowed / (level[f] + TINY))
        level[f] = allowed
        usual[f] += rate * (allowed - usual[f])
    for i in range(len(frame)):
        linalg.scale(gains, frame[i])
