"""The semidefinite route: the relaxation by a general solver, and a vector from a solution of any rank."""

import itertools
import warnings

import numpy as np

from hearbeam.aliases import Complexes
from hearbeam.errors import InputError
from hearbeam.solvers.algebra import outer, quadratic
from hearbeam.solvers.ellipsoid import stack, stack_matrix, unstack
from hearbeam.solvers.estimation.problem import Problem


def solve_relaxation(problem: Problem, near: Complexes) -> tuple[Complexes, float]:
    """X and the optimal value: infinite if nothing is feasible, 0 if unknown. A rough answer sets the scale."""
    try:
        import cvxpy as cp
    except ImportError:
        raise InputError("The semidefinite route needs cvxpy. Install it with: pip install 'hearbeam[sdp]'") from None

    relaxation, scale, size = problem.relaxed(0 * near), float(quadratic(problem.cost, near)), len(near) + 1
    real = cp.Variable((2 * size, 2 * size), PSD=True)  # solved far more accurately than a Hermitian variable
    values = stack_matrix(relaxation.forms).reshape(4, -1) @ real.flatten("C")
    objective = cp.Minimize(stack_matrix(relaxation.cost / scale).ravel() @ real.flatten("C"))
    equal = relaxation.low == relaxation.high
    bounds = [values[~equal] >= relaxation.low[~equal], values[~equal] <= relaxation.high[~equal]]
    program = cp.Problem(objective, [*bounds, values[equal] == relaxation.low[equal]])
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the caller checks the accuracy
            program.solve(cp.CLARABEL)
    except cp.SolverError:
        return outer(near), 0.0
    if real.value is None:
        return outer(near), np.inf if program.status == cp.INFEASIBLE else 0.0
    join = np.kron([1, 1j], np.eye(size - 1, size))
    return join @ np.asarray(real.value) @ join.conj().T, scale * np.asarray(program.value).item()


def decompose(problem: Problem, matrix: Complexes) -> Complexes:
    """Candidates (k, n) for a vector a that is as good as the relaxation's X, as in Algorithms 1 to 4.

    X loses rank, down to two, with its trace and the four `phase_free_forms` unchanged. The last step can keep only
    two of the forms, so each pair gives candidates. One of them is optimal whenever the paper guarantees an optimum.
    """
    values, vectors = np.linalg.eigh(matrix)
    factor, length, forms = (
        vectors * np.sqrt(values.clip(0)),
        np.eye(len(matrix), dtype=complex),
        problem.phase_free_forms,
    )
    while factor.shape[1] > 2:
        factor = np.column_stack([_drop_column(factor[:, :3], [length, *forms], 1), factor[:, 3:]])
    candidates = [np.sqrt(values.sum()) * vectors[:, -1]]
    if len(matrix) > 1:
        for pair, sign in itertools.product(itertools.combinations(forms, 2), (1, -1)):
            candidates.append(_drop_column(factor, [length, *pair], sign)[:, 0])
    return problem.aligned(np.array(candidates))


def refine(problem: Problem, start: Complexes) -> Complexes:
    """A local optimum near a vector, for the rare relaxation that has no solution of rank one."""
    from scipy.optimize import minimize

    length, scale = np.sqrt(problem.most), quadratic(problem.cost, start)
    found = minimize(
        lambda x: quadratic(problem.cost, length * unstack(x, start)) / scale,
        stack(start) / length,
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda x: problem.slack(length * unstack(x, start)) + 1e-8},
        options={"ftol": 1e-10, "maxiter": 200},
    )
    return length * unstack(found.x, start)


def _drop_column(factor: Complexes, forms: list[Complexes], sign: int) -> Complexes:
    """A factor with one column fewer than V, and the same tr(VᴴAV) for each form A.

    V with r columns stands for VVᴴ. Fewer than r² forms leave a Hermitian Δ along which V(I − Δ)Vᴴ changes none.
    """
    rank = factor.shape[1]
    projected = factor.conj().T @ np.array(forms) @ factor
    rows = (projected.real + projected.imag).reshape(len(forms), -1)  # Hermitian matrices as real vectors
    free = np.linalg.svd(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300))[2][-1].reshape(rank, rank)
    values, vectors = np.linalg.eigh(sign * (free + free.T + 1j * (free - free.T)))
    if values[-1] < 1e-12:  # one direction of V is empty already
        return factor @ vectors[:, 1:]
    return factor @ vectors[:, :-1] * np.sqrt(1 - values[:-1] / values[-1])
