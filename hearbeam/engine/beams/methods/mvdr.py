"""Minimum variance, distortionless response (MVDR): Capon's weights on the noise covariance and the RTF."""

import numpy as np

from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.tuning import BeamTuning
from hearbeam.kernels.layout import Vector
from hearbeam.kernels.linalg import minimum_variance


class MVDR:
    def __init__(self, aim: Aim, settings: Settings, tuning: BeamTuning) -> None:
        self._scratch = np.zeros((2, len(aim.manifold.frequencies_hz)), np.float32)

    def steer(self, aim: Aim, settings: Settings) -> None:
        """The statistics say all that this method needs."""

    def solve(self, statistics: Statistics, weights: Vector) -> None:
        minimum_variance(statistics.noise_factor, statistics.steering, self._scratch, weights)
