"""Minimum variance under inequality constraints: P-ICMV, ICMV and beam-pattern synthesis."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hearbeam.aliases import Complexes, Floats
from hearbeam.errors import InputError
from hearbeam.solvers.checks import (
    as_columns,
    as_count,
    as_covariance,
    as_number,
    as_vector,
    flatten,
    require,
    unflatten,
)
from hearbeam.solvers.penalised.admm import State
from hearbeam.solvers.penalised.driver import converge, find_interior, pull_inside
from hearbeam.solvers.penalised.problem import Bounds

ACCURACY = 1e-6
MAX_ITERATIONS = 10_000


@dataclass(frozen=True)
class ConstrainedSolution:
    """The answer to one problem, or to a batch. Pass it as `start` to a similar problem of the same shape.

    Attributes:
        weights: (..., n). If the problem is feasible they meet every hard constraint, converged or not.
        objective: The objective's value at these weights.
        feasible: Whether any weights meet the hard constraints with room to spare.
        converged: Whether the residual came within `accuracy`.
        iterations: How many ADMM iterations were run.
    """

    weights: Complexes
    objective: Floats
    feasible: NDArray[np.bool_]
    converged: NDArray[np.bool_]
    iterations: NDArray[np.int64]
    _state: State = field(repr=False, kw_only=True)


def picmv(
    covariance: ArrayLike,
    targets: ArrayLike,
    interferers: ArrayLike | None = None,
    *,
    target_tolerance: ArrayLike = 0.1,
    interference_tolerance: ArrayLike = 0.1,
    interferer_gains: ArrayLike = 0.0,
    priority: ArrayLike = 1.0,
    mismatch: ArrayLike = 0.0,
    penalty: ArrayLike | None = None,
    start: ConstrainedSolution | None = None,
    accuracy: float = ACCURACY,
    max_iterations: int = MAX_ITERATIONS,
    strict: bool = True,
) -> ConstrainedSolution:
    """The penalised inequality-constrained minimum variance beamformer, which takes any number of interferers.

        minimise    wᴴRw + μ·max γₖεₖ                                            (13)
        subject to  |wᴴaθ − 1| + δ‖w‖ ≤ cθ     for each target direction θ,
                    |wᴴaφ − gφ| + δ‖w‖ ≤ εₖcφ  for each direction φ of interferer k.

    The optimum uses the whole tolerance, so the gain towards the target is near 1 − cθ. Divide the weights by aᴴw
    to restore it.

    Args:
        covariance: R, positive semidefinite, (..., n, n). It may be zero.
        targets: The steering vectors aθ, (..., n, t).
        interferers: The steering vectors aφ of all interferers together, (..., n, k).
        target_tolerance: cθ, one number or (..., t).
        interference_tolerance: cφ, one number or (..., k).
        interferer_gains: gφ, one complex number or (..., k). The paper has 0. A share of each interferer's response at
            one microphone keeps them at that level, and as that microphone hears them.
        priority: γ, one number or (..., k): repeat an interferer's for each of its directions.
        mismatch: δ, (...). The bounds hold for any error in a steering vector up to this length.
        penalty: μ, (...). By default, the largest eigenvalue of R, or 1 where R is zero.
        start: An earlier solution, whose primal and dual variables the iteration starts from.
        accuracy: The residual to stop at, relative to the objective.
        max_iterations: When to stop anyway.
        strict: Raise an error if a problem is infeasible. Otherwise mark it, and give it the weights that exceed
            their tolerances by the smallest factor.

    Example:
        >>> steering = np.exp(1j * np.pi * np.arange(4)[:, None] * np.sin(np.radians([0, -70, -40, 30, 50, 80])))
        >>> solution = picmv(np.eye(4), steering[:, :1], steering[:, 1:], mismatch=0.01)
        >>> gains = abs(solution.weights.conj() @ steering)
        >>> bool(gains[0] > 0.9 and gains[1:].max() < 0.1)
        True
    """
    covariance, targets, interferers = _as_problem(covariance, targets, interferers)
    limits = _per_column(interference_tolerance, "interference_tolerance", interferers)
    priority = _per_column(priority, "priority", interferers)
    if penalty is None:
        largest = np.linalg.eigvalsh(covariance)[..., -1]
        penalty = np.where(largest > 0, largest, 1)
    batch, (covariance, targets, interferers, tolerances, limits, gains, priority, mismatch, penalty) = flatten(
        covariance=(covariance, 2),
        targets=(targets, 2),
        interferers=(interferers, 2),
        target_tolerance=(_per_column(target_tolerance, "target_tolerance", targets), 1),
        interference_tolerance=(limits, 1),
        interferer_gains=(_gains(interferer_gains, interferers), 1),
        priority=(priority, 1),
        mismatch=(as_number(mismatch, "mismatch", at_least=0), 0),
        penalty=(as_number(penalty, "penalty", at_least=0), 0),
    )
    bounds = Bounds.of(targets, interferers, tolerances, limits / priority, mismatch, penalty)
    if gains.any():
        bounds = bounds.keeping(gains * priority / limits)
    cure = "No weights protect all the targets. Raise target_tolerance, lower mismatch or give fewer targets"
    return _solve(covariance, bounds, batch, start, accuracy, max_iterations, cure if strict else None)


def icmv(
    covariance: ArrayLike,
    targets: ArrayLike,
    interferers: ArrayLike | None = None,
    *,
    target_tolerance: ArrayLike = 0.1,
    interference_tolerance: ArrayLike = 0.1,
    mismatch: ArrayLike = 0.0,
    start: ConstrainedSolution | None = None,
    accuracy: float = ACCURACY,
    max_iterations: int = MAX_ITERATIONS,
    strict: bool = True,
) -> ConstrainedSolution:
    """The inequality-constrained minimum variance beamformer, in which the interferers' bounds are hard too.

        minimise wᴴRw   subject to   |wᴴaθ − 1| + δ‖w‖ ≤ cθ   and   |wᴴaφ| + δ‖w‖ ≤ cφ       (10), (11)

    The arguments are those of `picmv`. The problem is often infeasible with more constraints than sensors, and at
    frequencies so low that the array cannot tell the directions apart.
    """
    covariance, targets, interferers = _as_problem(covariance, targets, interferers)
    batch, (covariance, targets, interferers, tolerances, limits, mismatch) = flatten(
        covariance=(covariance, 2),
        targets=(targets, 2),
        interferers=(interferers, 2),
        target_tolerance=(_per_column(target_tolerance, "target_tolerance", targets), 1),
        interference_tolerance=(_per_column(interference_tolerance, "interference_tolerance", interferers), 1),
        mismatch=(as_number(mismatch, "mismatch", at_least=0), 0),
    )
    bounds = Bounds.of(targets, interferers, tolerances, limits, mismatch, np.zeros_like(mismatch))
    bounds = replace(bounds, hard=bounds.centre.shape[-1])
    cure = "No weights meet all the constraints. Raise interference_tolerance or target_tolerance, or lower mismatch"
    return _solve(covariance, bounds, batch, start, accuracy, max_iterations, cure if strict else None)


def synthesise_pattern(
    main_lobe: ArrayLike,
    side_lobes: ArrayLike,
    *,
    target_tolerance: ArrayLike = 0.1,
    interference_tolerance: ArrayLike = 0.1,
    mismatch: ArrayLike = 0.0,
    penalty: ArrayLike = 10.0,
    start: ConstrainedSolution | None = None,
    accuracy: float = 1e-3,
    max_iterations: int = 500,
) -> ConstrainedSolution:
    """A fixed beam with the lowest side lobes in a region, for arrays of up to thousands of sensors: problem (32).

    This is `picmv` with R = I, so `penalty` trades the highest side lobe against ‖w‖², the gain for sensor noise.
    `main_lobe` (..., n, t) and `side_lobes` (..., n, k) hold steering vectors on a grid over each region.
    """
    main_lobe = as_columns(main_lobe, "main_lobe")
    size = main_lobe.shape[-2]
    return picmv(
        np.eye(size),
        main_lobe,
        as_columns(side_lobes, "side_lobes", size),
        target_tolerance=target_tolerance,
        interference_tolerance=interference_tolerance,
        mismatch=mismatch,
        penalty=penalty,
        start=start,
        accuracy=accuracy,
        max_iterations=max_iterations,
    )


def _gains(gains: ArrayLike, interferers: Complexes) -> Complexes:
    count = interferers.shape[-1]
    if not count:
        return np.zeros(0, complex)
    return as_vector(gains if np.ndim(gains) else np.full(count, gains), "interferer_gains", count)


def _as_problem(
    covariance: ArrayLike, targets: ArrayLike, interferers: ArrayLike | None
) -> tuple[Complexes, Complexes, Complexes]:
    matrix = as_covariance(covariance, "covariance")
    size = matrix.shape[-1]
    targets = as_columns(targets, "targets", size)
    require(targets.any(axis=-2).all(axis=-1), "targets must not hold a zero vector")
    interferers = np.zeros((size, 0)) if interferers is None else interferers
    return matrix, targets, as_columns(interferers, "interferers", size, empty=True)


def _per_column(value: ArrayLike, name: str, columns: Complexes) -> Floats:
    numbers, count = np.atleast_1d(as_number(value, name, above=0)), columns.shape[-1]
    if numbers.shape[-1] not in (1, count):
        raise InputError(f"{name} must be one number or one per vector, (..., {count}), not {numbers.shape}.")
    return np.broadcast_to(numbers, (*numbers.shape[:-1], count))


def _solve(
    covariance: Complexes,
    bounds: Bounds,
    batch: tuple[int, ...],
    start: ConstrainedSolution | None,
    accuracy: float,
    max_iterations: int,
    if_infeasible: str | None,
) -> ConstrainedSolution:
    """Solve in units where the first steering vector's entries and the interior point's objective are near 1."""
    if (tolerance := as_number(accuracy, "accuracy", above=0, below=1)).ndim:
        raise InputError("accuracy must be one number for the whole batch.")
    limit = as_count(max_iterations, "max_iterations")
    length = np.sqrt(np.mean(abs(bounds.steering[..., 0]) ** 2, axis=-1)) / bounds.centre[:, 0]
    bounds = bounds.in_units(length)
    interior, levels = find_interior(bounds)
    feasible = levels.max(axis=-1) < 1
    if if_infeasible:
        require(unflatten(feasible, batch), if_infeasible)

    scale = np.maximum(bounds.objective(covariance, interior), 1e-6 * np.einsum("pii->p", covariance).real)
    scale[scale == 0] = 1
    scaled = replace(bounds, price=bounds.price / scale)
    state = scaled.cold_start(float)
    if start is not None:
        state = _resume(start, state)
    progress = converge(covariance / scale[:, None, None], scaled, state, feasible, float(tolerance), limit)
    weights = np.where(feasible[:, None], pull_inside(bounds, state, interior, levels), interior)
    results = weights / length[:, None], bounds.objective(covariance, weights) / length**2, feasible, *progress
    return ConstrainedSolution(*(unflatten(each, batch) for each in results), _state=state)


def _resume(start: ConstrainedSolution, state: State) -> State:
    if not isinstance(start, ConstrainedSolution) or any(
        old.shape != new.shape for old, new in zip(start._state, state, strict=True)
    ):
        raise InputError("start must be the solution of as many problems, with as many sensors and constraints.")
    return State._make(each.copy() for each in start._state)
