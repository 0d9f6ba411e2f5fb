"""A lone tone, such as a whistle, teaches nothing, and is not taken for reverberation.

Once it has filled the room, its one frequency has its reflections added in, and could have come from anywhere. A beam
that learnt from it would null its own talker's whistle, and WPE would predict it away. A machine's whine is soon part
of the floor, and the beams learn that.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Reals
from hearbeam.kernels.linalg import ONE, ZERO
from hearbeam.stft.filterbank import forgetting_factor

LOWEST_HZ, WIDTH_HZ = 500, 150
"""A voice's lowest harmonic can stand alone too. A tone counts with its skirts, up to this far on either side."""
RECENT_RATE, FLOOR_RATE = 1 - forgetting_factor(0.05), 1 - forgetting_factor(15.0)
ABOVE_FLOOR, ALONE = np.float32(3), np.float32(20)
"""Its power above the floor is so many times that of all else within an octave, where a voice has more harmonics."""


class Reach(NamedTuple):
    """In bins."""

    lowest: int
    width: int

    @classmethod
    def create(cls, bin_hz: float) -> Self:
        return cls(round(LOWEST_HZ / bin_hz), round(WIDTH_HZ / bin_hz))


class Tones(NamedTuple):
    reach: Reach
    recent: Reals
    floor: Reals
    excess: Reals
    frames: Reals

    @classmethod
    def create(cls, frequencies_hz: Floats) -> Self:
        recent, floor, excess = np.zeros((3, len(frequencies_hz)), np.float32)
        return cls(Reach.create(frequencies_hz[1]), recent, floor, excess, np.zeros(1, np.float32))


@kernel
def distrust_tone(state: Tones, opening_frames: float, level: Reals, reliability: Reals) -> None:
    recent, floor, excess = state.recent, state.floor, state.excess
    state.frames[0] = min(state.frames[0] + ONE, opening_frames)
    rate = FLOOR_RATE if state.frames[0] == opening_frames else ONE
    for f in range(len(level)):
        recent[f] += RECENT_RATE * (level[f] - recent[f])
        floor[f] = min(floor[f] + rate * (recent[f] - floor[f]), recent[f])
        excess[f] = max(recent[f] - ABOVE_FLOOR * floor[f], ZERO)
    zero_at_tone(state.reach, excess, reliability)


@kernel
def zero_at_tone(reach: Reach, powers: Reals, values: Reals) -> None:
    """At the strongest bin and its skirts, if those are alone."""
    peak, most = reach.lowest, ZERO
    for f in range(reach.lowest, len(powers)):
        if powers[f] > most:
            peak, most = f, powers[f]
    own = slice(peak - reach.width, peak + reach.width + 1)
    if (ONE + ALONE) * _sum(powers[own]) > ALONE * _sum(powers[peak // 2 - 2 : 2 * peak + 3]):
        skirts = values[own]
        for f in range(len(skirts)):
            skirts[f] = 0


@kernel
def _sum(values: Reals) -> np.float32:
    total = ZERO
    for f in range(len(values)):
        total += values[f]
    return total
