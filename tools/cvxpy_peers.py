"""The solvers' problems as cvxpy states them, compiled once: the tests' oracle and the benchmark's peer."""

import functools
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

Values = NDArray[Any]


def real_matrix(matrix: Values) -> Values:
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def real_vector(vector: Values) -> Values:
    return np.concatenate([vector.real, vector.imag])


def root(matrix: Values) -> Values:
    """A square B with BᴴB equal to the positive semidefinite matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return np.sqrt(np.where(values > 1e-14 * values[-1], values, 0))[:, None] * vectors.conj().T


def solve(problem: cp.Problem, **values: Any) -> bool:
    """Set the parameters by name and solve. False if the problem is infeasible."""
    for name, value in values.items():
        problem.param_dict[name].value = value
    problem.solve(cp.CLARABEL, warm_start=False)  # a reused solver keeps the scaling of the last problem
    return "optimal" in problem.status


@functools.cache
def _cone_problem(size: int, rows: int) -> cp.Problem:
    x, centre = cp.Variable(size, name="x"), cp.Parameter(size, name="centre")
    factor, spread = cp.Parameter((size, size), name="factor"), cp.Parameter((rows, size), name="spread")
    return cp.Problem(cp.Minimize(cp.sum_squares(factor @ x)), [cp.SOC(centre @ x - 1, spread @ x)])


def cone(factor: Values, centre: Values, spread: Values) -> Values | None:
    """The w of least ‖factor·w‖ with Re wᴴc ≥ 1 + ‖spread·[Re w, Im w]‖: RMVB and DTPAK. None if infeasible."""
    problem = _cone_problem(2 * len(centre), len(spread))
    if not solve(problem, factor=real_matrix(factor), centre=real_vector(centre), spread=spread):
        return None
    return [1, 1j] @ problem.var_dict["x"].value.reshape(2, -1)


def general_rank(covariance: Values, signal: Values, radius: float) -> Values:
    """Huang and Vorobyov's Algorithm 1, from the signal's principal eigenvector."""
    factor, spread = root(covariance), radius * np.eye(2 * len(signal))
    weights, value = np.linalg.eigh(signal)[1][:, -1], np.inf
    for _ in range(100):
        pull = signal @ weights
        weights = cone(factor, pull / np.sqrt(np.vdot(weights, pull).real), spread)
        previous, value = value, np.linalg.norm(factor @ weights) ** 2
        if previous - value <= 1e-8 * value:
            break
    return weights


@functools.cache
def _relaxation(size: int) -> cp.Problem:
    lifted = cp.Variable((size + 1, size + 1), PSD=True)
    block = lifted[:size, :size]
    cost, sector = (cp.Parameter((size, size), name=name) for name in ("cost", "sector"))
    similarity = cp.Parameter((size + 1, size + 1), name="similarity")
    limit, least, most = (cp.Parameter(name=name) for name in ("limit", "least", "most"))
    constraints = [
        cp.sum(cp.multiply(sector, block)) <= limit,
        cp.trace(block) >= least,
        cp.trace(block) <= most,
        cp.sum(cp.multiply(similarity, lifted)) <= 0,
        lifted[size, size] == 1,
    ]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, block))), constraints)


def steering_bound(
    cost: Values,
    sector: Values,
    limit: float,
    norms: tuple[float, float],
    centre: Values,
    metric: Values,
    tolerance: float,
) -> float:
    """The value of Huang, Zhou and Vorobyov's relaxation (35), or infinity if it is infeasible.

    It bounds the least aᴴ·cost·a with aᴴ·sector·a ≤ limit, ‖a‖² within `norms` and (a − c)ᴴ·metric·(a − c) ≤ tolerance.
    """
    shift = np.column_stack([np.eye(2 * len(centre)), -real_vector(centre)])
    similarity = shift.T @ real_matrix(metric) @ shift
    similarity[-1, -1] -= tolerance
    problem = _relaxation(2 * len(centre))
    values = {"cost": real_matrix(cost), "sector": real_matrix(sector), "similarity": similarity}
    return problem.value if solve(problem, **values, limit=limit, least=norms[0], most=norms[1]) else np.inf
