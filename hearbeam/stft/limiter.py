"""A limiter with no delay, with volume and fades. It ends live sound, a fitting and a pipe of integers."""

import math

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Samples
from hearbeam.kernels.compiler import exact_kernel

FADE_S = 0.1
"""How long the volume takes to reach a new value, from silence too."""
RELEASE_S = 0.1
"""The limiter lets go by a factor of e in this time."""
DEEPEST_HOLD = 0.001
"""It lets go from no lower than this, so that one absurd sample does not mute the next seconds."""


class Limiter:
    """No sample leaves above the limit, or not finite. At a volume of 1, sound under the limit passes bit for bit.

    The limiter looks no further than the present sample, so it adds no delay. With `fade_in`, the volume starts at 0.
    """

    def __init__(self, sample_rate: int, limit_db: float, *, fade_in: bool = True) -> None:
        self.limit = float(np.float32(10 ** (limit_db / 20)))
        self.volume = self.levelling = 1.0
        """Any thread may set these two factors."""
        self._fade_samples = FADE_S * sample_rate
        self._release = math.exp(1 / (RELEASE_S * sample_rate))
        self._gains = np.array([0.0 if fade_in else 1.0, 1.0])
        self._goal = self._step = 0.0

    def process(self, block: Samples) -> None:
        """Make a block, (samples, channels), safe in place."""
        volume = float(self.volume * self.levelling)  # an int would compile another kernel
        if volume != self._goal:
            self._goal, self._step = volume, abs(volume - self._gains.item(0)) / self._fade_samples
        _limit(block, self._gains, self._goal, self._step, self.limit, self._release)


@exact_kernel
def _limit(block: Samples, gains: NDArray[np.float64], goal: float, step: float, limit: float, release: float) -> None:
    """`gains` holds the volume, on its way to `goal`, and the limiter's gain, which the channels share."""
    volume, limiter = gains[0], gains[1]
    for n in range(len(block)):
        volume = min(max(goal, volume - step), volume + step)
        peak = 0.0
        for c in range(block.shape[1]):
            if not math.isfinite(block[n, c]):
                block[n, c] = 0
            peak = max(peak, volume * abs(block[n, c]))
        limiter = min(max(limiter, DEEPEST_HOLD) * release, limit / max(peak, limit))
        for c in range(block.shape[1]):
            block[n, c] *= volume * limiter
    gains[0], gains[1] = volume, limiter
