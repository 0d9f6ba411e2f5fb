"""The long-term signal-to-noise ratio (SNR).

With almost no noise, all that an adaptive beam finds to cancel is the talker's own reverberation, and its movement
adds more than it removes. The noise is judged in the talker's deepest pauses, once that reverberation has died away.
Of a target that never pauses, such as music, it is the share of the sound that the fixed priors give to others.
"""

from typing import NamedTuple

import numpy as np

from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.tuning import BeamTuning
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Reals
from hearbeam.kernels.linalg import TINY
from hearbeam.stft.filterbank import UPDATE_PERIOD_S, forgetting_factor

BAND_HZ = 200, 5000
FORGETTING = forgetting_factor(4.0)
REVERBERATION_S = 0.7
TAIL_FORGETTING = 10 ** (-6 * UPDATE_PERIOD_S / REVERBERATION_S)
DEEPEST_PAUSE = 0.003
"""A tail this far below the talker's level counts as gone."""

TAIL, TALKER, TALKER_WEIGHT, NOISE, NOISE_WEIGHT = range(5)


class LongTermSNR(NamedTuple):
    first_bin: int
    last_bin: int
    half_high: float
    """The ratio of talker to noise that counts as half high."""
    sums: Reals
    """The reverberation's level, and weighted sums of the talker's and the noise's levels with their weights."""

    @classmethod
    def create(cls, manifold: Manifold, tuning: BeamTuning) -> "LongTermSNR":
        first, last = np.searchsorted(manifold.frequencies_hz, BAND_HZ)
        return cls(int(first), int(last), 10 ** (tuning.half_fixed_db / 10), np.zeros(5))

    def forget(self, kept: float) -> None:
        self.sums[:] *= kept


@kernel
def judge(state: LongTermSNR, level: Reals, share: np.float32, ceiling: np.float32) -> float:
    """From 0 in noise to 1 at a high SNR, given the latest power in each bin and the target's share of it."""
    sums, band, amplitude = state.sums, level[state.first_bin : state.last_bin], np.float32(0)
    for f in range(len(band)):
        amplitude += np.sqrt(band[f])
    loudness = float(amplitude) ** 2
    talking = min(3 * float(share), 1.0) ** 2
    sums[TAIL] = max(TAIL_FORGETTING * sums[TAIL], loudness * talking)
    talker = _average(float(share), loudness, sums[TALKER:])
    pause = (1.01 - talking) / (sums[TAIL] / talker + DEEPEST_PAUSE) ** 2
    noise = _average(pause, loudness * max((1 - talking) / (1.01 - talking), 1 - float(ceiling)), sums[NOISE:])
    return 1 / (1 + (state.half_high * noise / talker) ** 3)


@kernel
def _average(weight: float, value: float, sums: Reals) -> float:
    sums[0], sums[1] = FORGETTING * sums[0] + weight * value, FORGETTING * sums[1] + weight
    return sums[0] / (sums[1] + TINY) + TINY
