"""Problem (13) of Pu et al. as cvxpy states it: the tests' oracle and the benchmark's peer."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from tools.cvxpy_peers import Values, real_matrix


class Problem(NamedTuple):
    """One problem, or a batch on the first axis. The names are those of `picmv`."""

    covariance: Values
    targets: Values
    interferers: Values
    target_tolerance: Values | float = 0.1
    interference_tolerance: Values | float = 0.1
    priority: Values | float = 1.0
    mismatch: float = 0.0
    penalty: float = 1.0
    interferer_gains: Values | float = 0.0

    def one(self, index: int) -> "Problem":
        return Problem(*(each[index] if np.ndim(each) > 1 else each for each in self))

    def excess(self, weights: Values) -> Values:
        """By how much the weights break the worst target constraint."""
        return np.max(self._bounds(weights, self.targets, 1) - self.target_tolerance, axis=-1)

    def level(self, weights: Values) -> Values:
        """max γε"""
        levels = (
            self._bounds(weights, self.interferers, self.interferer_gains) * self.priority / self.interference_tolerance
        )
        return levels.max(axis=-1, initial=0)

    def objective(self, weights: Values) -> Values:
        power = np.einsum("...i,...ij,...j", weights.conj(), self.covariance, weights).real
        return power + self.penalty * self.level(weights)

    def _bounds(self, weights: Values, steering: Values, gain: Values | float) -> Values:
        responses = np.einsum("...i,...ik", weights.conj(), steering)
        return abs(responses - gain) + self.mismatch * np.linalg.norm(weights, axis=-1, keepdims=True)


class Answer(NamedTuple):
    weights: Values
    """NaN if the problem is infeasible."""
    seconds: float
    """Clarabel's own solve time, without cvxpy's."""


def solve(problem: Problem, *, hard: bool = False, **settings: float) -> Answer:
    """Solve one problem with Clarabel, in the form (14) over [Re w, Im w]. With `hard` it is ICMV: every ε is 1."""
    size = len(problem.covariance)
    w, norm, level = cp.Variable(2 * size), cp.Variable(), 1 if hard else cp.Variable()

    def cones(steering: Values, gain: Values | float, limits: Values | float, level: cp.Variable | float) -> cp.SOC:
        count = steering.shape[1]
        weight = np.ones(count) / limits
        responses = real_matrix((steering * weight).conj().T) @ w
        wanted = np.conj(gain) * weight  # the responses here are aᴴw
        errors = cp.vstack([responses[:count] - wanted.real, responses[count:] - wanted.imag])
        return cp.SOC(level - problem.mismatch * weight * norm, errors)

    objective = cp.quad_form(w, real_matrix(problem.covariance), assume_PSD=True)
    constraints = [cp.SOC(norm, w), cones(problem.targets, 1, problem.target_tolerance, 1)]
    if problem.interferers.size:
        objective += problem.penalty * level
        limits = problem.interference_tolerance / problem.priority
        constraints.append(cones(problem.interferers, problem.interferer_gains, limits, level))
    stated = cp.Problem(cp.Minimize(objective), constraints)
    stated.solve(cp.CLARABEL, **settings)
    stacked = w.value if "optimal" in stated.status else np.full(2 * size, np.nan)
    return Answer(stacked[:size] + 1j * stacked[size:], stated.solver_stats.solve_time)
