"""The worst-case problem on every bin at once, warm-started, for the engine:

    minimise wᴴRw   subject to   Re cᴴw ≥ 1 + √(wᴴQw)

Its solution is a multiple of y = (R + Q/x)⁻¹c, where x solves the secular equation x = √(yᴴQy). From one update to
the next x hardly moves, so a Newton step or two, at one Cholesky factorisation each, replace an eigendecomposition.
"""

from typing import NamedTuple

import numpy as np

from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Matrix, Reals, Row, Vector, fill, get, put
from hearbeam.kernels.linalg import TINY, cholesky, forward_substitute, inner, multiply, solve, squared_norm

MAX_STEPS = 8
SETTLED = np.float32(0.05)
"""A relative change in x that is too small to be worth another factorisation before the next update."""
LEAST_ROOT = np.float32(1e-3)
"""Relative to tr Q, with R near a unit diagonal. It keeps R + Q/x within float32 where the equation has no root."""


class Cone(NamedTuple):
    """Q, the warm start and working space."""

    spread: Matrix
    """Q"""
    root: Reals
    """x"""
    floor: Reals
    loaded: Matrix
    factor: Matrix
    pull: Vector
    margin: Row
    curvature: Reals


def new_cone(size: int, bins: int) -> Cone:
    def zeros(*shape: int) -> Reals:
        return np.zeros((*shape, bins), np.float32)

    return Cone(
        spread=zeros(size, size, 2),
        root=zeros() + 1,
        floor=zeros(),
        loaded=zeros(size, size, 2),
        factor=zeros(size, size, 2),
        pull=zeros(size, 2),
        margin=zeros(2),
        curvature=zeros(),
    )


@kernel
def solve_cone(covariance: Matrix, centre: Vector, cone: Cone, weights: Vector) -> None:
    """Write the solution, up to a positive factor."""
    _raise_to_floor(cone)
    for _ in range(MAX_STEPS):
        _load(covariance, cone)
        cholesky(cone.loaded, cone.factor)
        solve(cone.factor, centre, weights)
        if _newton_step(weights, cone) == 0:
            break


@kernel
def _raise_to_floor(cone: Cone) -> None:
    root, floor = cone.root, cone.floor
    fill(floor, float(TINY))
    for i in range(len(cone.spread)):
        diagonal = cone.spread[i, i, 0]
        for f in range(len(root)):
            floor[f] += LEAST_ROOT * diagonal[f]
    for f in range(len(root)):
        root[f] = max(root[f], floor[f])


@kernel
def _load(covariance: Matrix, cone: Cone) -> None:
    """The lower triangle of R + Q/x."""
    root = cone.root
    for i in range(len(covariance)):
        for j in range(i + 1):
            r, q, out = covariance[i, j], cone.spread[i, j], cone.loaded[i, j]
            for f in range(len(root)):
                put(out, f, get(r, f) + get(q, f) * (np.float32(1) / root[f]))


@kernel
def _newton_step(y: Vector, cone: Cone) -> int:
    """Newton's method on x/m = 1, with m = √(yᴴQy) and slope (1 − ‖L⁻¹Qy‖²/(xm²))/m. Returns how many bins moved."""
    multiply(cone.spread, y, cone.pull)
    inner(y, cone.pull, cone.margin)
    forward_substitute(cone.factor, cone.pull)
    squared_norm(cone.pull, cone.curvature)
    root, floor, squared, curvature = cone.root, cone.floor, cone.margin[0], cone.curvature
    moved = 0
    for f in range(len(root)):
        x, m = root[f], np.sqrt(max(squared[f], TINY))
        slope = max(np.float32(1) - curvature[f] / max(x * m * m, TINY), np.float32(1e-3))
        root[f] = max(x + (m - x) / slope, np.float32(0.1) * min(x, m), floor[f])
        moved += abs(root[f] - x) > SETTLED * x
    return moved
