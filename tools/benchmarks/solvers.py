"""Each fast solver beside cvxpy on one batch of problems, DTPAK beside RMVB on large ones, and the engine's methods.

    python -m tools.benchmarks.solvers

cvxpy has compiled each problem beforehand, and only takes new parameters. Times are CPU time on one core. Ours are the
median of five calls, and include the checks on the arguments. For general rank, cvxpy runs the same iteration with no
restart, so it ends above our objective wherever that iteration stalls.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import hearbeam
from hearbeam import solvers
from tools import cvxpy_peers
from tools.cvxpy_peers import Values
from tools.papers import dtpak, huang_zhou
from tools.papers.antennas import complex_normal, line_response, sample_covariance

SENSORS = 8
METHODS = ["mvdr", "rmvb", "dtpak", "general-rank", "steering-estimation"]


class Contest(NamedTuple):
    name: str
    ours: Callable[[], Values]
    """The optimal value of every problem."""
    peer: Callable[[int], Any]
    """That of one problem."""


def timed(function: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        seconds.append(time.process_time() - start)
    return float(np.median(seconds)), result


def contests(count: int) -> Iterator[Contest]:
    """A source at 7° with an SNR from −10 to 20 dB, presumed at 5°, and two interferers 20 dB above the noise."""
    rng = np.random.default_rng(0)
    source, interferers, presumed = (line_response(SENSORS, angles) for angles in ([7], [-25, 30], 5))
    true = (
        np.logspace(-1, 2, count)[:, None, None] * (source @ source.conj().T) + 100 * interferers @ interferers.conj().T
    )
    covariances = sample_covariance(rng, true + np.eye(SENSORS), 100)
    factors = [cvxpy_peers.root(covariance) for covariance in covariances]

    def cone_contest(name: str, ours: Callable[[], Values], spreads: Values) -> Contest:
        return Contest(
            name, ours, lambda k: np.linalg.norm(factors[k] @ cvxpy_peers.cone(factors[k], presumed, spreads[k])) ** 2
        )

    axes = 0.05 * complex_normal(rng, count, SENSORS, 2 * SENSORS)
    uncertainty, spreads = solvers.Ellipsoid.from_axes(presumed, axes), np.concatenate([axes.real, axes.imag], 1).mT
    yield cone_contest("RMVB", lambda: solvers.power_estimate(covariances, uncertainty), spreads)

    transforms = np.eye(SENSORS) + 0.1 * complex_normal(rng, count, SENSORS, SENSORS)
    spreads = 0.5 * cvxpy_peers.real_matrix(transforms)
    yield cone_contest("DTPAK", lambda: solvers.dtpak(covariances, presumed, 0.5, transform=transforms).power, spreads)

    scattered = line_response(SENSORS, np.linspace(0, 10, 21))
    signal = scattered @ scattered.conj().T / 21
    yield Contest(
        "General rank, with its optimality check",
        lambda: solvers.general_rank(covariances, signal, 1.0).power,
        lambda k: np.linalg.norm(factors[k] @ cvxpy_peers.general_rank(covariances[k], signal, 1.0)) ** 2,
    )

    costs = np.linalg.inv(covariances)
    for name, design in huang_zhou.designs(SENSORS, (0, 10)).items():
        yield Contest(
            f"Steering estimation, {name}",
            lambda design=design: 1 / solvers.estimate_steering(covariances, **design, route="fast").power,
            lambda k, design=design: cvxpy_peers.steering_bound(costs[k], **design),
        )


def against_cvxpy(count: int) -> None:
    print(
        f"| {count} problems, {SENSORS} sensors | Ours, ms | cvxpy, ms | Times faster | Our objective / cvxpy's − 1 |"
    )
    print("|---|---|---|---|---|")
    for name, ours, peer in contests(count):
        ours(), peer(0)
        fast, values = timed(ours, 5)
        slow, expected = timed(lambda peer=peer: [peer(k) for k in range(count)], 1)
        excess = values / expected - 1
        difference = f"{excess.min():+.0e} to {excess.max():+.0e}"
        print(f"| {name} | {1000 * fast:.1f} | {1000 * slow:.0f} | {slow / fast:.0f} | {difference} |", flush=True)


def dtpak_against_rmvb(size: int) -> None:
    print(f"\n| N = {size} | DTPAK, s | RMVB, s | Time saved | The paper's saving | Relative difference |")
    print("|---|---|---|---|---|---|")
    rng = np.random.default_rng(0)
    for kind, published in [("tall", "43%"), ("covariance", "44%"), ("identity", "72%")]:
        problem = dtpak.random_problem(rng, size, kind)
        fast, weights = timed(problem.by_dtpak, 3)
        slow, expected = timed(problem.by_rmvb, 3)
        difference = np.linalg.norm(weights - expected) / np.linalg.norm(expected)
        print(f"| A {kind} | {fast:.2f} | {slow:.2f} | {1 - fast / slow:.0%} | {published} | {difference:.0e} |")


def engine_methods() -> None:
    print("\n| Method, 4 microphones, 16 kHz, 5 ms | CPU seconds per second of audio |\n|---|---|")
    audio = np.random.default_rng(0).normal(size=(5 * 16000, 4))
    for method in METHODS:
        enhancer = hearbeam.Enhancer("hearing-aid", 16000, target=0, method=method)
        enhancer.process(audio[:16000])
        print(f"| {method} | {timed(lambda enhancer=enhancer: enhancer.process(audio), 1)[0] / 5:.3f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--problems", type=int, default=257, help="the size of the batch")
    parser.add_argument("--size", type=int, default=500, help="the number of sensors for DTPAK beside RMVB")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        against_cvxpy(arguments.problems)
        dtpak_against_rmvb(arguments.size)
        engine_methods()


if __name__ == "__main__":
    main()
