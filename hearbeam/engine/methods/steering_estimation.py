"""Huang, Zhou and Vorobyov's design (69): Capon's weights for the strongest response near the learnt one."""

import math

import numpy as np

from hearbeam.arrays.models import Complexes
from hearbeam.engine.aim import Aim
from hearbeam.engine.methods.interface import Statistics
from hearbeam.engine.methods.mismatch import mismatch, steering_around
from hearbeam.kernels import linalg
from hearbeam.kernels.layout import Vector, join, split
from hearbeam.solvers import Sector
from hearbeam.solvers.algebra import quadratic
from hearbeam.solvers.estimation.dual_kernel import solve_dual
from hearbeam.solvers.estimation.problem import Problem

ROUND = 32
"""The statistics change over seconds, so bins take turns: each is estimated again after this many updates."""
MOST_WORK = 20_000
"""Bins per update times the cube of the number of microphones. It lengthens the round for large arrays."""
PRECISION = 1e-5
LEAST_SHARE = 1e-3
"""The smallest similarity radius, relative to the response. The problem needs some room inside its constraints."""


class SteeringEstimation:
    def __init__(self, aim: Aim) -> None:
        size, bins = len(aim.microphones), len(aim.frequencies_hz)
        self._turns = min(bins, max(ROUND, math.ceil(bins * size**3 / MOST_WORK)))
        self._turn = 0
        self._correction = np.zeros((size, 2, bins), np.float32)
        self._scratch = np.zeros((2, bins), np.float32)
        self._target = aim.target
        self.steer(aim)

    def steer(self, aim: Aim) -> None:
        offsets = aim.settings.direction_tolerance_deg * np.linspace(-1, 1, 5)
        self._inside = steering_around(aim, offsets, 0 * offsets)
        self._share = mismatch(aim).share.clip(LEAST_SHARE)
        self._gain = 10 ** (aim.settings.gain_tolerance_db / 10)
        if aim.target != self._target:
            self._target, self._correction[:] = aim.target, 0

    def solve(self, statistics: Statistics, weights: Vector) -> None:
        bins = slice(self._turn, None, self._turns)
        self._turn = (self._turn + 1) % self._turns
        problems = self.problems(statistics, bins)
        estimate = solve_dual(problems, PRECISION).vectors
        near = quadratic(problems.metric, estimate - problems.centre) < 1.1
        self._correction[..., bins] = split(np.where(near[:, None], estimate - problems.centre, 0))
        linalg.solve(statistics.noise_factor, statistics.steering + self._correction, weights)
        linalg.make_distortionless(statistics.steering, self._scratch, weights)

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
