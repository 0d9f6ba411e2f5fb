"""The solvers' problems solved another way, mostly by cvxpy: the tests' oracle and the benchmark's peer."""

import functools
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from hearbeam.solvers import Sector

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
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # callers compare with their own tolerance
        try:
            problem.solve(cp.CLARABEL, warm_start=False)  # a reused solver keeps the scaling of the last problem
        except cp.SolverError:  # now and then it steps too near the edge of a cone
            problem.solve(cp.CLARABEL, warm_start=False, max_step_fraction=0.9)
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


def general_rank_optimum(covariance: Values, signal: Values, radius: float) -> float:
    """The global optimum with no cone problem: 1/v is the greatest t·λmax(S − η²I/(1 − t), R) for 0 < t < 1."""
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    low, high = 0.0, 1 - 1e-12
    for _ in range(4):
        t = np.linspace(low, high, 101)
        matrices = whiten @ (signal - radius**2 * np.eye(len(signal)) / (1 - t[:, None, None])) @ whiten.conj().T
        levels = t * np.linalg.eigvalsh(matrices)[:, -1]
        low, high = t[np.clip(levels.argmax() + np.array([-1, 1]), 0, 100)]
    return 1 / levels.max()


@functools.cache
def _relaxation(size: int, similar: bool) -> cp.Problem:
    lifted = cp.Variable((size + similar, size + similar), PSD=True)
    block = lifted[:size, :size]
    cost, sector = (cp.Parameter((size, size), name=name) for name in ("cost", "sector"))
    limit, least, most = (cp.Parameter(name=name) for name in ("limit", "least", "most"))
    constraints = [cp.sum(cp.multiply(sector, block)) <= limit, cp.trace(block) >= least, cp.trace(block) <= most]
    if similar:
        similarity = cp.Parameter(lifted.shape, name="similarity")
        constraints += [cp.sum(cp.multiply(similarity, lifted)) <= 1, lifted[size, size] == 1]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, block))), constraints)


def steering_bound(
    cost: Values,
    sector: Sector,
    min_squared_norm: float | None = None,
    max_squared_norm: float | None = None,
    centre: Values | None = None,
    radius: float = 1.0,
    transform: Values | None = None,
) -> float:
    """The value of Huang, Zhou and Vorobyov's relaxation (35) of `estimate_steering`, with R⁻¹ as the cost."""
    size = len(cost)
    values = {"cost": real_matrix(cost), "sector": real_matrix(sector.matrix), "limit": sector.limit}
    if centre is not None:
        shift = np.column_stack([np.eye(2 * size), -real_vector(centre)]) / radius
        shift = shift if transform is None else real_matrix(transform) @ shift
        values["similarity"] = shift.T @ shift
    problem = _relaxation(2 * size, centre is not None)
    return (
        problem.value
        if solve(problem, **values, least=min_squared_norm or size, most=max_squared_norm or size)
        else np.inf
    )
