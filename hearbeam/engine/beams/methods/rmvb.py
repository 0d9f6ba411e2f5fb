"""Lorenz and Boyd's robust minimum variance beamformer, on an ellipsoid around the target's RTF."""

import math
from typing import NamedTuple

import numpy as np

from hearbeam.engine.beams.methods.mismatch import mismatch
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.tuning import BeamTuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Matrix, Reals, Vector, copy
from hearbeam.kernels.linalg import make_distortionless
from hearbeam.solvers import Ellipsoid, ellipsoid_sum
from hearbeam.solvers.cone_kernel import Cone, new_cone, solve_cone

TILE, MOST_UNTILED, MOST_AT_ONCE = 32, 8, 16
"""Bins, and two numbers of microphones. With 32 microphones, each bin is solved on every fourth update."""


class Stacked(NamedTuple):
    """The problem over [Re w, Im w], equation (1.20). The imaginary parts of these arrays stay zero."""

    covariance: Matrix
    centre: Vector
    weights: Vector


class RMVB:
    """A large array's bins are solved in tiles, which fit in the processor's cache, and in turns, to keep up live."""

    def __init__(self, aim: Aim, settings: Settings, tuning: BeamTuning) -> None:
        size, bins = aim.manifold.shape
        width = bins if size <= MOST_UNTILED else min(TILE, bins)
        self._firsts = [min(first, bins - width) for first in range(0, bins, width)]
        self._turns, self._updates = math.ceil((size / MOST_AT_ONCE) ** 2), 0
        cone = new_cone(2 * size, width)
        self._cones = [cone._replace(spread=cone.spread.copy(), root=cone.root.copy()) for _ in self._firsts]
        self._stacked = Stacked(*map(np.zeros_like, (cone.spread, cone.pull, cone.pull)))
        self._scratch = np.zeros((2, bins), np.float32)
        self.steer(aim, settings)

    def steer(self, aim: Aim, settings: Settings) -> None:
        spread, self._updates = np.moveaxis(response_errors(aim, settings).matrix, 0, -1), 0
        for first, cone in zip(self._firsts, self._cones, strict=True):
            cone.spread[:, :, 0] = spread[..., first : first + len(cone.root)]

    def solve(self, statistics: Statistics, weights: Vector) -> None:
        due = slice(self._updates % self._turns, None, self._turns) if self._updates else slice(None)
        for first, cone in zip(self._firsts[due], self._cones[due], strict=True):
            _solve(statistics.noise, statistics.steering, first, self._stacked, cone, weights)
        make_distortionless(statistics.steering, self._scratch, weights)
        self._updates += 1


def response_errors(aim: Aim, settings: Settings) -> Ellipsoid:
    """Per bin, the errors that the RTF may have: a flat ellipse for the aim, plus the gains' discs.

    The response is 1 at the reference by definition, so the ellipsoid is flat there. It can therefore never reach
    the origin, and every bin is feasible: at worst, the weights pass the reference microphone alone.
    """
    aim_errors, gains, _ = mismatch(aim, settings)
    size = gains.shape[-1]
    others = np.eye(size)[:, 1:] * gains[..., None] * np.sqrt(size - 1)  # √k covers k discs at their edges together
    discs = np.concatenate([others, 1j * others], axis=-1)
    return ellipsoid_sum([Ellipsoid.from_axes(np.zeros(size), axes) for axes in (aim_errors, discs)])


@pinned
@kernel
def _solve(noise: Matrix, steering: Vector, first: int, stacked: Stacked, cone: Cone, weights: Vector) -> None:
    """For the cone's bins, from number `first` on."""
    n, last = len(steering), first + len(cone.root)
    for i in range(n):
        copy(steering[i, 0, first:], stacked.centre[i, 0])
        copy(steering[i, 1, first:], stacked.centre[n + i, 0])
    _stack_lower_triangle(noise, first, stacked.covariance)
    solve_cone(stacked.covariance, stacked.centre, cone, stacked.weights)
    for i in range(n):
        copy(stacked.weights[i, 0], weights[i, 0, first:last])
        copy(stacked.weights[n + i, 0], weights[i, 1, first:last])


@kernel
def _stack_lower_triangle(matrix: Matrix, first: int, out: Matrix) -> None:
    """[[Re R, ·], [Im R, Re R]], from the lower triangle of R."""
    n = len(matrix)
    for i in range(n):
        for j in range(i + 1):
            real, imaginary = matrix[i, j, 0, first:], matrix[i, j, 1, first:]
            copy(real, out[i, j, 0])
            copy(real, out[n + i, n + j, 0])
            if j < i:
                copy(imaginary, out[n + i, j, 0])
                _negate(imaginary, out[n + j, i, 0])


@kernel
def _negate(values: Reals, out: Reals) -> None:
    for f in range(len(out)):
        out[f] = -values[f]
