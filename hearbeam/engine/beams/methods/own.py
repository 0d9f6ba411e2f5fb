"""A caller's own method: a function from the noise covariance and the steering vectors to weights."""

import numpy as np

from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.tuning import BeamTuning
from hearbeam.errors import InputError
from hearbeam.kernels.layout import Vector, join, split

LARGEST = 1e6


class Own:
    def __init__(self, aim: Aim, settings: Settings, tuning: BeamTuning) -> None:
        self.steer(aim, settings)

    def steer(self, aim: Aim, settings: Settings) -> None:
        assert callable(settings.method)
        self._function = settings.method

    def solve(self, statistics: Statistics, weights: Vector) -> None:
        steering = join(statistics.steering).astype(complex)
        found = np.asarray(self._function(join(statistics.noise).astype(complex), steering))
        if found.shape != steering.shape or found.dtype.kind not in "iufc":
            raise InputError(
                f"The method must return numbers shaped like its steering vectors, {steering.shape}, "
                f"not {found.dtype} shaped {found.shape}."
            )
        for index in np.flatnonzero(~(abs(found) < LARGEST).all(axis=1)):
            raise InputError(f"The method's weights in bin {index} are not finite, or are above {LARGEST:g}.")
        weights[:] = split(found)
