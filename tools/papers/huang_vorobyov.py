"""Huang and Vorobyov: the scattered source of section IV.

We read a Gaussian spread as the standard deviation and a uniform one as the full width, and give the presumed signal
its true power. There are 100 runs of 50 snapshots at each SNR from −10 to 60 dB. The iteration starts from the
signal's principal eigenvector, and its values never rise, although the paper calls them nondecreasing.

Y. Huang and S. A. Vorobyov, "An Inner SOCP Approximate Algorithm for Robust Adaptive Beamforming for General-Rank
Signal Model", *IEEE Signal Processing Letters* 25(11), 1735–1739, 2018.

All 800 runs reach the global optimum without a restart, to 3·10⁻¹⁰, in 6 to 18 iterations.

In place of the paper's semidefinite bound we use the exact optimum, whose reciprocal is the greatest t·λmax(QᴴQ −
η²I/(1 − t), R + γI) for 0 < t < 1. The gap to it is measured on 5 runs per SNR, and that to cvxpy on one. The
iteration is not always globally optimal: for R = diag(1, 10), Q = diag(1, 2) and η = 0.3 it stalls at 3.4602, and a
restart reaches 2.0408. We have not implemented the peer algorithm that Figure 1 times, so we plot iterations there.
"""

from pathlib import Path

import numpy as np

from hearbeam import solvers
from tools import cvxpy_peers as peers
from tools.papers.antennas import Values, line_response, sample_covariance
from tools.papers.report import Row, plot

SIZE, SNAPSHOTS, RUNS = 10, 50, 100
SNRS_DB = np.arange(-10, 61, 10)
ANGLES_DEG = np.arange(-89.95, 90, 0.1)


def scattered(density: Values) -> Values:
    """The covariance of a source of unit power with this angular power density."""
    responses = line_response(SIZE, ANGLES_DEG)
    return responses * density / density.sum() @ responses.conj().T


def gaussian(centre_deg: float, spread_deg: float) -> Values:
    return scattered(np.exp(-(((ANGLES_DEG - centre_deg) / spread_deg) ** 2) / 2))


def reproduce(folder: Path) -> list[Row]:
    powers = np.repeat(10 ** (SNRS_DB[:, None] / 10), RUNS, axis=1)[..., None, None]
    true = powers * gaussian(30, 4) + 100 * scattered(abs(ANGLES_DEG - 10) < 5) + np.eye(SIZE)
    covariances, presumed = sample_covariance(np.random.default_rng(0), true, SNAPSHOTS), powers * gaussian(34, 6)
    loaded = covariances + 0.1 * np.linalg.matrix_norm(covariances, keepdims=True) * np.eye(SIZE)
    radii = 0.5 * np.sqrt(np.linalg.trace(presumed).real)
    found = solvers.general_rank(loaded, presumed, radii, restart=False)

    few = np.s_[:, :5]
    optima = np.vectorize(peers.general_rank_optimum, signature="(n,n),(n,n),()->()")(
        loaded[few], presumed[few], radii[few]
    )
    by_cvxpy = list(map(peers.general_rank, loaded[:, 0], presumed[:, 0], radii[:, 0]))
    cvxpy_gap = abs(solvers.output_power(loaded[:, 0], by_cvxpy) / found.power[:, 0] - 1).max()
    gap = abs(found.power[few] / optima - 1).max()
    with plot(folder / "huang-vorobyov.png", columns=2) as (objective, effort):
        objective.semilogy(SNRS_DB, found.power[few].mean(axis=1), label="Inner cone iteration")
        objective.semilogy(SNRS_DB, optima.mean(axis=1), "o", label="Global optimum")
        objective.set(xlabel="SNR, dB", ylabel="Objective", title="Figure 2")
        effort.plot(SNRS_DB, found.iterations.mean(axis=1), "o-")
        effort.set(xlabel="SNR, dB", ylabel="Mean iterations", title="Figure 1, in iterations", ylim=0)
    objectives = ", ".join(f"{value:.4g}" for value in found.power[np.isin(SNRS_DB, [0, 10, 30])].mean(axis=1))
    return [
        Row(
            "Runs certified globally optimal, without a restart",
            "all",
            f"{found.optimal.sum()} of {found.optimal.size}",
            bool(found.optimal.all()),
        ),
        Row("Largest relative gap to the global optimum", "curves coincide", f"{gap:.0e}", bool(gap < 1e-6)),
        Row("Largest relative gap to the same iteration in cvxpy", "", f"{cvxpy_gap:.0e}", None),
        Row("Iterations", "", f"{found.iterations.min()} to {found.iterations.max()}", None),
        Row("Objective at SNR 0, 10 and 30 dB", "a plot", objectives, None),
        stall(),
    ]


def stall() -> Row:
    problem = np.diag([1, 10]), np.diag([1, 4]), 0.3
    stalled, optimum = (solvers.general_rank(*problem, restart=restart).power for restart in (False, True))
    ours = f"stalls at {stalled:.4f}; a restart reaches {optimum:.4f}"
    return Row("Outside the paper's scene: R = diag(1, 10), Q = diag(1, 2), η = 0.3", "", ours, None)
