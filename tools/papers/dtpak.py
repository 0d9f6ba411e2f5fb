"""DTPAK: the worked examples, and the accuracy experiments of section IV.

L. Zhao, R. Zhou and W. Pu, "On the Closed-Form Solution for Robust Adaptive Beamforming", arXiv:2603.09300, 2026.
DTPAK stands for diagonalisation transform, phase alignment and KKT solution.

Examples 6 to 11 reproduce. Constraints hold to 10⁻¹³, and the gap to cvxpy is below 10⁻⁷, at full and deficient rank.
Those are the largest mean of 5 problems, for N from 10 to 50; the paper takes 100 problems and goes to N = 500. Our
peer is Clarabel through cvxpy, not MOSEK, and the gap is relative where the objective exceeds 1. For example 8 we
return (0, 1) and the paper (0, 2); both are optimal. `python -m tools.benchmarks.solvers` sets Table I's comparison
with RMVB at N = 500 beside ours. We do not repeat the timings against MOSEK, or RMVB's failure on a singular
covariance, which our `rmvb` refuses.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from hearbeam import solvers
from tools import cvxpy_peers as peers
from tools.papers.antennas import Values, line_response
from tools.papers.report import Row, compare, plot

SIZES = [10, 20, 30, 40, 50]


class Problem(NamedTuple):
    covariance: Values
    steering: Values
    radius: float
    transform: Values | None

    @property
    def mapping(self) -> Values:
        return np.eye(len(self.steering)) if self.transform is None else self.transform

    def by_dtpak(self) -> Values:
        return solvers.dtpak(self.covariance, self.steering, self.radius, transform=self.transform).weights

    def by_rmvb(self) -> Values:
        matrix = peers.real_matrix(self.radius**2 * self.mapping.conj().T @ self.mapping)
        return solvers.rmvb(self.covariance, solvers.Ellipsoid(self.steering, matrix))

    def by_cvxpy(self) -> Values:
        spread = self.radius * peers.real_matrix(self.mapping)
        return peers.cone(peers.root(self.covariance / np.trace(self.covariance)), self.steering, spread)

    def violation(self, weights: Values) -> float:
        """Equation (58)."""
        gain = np.vdot(weights, self.steering)
        return max(self.radius * np.linalg.norm(self.mapping @ weights) + 1 - gain.real, 0) + abs(gain.imag)


def random_problem(rng: np.random.Generator, size: int, kind: str) -> Problem:
    """A is "tall", a "covariance" or the "identity". "large ε" and "small ε" have a covariance of rank 3N/5."""

    def random_covariance(rank: int, floor: float) -> Values:
        factor = rng.normal(size=(size, rank))
        return rng.chisquare(1) * factor @ factor.T + floor * np.eye(size)

    rank = 3 * size // 5 if "ε" in kind else size
    covariance, steering = random_covariance(rank, 0.1 * (rank == size)), line_response(size, rng.uniform(-180, 180))
    if kind == "identity":
        return Problem(covariance, steering, np.sqrt(size / 3), None)
    transform = rng.normal(size=(5 * size, size)) if kind == "tall" else random_covariance(size, 0.1)

    def passed(basis: Values) -> float:
        """Σc² over the part of the space that the basis spans."""
        return np.linalg.norm(np.linalg.pinv(transform @ basis).T @ (basis.T @ steering)) ** 2

    total, hidden = passed(np.eye(size)), passed(np.linalg.eigh(covariance).eigenvectors[:, : size - rank])
    squared = {"large ε": (hidden + total) / 2, "small ε": hidden / 2}.get(kind, total / 3)
    return Problem(covariance, steering, np.sqrt(squared), transform)


def examples() -> list[Row]:
    full, singular = np.diag([1, 3]), np.diag([1, 0])
    rows = []
    for number, covariance, radius, printed in [
        (6, full, 1, (0.5537, 0.6501)),
        (10, singular, 3 / 2**0.5, (3.4142, 9.6569)),
    ]:
        weights = solvers.dtpak(covariance, [1, 2], radius).weights.real
        rows += [compare(f"Example {number}, w{'₁₂'[i]}", printed[i], weights[i], 1e-4, decimals=4) for i in range(2)]
    for number, covariance, radii, published in [
        (7, full, [3, 5**0.5], "infeasible"),
        (8, singular, [1], "non-unique"),
        (9, singular, [2], "unattained"),
        (11, singular, [3, 5**0.5], "infeasible"),
    ]:
        status = ", ".join(np.unique(solvers.dtpak(covariance, [1, 2], radii).status))
        rows.append(Row(f"Example {number}", published, status, status == published))
    return rows


def accuracy(folder: Path, runs: int) -> list[Row]:
    rng, rows = np.random.default_rng(0), []
    with plot(folder / "dtpak-accuracy.png", columns=2) as panels:
        for kind, label in [
            ("covariance", "full rank"),
            ("large ε", "rank 3N/5, large ε"),
            ("small ε", "rank 3N/5, small ε"),
        ]:
            errors = np.empty((2, len(SIZES), runs))
            for i, run in np.ndindex(errors.shape[1:]):
                problem = random_problem(rng, SIZES[i], kind)
                weights = problem.by_dtpak()
                ours, theirs = solvers.output_power(problem.covariance, [weights, problem.by_cvxpy()])
                errors[:, i, run] = problem.violation(weights), abs(ours - theirs) / max(abs(theirs), 1)
            for panel, means, name, bound in zip(
                panels, errors.mean(axis=-1), ["Violation", "Gap to cvxpy"], [1e-8, 1e-6], strict=True
            ):
                panel.semilogy(SIZES, means + 1e-17, "o-", label=label)
                panel.set(xlabel="N", title=f"{name}, mean of {runs}")
                rows.append(
                    Row(f"{name}, {label}", f"below {bound:.0e}", f"{means.max():.0e}", bool(means.max() < bound))
                )
    return rows


def reproduce(folder: Path) -> list[Row]:
    return examples() + accuracy(folder, runs=5)
