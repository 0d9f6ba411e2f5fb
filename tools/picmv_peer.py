"""Problem (13) of Pu et al. as cvxpy states it: the tests' oracle and the benchmark's peer."""

import functools
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from tools.cvxpy_peers import Values, real_matrix, root


class Problem(NamedTuple):
    """One problem, or a batch on the first axis of the first three fields. The names are those of `picmv`."""

    covariance: Values
    targets: Values
    interferers: Values
    target_tolerance: Values | float = 0.1
    interference_tolerance: Values | float = 0.1
    priority: Values | float = 1.0
    mismatch: float = 0.0
    penalty: float = 1.0

    def one(self, index: int) -> "Problem":
        return Problem(*(each[index] for each in self[:3]), *self[3:])

    def excess(self, weights: Values) -> Values:
        """By how much the weights break the worst target constraint."""
        return np.max(self._bounds(weights, self.targets, 1) - self.target_tolerance, axis=-1)

    def level(self, weights: Values) -> Values:
        """max γε"""
        levels = self._bounds(weights, self.interferers, 0) * self.priority / self.interference_tolerance
        return levels.max(axis=-1, initial=0)

    def objective(self, weights: Values) -> Values:
        power = np.einsum("...i,...ij,...j", weights.conj(), self.covariance, weights).real
        return power + self.penalty * self.level(weights)

    def _bounds(self, weights: Values, steering: Values, gain: float) -> Values:
        responses = np.einsum("...i,...ik", weights.conj(), steering)
        return abs(responses - gain) + self.mismatch * np.linalg.norm(weights, axis=-1, keepdims=True)


class Answer(NamedTuple):
    weights: Values
    """NaN if the problem is infeasible."""
    seconds: float
    """Clarabel's own solve time, without cvxpy's."""


def solve(problem: Problem, *, hard: bool = False, **settings: float) -> Answer:
    """Solve one problem with Clarabel. With `hard` it is ICMV, in which every ε is 1."""
    size, targets, interferers = len(problem.covariance), problem.targets.shape[1], problem.interferers.shape[1]
    steering = np.hstack([problem.targets, problem.interferers])
    tolerances = np.broadcast_to(problem.target_tolerance, targets)
    limits = np.broadcast_to(np.divide(problem.interference_tolerance, problem.priority), interferers)
    values = {
        "factor": real_matrix(root(problem.covariance)),
        "steering": real_matrix(steering.conj().T),
        "gain": np.r_[np.ones(targets), np.zeros(interferers)],
        "fixed": np.r_[tolerances, limits * hard],
        "scaled": np.r_[0 * tolerances, limits * (not hard)],
        "mismatch": problem.mismatch,
        "penalty": problem.penalty,
    }
    compiled = _compiled(size, targets + interferers)
    for name, value in values.items():
        compiled.param_dict[name].value = value
    compiled.solve(cp.CLARABEL, warm_start=False, **settings)
    stacked = compiled.var_dict["w"].value if "optimal" in compiled.status else np.full(2 * size, np.nan)
    return Answer(stacked[:size] + 1j * stacked[size:], compiled.solver_stats.solve_time)


@functools.cache
def _compiled(size: int, count: int) -> cp.Problem:
    """Problem (14), over [Re w, Im w]."""
    w, norm, level = cp.Variable(2 * size, name="w"), cp.Variable(), cp.Variable(nonneg=True)
    factor = cp.Parameter((2 * size, 2 * size), name="factor")
    responses = cp.Parameter((2 * count, 2 * size), name="steering") @ w
    gain, fixed, scaled = (cp.Parameter(count, name=name) for name in ("gain", "fixed", "scaled"))
    mismatch, penalty = cp.Parameter(name="mismatch"), cp.Parameter(name="penalty")
    errors = cp.vstack([responses[:count] - gain, responses[count:]])
    constraints = [cp.SOC(fixed + scaled * level - mismatch * norm, errors), cp.SOC(norm, w)]
    return cp.Problem(cp.Minimize(cp.sum_squares(factor @ w) + penalty * level), constraints)
