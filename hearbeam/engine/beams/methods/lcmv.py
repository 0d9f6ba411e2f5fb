"""Linearly constrained minimum variance (LCMV): MVDR with a null on each named interferer.

A null is an infinite penalty on the interferer's response, so it is added to the noise covariance with a large one.
Where the array cannot tell an interferer from the target, as at 0 Hz, the null gives way, and the weights stay finite.
"""

import numpy as np

from hearbeam.aliases import Complexes
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.tuning import BeamTuning
from hearbeam.errors import InputError
from hearbeam.kernels.layout import Vector, split
from hearbeam.kernels.linalg import minimum_variance
from hearbeam.solvers.penalised.least_squares import factorise

PENALTY = 100.0
"""Beside a noise covariance whose diagonal is near 1. Nulls come out about 50 dB deep, and float32 still holds them."""


class LCMV:
    def __init__(self, aim: Aim, settings: Settings, tuning: BeamTuning) -> None:
        size, bins = aim.manifold.shape
        self._factor = np.zeros((size, size, 2, bins), np.float32)
        self._scratch = np.zeros((2, bins), np.float32)
        self._rounding = 4 * size * float(np.finfo(np.float32).eps)
        self.steer(aim, settings)

    def steer(self, aim: Aim, settings: Settings) -> None:
        size, bins = aim.manifold.shape
        if len(aim.interferers) >= size:
            raise InputError(
                f"lcmv can null at most {size - 1} interferers with {size} microphones, not {len(aim.interferers)}. "
                "Name fewer, or choose picmv, which takes any number."
            )
        self._modelled = aim.interferer_responses()
        self._learnt: Complexes | None = None
        self._nulls = split(self._modelled.mT)
        self._penalties = np.zeros((len(aim.interferers) + 1, bins), np.float32)
        self._penalties[:-1] = PENALTY

    def solve(self, statistics: Statistics, weights: Vector) -> None:
        if statistics.interferers is not self._learnt and statistics.interferers.size:
            self._learnt = statistics.interferers
            self._nulls = split((self._modelled * self._learnt).mT)
        factorise(statistics.noise, self._nulls, self._penalties, self._rounding, self._scratch, self._factor)
        minimum_variance(self._factor, statistics.steering, self._scratch, weights)
