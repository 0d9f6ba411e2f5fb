"""Huang and Vorobyov's beamformer, on the target's learnt covariance with its reverberation."""

import numpy as np

from hearbeam.engine.beams.methods.mismatch import mismatch
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.tuning import BeamTuning
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Matrix, Vector, copy
from hearbeam.kernels.linalg import TINY, inner, make_distortionless, multiply, scale
from hearbeam.solvers.cone_kernel import Cone, new_cone, solve_cone

STEPS = 3
"""Each update starts from the RTF, which is near the answer. Starting from the last weights could carry
them to another eigenvector that all but cancels that response."""


class GeneralRank:
    def __init__(self, aim: Aim, settings: Settings, tuning: BeamTuning) -> None:
        self._cone = new_cone(*aim.manifold.shape)
        self._centre = np.zeros_like(self._cone.pull)
        self.steer(aim, settings)

    def steer(self, aim: Aim, settings: Settings) -> None:
        """η is to the size of Q, which is √M, as the response's error is to the response."""
        size = len(aim.manifold.microphones)
        self._cone.spread[range(size), range(size), 0] = size * mismatch(aim, settings).share ** 2

    def solve(self, statistics: Statistics, weights: Vector) -> None:
        _solve(statistics, self._centre, self._cone, weights)


@kernel
def _solve(statistics: Statistics, centre: Vector, cone: Cone, weights: Vector) -> None:
    """Algorithm 1."""
    copy(statistics.steering, centre)
    for step in range(STEPS):
        if step:
            _linearise(statistics.target, weights, cone, centre)
        solve_cone(statistics.noise, centre, cone, weights)
    make_distortionless(statistics.steering, cone.margin, weights)


@kernel
def _linearise(target: Matrix, weights: Vector, cone: Cone, centre: Vector) -> None:
    """QᴴQw/‖Qw‖: the steering vector of cone problem (19)."""
    multiply(target, weights, centre)
    inner(weights, centre, cone.margin)
    factor = cone.margin[0]
    for f in range(len(factor)):
        factor[f] = np.float32(1) / np.sqrt(max(factor[f], TINY))
    for i in range(len(centre)):
        scale(factor, centre[i])
