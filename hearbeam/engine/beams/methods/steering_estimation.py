"""Huang, Zhou and Vorobyov's design (69): Capon's weights for the strongest response near the learnt one."""

import math

import numpy as np

from hearbeam.aliases import Complexes
from hearbeam.engine.beams.methods.mismatch import mismatch
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.tuning import BeamTuning
from hearbeam.kernels import linalg
from hearbeam.kernels.layout import Vector, join, split
from hearbeam.solvers import Sector
from hearbeam.solvers.algebra import quadratic
from hearbeam.solvers.estimation.dual_kernel import solve_dual
from hearbeam.solvers.estimation.problem import Problem

PERIOD = 4
TURNS = 8
"""The statistics change over seconds, so the bins take turns: one in eight is estimated, at every fourth update."""
MOST_WORK = 70_000
"""Bins per turn times the cube of the number of microphones. Large arrays take more turns."""
PRECISION = 1e-5
LEAST_SHARE = 1e-3
"""The smallest similarity radius, relative to the response. The problem needs some room inside its constraints."""


class SteeringEstimation:
    def __init__(self, aim: Aim, settings: Settings, tuning: BeamTuning) -> None:
        size, bins = aim.manifold.shape
        self._turns = min(bins, max(TURNS, math.ceil(bins * size**3 / MOST_WORK)))
        self._updates = 0
        self._correction = np.zeros((size, 2, bins), np.float32)
        self._scratch = np.zeros((2, bins), np.float32)
        self._target = aim.target
        self.steer(aim, settings)

    def steer(self, aim: Aim, settings: Settings) -> None:
        offsets = aim.tolerance_deg * np.linspace(-1, 1, 5)
        self._inside = aim.manifold.steering(*aim.around(offsets, 0))
        self._share = mismatch(aim, settings).share.clip(LEAST_SHARE)
        self._gain = 10 ** (settings.gain_tolerance_db / 10)
        if aim.target != self._target:
            self._target, self._correction[:] = aim.target, 0

    def solve(self, statistics: Statistics, weights: Vector) -> None:
        turn, waiting = divmod(self._updates, PERIOD)
        self._updates += 1
        if not waiting:
            self._estimate(statistics, slice(turn % self._turns, None, self._turns))
        linalg.solve(statistics.noise_factor, statistics.steering + self._correction, weights)
        linalg.make_distortionless(statistics.steering, self._scratch, weights)

    def _estimate(self, statistics: Statistics, bins: slice) -> None:
        problems = self.problems(statistics, bins)
        correction = solve_dual(problems, PRECISION).vectors - problems.centre
        similar = quadratic(problems.metric, correction) < 1.1  # not so if the relaxation's rank is above one
        self._correction[..., bins] = split(np.where(similar[:, None], correction, 0))

    def problems(self, statistics: Statistics, bins: slice) -> Problem:
        """For target and noise at equal power. The sector widens to admit a response that the model does not fit."""
        centre = _in_double(statistics.steering[..., bins])
        mixture = _in_double(statistics.noise[..., bins] + statistics.target[..., bins])
        sector, norm = Sector(self._inside[bins]), np.vecdot(centre, centre).real
        limit = np.maximum(sector.limit, quadratic(sector.matrix, centre) * (1 - self._share[bins]))
        metric = np.eye(centre.shape[1]) / (self._share[bins] ** 2 * norm)[:, None, None]
        cost = np.linalg.inv(mixture).astype(complex, copy=False)
        return Problem(cost, sector.matrix, limit, norm / self._gain, norm * self._gain, centre, metric + 0j)


def _in_double(values: Vector) -> Complexes:
    return join(values).astype(complex)
