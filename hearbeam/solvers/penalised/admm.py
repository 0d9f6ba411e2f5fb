"""ADMM for every bin at once, on the standard form of problem (13) in Pu et al.:

    minimise wᴴRw + μt   subject to   |aᵢᴴw − dᵢ| + δᵢ‖w‖ ≤ 1   for the hard constraints,
                                      |aᵢᴴw − dᵢ| + δᵢ‖w‖ ≤ t   for the penalised ones.

The splitting is zᵢ = aᵢᴴw − dᵢ with penalty ρᵢ, and a copy v = w with penalty σ. The step in w is then a Cholesky solve
with R + σI + Σρᵢaᵢaᵢᴴ, and the step in (z, v, t) shrinks each zᵢ into a disc and v into a ball. With y = ‖v‖ and
t = τ + y·max δᵢ, the radii are linear in two numbers, y ≥ 0 and τ ≥ 0.

Each variable and its scaled dual lie on one ray, so they are stored as their sum, a `point`, and the share of it that
is `kept` by the shrinking.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Matrix, Reals, Row, Vector, copy, fill, get, power
from hearbeam.kernels.linalg import ONE, TINY, ZERO, scale
from hearbeam.solvers.penalised.least_squares import factorise, fit_weights, output_power

HALF, TWO = np.float32(0.5), np.float32(2)
RELAXATION = np.float32(1.4)
NEGLIGIBLE = np.float32(1e-10)
"""An objective that counts as zero, in a problem scaled to an objective near 1."""
MULTIPLIER_FLOOR, RADIUS_FLOOR = np.float32(0.05), np.float32(0.1)
"""Shares of their typical sizes that keep a penalty off zero at a slack constraint, and finite at an exact null."""
NORM_FLOOR = np.float32(1e-3)
"""Likewise for the ball, where the steering vectors' entries are near 1."""
MOST_CHANGE = np.float32(10)
"""The largest factor by which a penalty moves in one round."""

PerConstraint = NDArray[np.floating]
"""(constraints, bins)"""
PerCone = NDArray[np.floating]
"""(constraints + 1, bins): the constraints' discs, then the ball."""


class Discs(NamedTuple):
    """Where each response aᵢᴴw must lie."""

    centre: PerConstraint
    """dᵢ"""
    margin: PerConstraint
    """δᵢ"""
    growth: PerConstraint
    """How fast each disc's radius grows with y."""
    norm_limit: Reals
    """The y at which a hard constraint's disc shrinks to a point."""
    norm_price: Reals
    """μ·max δᵢ over the penalised constraints."""
    price: Reals
    """μ"""
    hard: int
    """How many constraints are hard. They come first."""


class State(NamedTuple):
    """The primal and dual variables: all that a warm start needs."""

    weights: Vector
    point: Vector
    """Each zᵢ and then each entry of v, plus their scaled duals."""
    kept: PerCone
    penalty: PerCone
    """Each ρᵢ, then σ."""
    norm: Reals
    """y"""
    level: Reals
    """τ"""

    def inherit(self, other: "State", rows: dict[int, int]) -> None:
        """Take another problem's state as a warm start. `rows` maps constraints here to constraints there."""
        here, there, n = list(rows), list(rows.values()), len(self.weights)
        self.point[here], self.point[-n:] = other.point[there], other.point[-n:]
        for mine, theirs in [(self.kept, other.kept), (self.penalty, other.penalty)]:
            mine[[*here, -1]] = theirs[[*there, -1]]
        self.norm[:], self.level[:] = other.norm, other.level


class Work(NamedTuple):
    factor: Matrix
    image: Vector
    """One number per constraint, on its way to or from the weights."""
    length: PerCone
    """|point|"""
    radius: PerCone
    objective: Reals
    residual: Reals
    """Σρᵢ|aᵢᴴw − dᵢ − zᵢ|² + σ‖w − v‖², which vanishes only at the optimum."""
    scratch: Row
    rounding: float
    """A bound on the relative rounding error of a Cholesky factorisation."""

    @classmethod
    def like(cls, state: State) -> Self:
        n, cones, (bins,), dtype = len(state.weights), len(state.kept), state.norm.shape, state.norm.dtype
        shapes = [(n, n, 2), (cones - 1, 2), (cones,), (cones,), (), (), (2,)]
        factor, image, length, radius, objective, residual, scratch = (np.zeros((*s, bins), dtype) for s in shapes)
        return cls(factor, image, length, radius, objective, residual, scratch, 4 * n * float(np.finfo(dtype).eps))


@kernel
def run_round(
    covariance: Matrix, steering: Matrix, discs: Discs, state: State, work: Work, steps: int, stiffness: float
) -> None:
    """Some iterations with one factorisation, and then new penalties. `steering` is (constraints, n, 2, bins)."""
    factorise(covariance, steering, state.penalty, work.rounding, work.scratch, work.factor)
    for _ in range(steps):
        reflect(discs, state, work)
        fit_weights(steering, work.factor, work.image, state.weights)
        relax(discs, state, work)
        shrink(discs, state, work)
    output_power(covariance, state.weights, work.scratch, work.objective)
    rebalance(discs, state, work, stiffness)


@kernel
def reflect(discs: Discs, state: State, work: Work) -> None:
    """What the step in w aims at, times the penalties: each variable less its scaled dual."""
    count = len(work.image)
    for i in range(count):
        _reflect(state.point[i], state.kept[i], state.penalty[i], work.image[i])
        real, penalty, centre = work.image[i, 0], state.penalty[i], discs.centre[i]
        for f in range(len(real)):
            real[f] += penalty[f] * centre[f]
    for i in range(len(state.weights)):
        _reflect(state.point[count + i], state.kept[count], state.penalty[count], state.weights[i])


@kernel
def _reflect(point: Row, kept: Reals, penalty: Reals, out: Row) -> None:
    for f in range(len(kept)):
        factor = penalty[f] * (TWO * kept[f] - ONE)
        out[0, f], out[1, f] = point[0, f] * factor, point[1, f] * factor


@kernel
def relax(discs: Discs, state: State, work: Work) -> None:
    """The dual step, over-relaxed, given aᵢᴴw in `work.image`. It leaves the points' squared lengths."""
    count = len(work.image)
    fill(work.residual, 0)
    fill(work.length, 0)
    for i in range(len(state.point)):
        cone = min(i, count)
        value = work.image[i] if i < count else state.weights[i - count]
        if i < count:
            centre = discs.centre[i]
            for f in range(len(centre)):
                value[0, f] -= centre[f]
        _relax(value, state.kept[cone], state.penalty[cone], state.point[i], work.residual)
        _add_power(state.point[i], work.length[cone])


@kernel
def _relax(value: Row, kept: Reals, penalty: Reals, point: Row, residual: Reals) -> None:
    for part in range(2):
        for f in range(len(kept)):
            gap = value[part, f] - kept[f] * point[part, f]
            point[part, f] += RELAXATION * gap
            residual[f] += penalty[f] * gap * gap


@kernel
def _add_power(row: Row, out: Reals) -> None:
    for f in range(len(out)):
        out[f] += power(get(row, f))


@kernel
def shrink(discs: Discs, state: State, work: Work) -> None:
    """The step in (z, v, t), which replaces Lemmas 1 to 3 and Proposition 5.

    It minimises Σρᵢ(|pointᵢ| − radiusᵢ)₊² + σ(‖point‖ − y)² + μt. That is quadratic in τ and in y between the places
    where a disc begins to bind, so each has a closed form, given which discs bound at its last value.
    """
    for cone in range(len(work.length)):
        length = work.length[cone]
        for f in range(len(length)):
            length[f] = np.sqrt(length[f]) + TINY
    if discs.hard < len(work.image):
        for _ in range(2):
            _fit_level(discs, state, work)
    _fit_norm(discs, state, work)
    for i in range(len(work.image)):
        radius, growth = work.radius[i], discs.growth[i]
        for f in range(len(radius)):
            radius[f] = max(radius[f] + growth[f] * state.norm[f], ZERO)
    copy(state.norm, work.radius[-1])
    for cone in range(len(work.length)):
        kept, radius, length = state.kept[cone], work.radius[cone], work.length[cone]
        for f in range(len(kept)):
            kept[f] = min(radius[f] / length[f], ONE)


@kernel
def _fit_level(discs: Discs, state: State, work: Work) -> None:
    pull, weight, level, norm = work.scratch[0], work.scratch[1], state.level, state.norm
    fill(work.scratch, 0)
    for i in range(discs.hard, len(work.image)):
        length, growth, penalty = work.length[i], discs.growth[i], state.penalty[i]
        for f in range(len(level)):
            reach = length[f] - growth[f] * norm[f]
            binding = penalty[f] * np.float32(reach >= level[f])
            pull[f] += binding * reach
            weight[f] += binding
    for f in range(len(level)):
        level[f] = max(pull[f] - HALF * discs.price[f], ZERO) / (weight[f] + TINY)


@kernel
def _fit_norm(discs: Discs, state: State, work: Work) -> None:
    """Fit y, and leave the radii that the discs would have at y = 0."""
    pull, weight, norm, ball = work.scratch[0], work.scratch[1], state.norm, work.length[-1]
    copy(state.penalty[-1], weight)
    for f in range(len(norm)):
        pull[f] = weight[f] * ball[f] - HALF * discs.norm_price[f]
    for i in range(len(work.image)):
        length, radius, growth, penalty = work.length[i], work.radius[i], discs.growth[i], state.penalty[i]
        if i < discs.hard:
            fill(radius, 1)
        else:
            copy(state.level, radius)
        for f in range(len(norm)):
            reach = length[f] - radius[f]
            binding = penalty[f] * growth[f] * np.float32(reach >= growth[f] * norm[f])
            pull[f] += binding * reach
            weight[f] += binding * growth[f]
    for f in range(len(norm)):
        norm[f] = min(max(pull[f], ZERO) / weight[f], ball[f], discs.norm_limit[f])


@kernel
def rebalance(discs: Discs, state: State, work: Work, stiffness: float) -> None:
    """Match each penalty to the curvature of its constraint, multiplier over radius, given wᴴRw in `work.objective`.

    `stiffness` scales the penalties of the discs.
    """
    count, objective, price = len(work.image), work.objective, discs.price
    for f in range(len(objective)):
        objective[f] += price[f] * state.level[f] + discs.norm_price[f] * state.norm[f]
        objective[f] = max(objective[f], NEGLIGIBLE)
    wanted, ball, factor = work.scratch[0], work.scratch[1], np.float32(stiffness)
    fill(ball, 0)
    for i in range(count):
        multiplier, radius, centre = work.length[i], work.radius[i], discs.centre[i]
        kept, penalty, margin = state.kept[i], state.penalty[i], discs.margin[i]
        for f in range(len(kept)):
            multiplier[f] *= penalty[f] * (ONE - kept[f])
        for f in range(len(kept)):
            ball[f] += margin[f] * multiplier[f]
        if i < discs.hard:
            share = MULTIPLIER_FLOOR / np.float32(discs.hard)
            for f in range(len(kept)):
                floor = share * objective[f] / max(centre[f], ONE)
                wanted[f] = HALF * factor * (multiplier[f] + floor) / (radius[f] + RADIUS_FLOOR)
        else:
            share = HALF * MULTIPLIER_FLOOR / np.float32(count - discs.hard)
            for f in range(len(kept)):
                floor = RADIUS_FLOOR * objective[f] / price[f]
                wanted[f] = factor * (multiplier[f] + share * price[f]) / (radius[f] + floor)
        _set_penalty(wanted, kept, penalty, state.point[i : i + 1])
    length, penalty = work.length[count], state.penalty[count]
    for f in range(len(ball)):
        own = penalty[f] * (length[f] - state.norm[f])  # the larger of the two only where y is at its limit
        wanted[f] = TWO * max(ball[f], own) / (state.norm[f] + NORM_FLOOR) + TINY
    _set_penalty(wanted, state.kept[count], penalty, state.point[count:])


@kernel
def _set_penalty(wanted: Reals, kept: Reals, penalty: Reals, point: Vector) -> None:
    """Move towards the wanted penalty, rescaling the scaled dual so that the multiplier stays. Overwrites `wanted`."""
    for f in range(len(kept)):
        new = min(max(wanted[f], penalty[f] / MOST_CHANGE), penalty[f] * MOST_CHANGE)
        wanted[f] = kept[f] + (ONE - kept[f]) * penalty[f] / new
        penalty[f] = new
        kept[f] /= wanted[f]
    for i in range(len(point)):
        scale(wanted, point[i])
