"""Runs the ADMM to a tolerance in double precision, and makes its answer feasible."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.arrays.models import Complexes, Floats
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Matrix, Reals, join, split
from hearbeam.solvers.penalised.admm import Constraints, State, Work, run_round
from hearbeam.solvers.penalised.problem import Bounds

SMALL_BATCH = 16
"""So few problems that setting the finished ones aside would cost more than it saves."""


class Progress(NamedTuple):
    converged: NDArray[np.bool_]
    iterations: NDArray[np.int64]


def converge(covariance: Complexes, bounds: Bounds, state: State, tolerance: float, limit: int) -> Progress:
    """Advance the state until each problem's relative residual is within the tolerance, or to the iteration limit."""
    progress = Progress(np.zeros(len(covariance), bool), np.zeros(len(covariance), np.int64))
    _converge(split(covariance, float), bounds.for_kernels(float), state, progress, tolerance, 0, limit)
    return progress


def _converge(
    covariance: Matrix,
    constraints: Constraints,
    state: State,
    progress: Progress,
    tolerance: float,
    done: int,
    limit: int,
) -> None:
    done = _run_until_most_converge(covariance, constraints, state, Work.like(state), progress, tolerance, done, limit)
    rest = np.flatnonzero(~progress.converged)
    if rest.size and done < limit:
        covariance = covariance.take(rest, -1)
        constraints = Constraints._make([*(each.take(rest, -1) for each in constraints[:-1]), constraints.hard])
        rest_state = State._make(each.take(rest, -1) for each in state)
        rest_progress = Progress._make(each[rest] for each in progress)
        _converge(covariance, constraints, rest_state, rest_progress, tolerance, done, limit)
        for whole, part in zip(state + progress, rest_state + rest_progress, strict=True):
            whole[..., rest] = part


@kernel
def _run_until_most_converge(
    covariance: Matrix,
    constraints: Constraints,
    state: State,
    work: Work,
    progress: Progress,
    tolerance: float,
    done: int,
    limit: int,
) -> int:
    problems = len(state.norm)
    enough = problems // 3 if problems > SMALL_BATCH else 0
    while done < limit:
        steps, stiffness = schedule(done, limit)
        run_round(covariance, constraints, state, work, steps, stiffness)
        done += steps
        if _record(work.residual, work.objective, tolerance, done, progress) <= enough:
            break
    return done


@kernel
def schedule(done: int, limit: int) -> tuple[int, np.float64]:
    """The length and stiffness of the next round.

    Rounds lengthen, so that the iteration tends to ADMM with fixed penalties, which always converges. Problems that
    are still unsolved after a few rounds behave like linear programs, which stiffer penalties suit.
    """
    return min(5 + done // 10, limit - done), np.float64(min(2 + done / 25, 8))


@kernel
def _record(residual: Reals, objective: Reals, tolerance: float, done: int, progress: Progress) -> int:
    """Note which problems are within the tolerance, and count the others."""
    unsolved = 0
    for f in range(len(residual)):
        within = residual[f] <= tolerance**2 * objective[f]
        if not (within and progress.converged[f]):
            progress.iterations[f] = done
        progress.converged[f] = within
        unsolved += not within
    return unsolved


def find_interior(bounds: Bounds, guess: Complexes | None = None) -> tuple[Complexes, Floats]:
    """Weights inside the hard constraints, and their levels. A level of 1 or more means that there are none.

    Where neither the guess nor a delay-and-sum beam will do, the same ADMM minimises the highest level.
    """
    bounds = bounds.only_hard()
    weights = _delay_and_sum(bounds) if guess is None else guess.copy()
    levels = bounds.levels(weights)
    for tolerance, limit in [(1e-2, 20), (1e-3, 200), (1e-7, 20_000)]:
        outside = np.flatnonzero(levels.max(axis=-1) >= 1)
        if not outside.size:
            break
        relaxed = replace(bounds[outside], price=np.ones(outside.size), hard=0)
        state = relaxed.cold_start(float)
        converge(np.zeros((outside.size, *weights.shape[-1:] * 2), complex), relaxed, state, tolerance, limit)
        weights[outside] = join(state.weights)
        levels[outside] = relaxed.levels(weights[outside])
    return weights, levels


def _delay_and_sum(bounds: Bounds) -> Complexes:
    """The beam towards the mean of the wanted directions, at the level that fits their gains best."""
    beam = (bounds.steering @ bounds.centre[..., None])[..., 0]
    responses = np.linalg.norm(beam.conj()[:, None] @ bounds.steering, axis=-1)
    return beam * (np.linalg.norm(beam, axis=-1, keepdims=True) / np.where(responses > 0, responses, 1)) ** 2


def pull_inside(bounds: Bounds, weights: Complexes, interior: Complexes, interior_levels: Floats) -> Complexes:
    """Move the weights towards the interior point just so far that convexity guarantees every hard constraint."""
    excess = np.maximum(bounds.only_hard().levels(weights) - 1, 0)
    share = (excess / (excess + np.maximum(1 - interior_levels, np.finfo(float).tiny))).max(axis=-1, keepdims=True)
    return weights + share * (interior - weights)
