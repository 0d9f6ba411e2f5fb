"""P-ICMV beside Clarabel, on the problems that the engine meets in the simulated hearing-aid room.

Each update poses one problem per bin. Cold is `picmv` from nothing. Warm is the next update's tracked statistics, from
the last update's state: once in the engine's method, and once through `picmv`. Our times include all checks and Python
overhead; Clarabel's is its own solve time, without cvxpy's. The error is the objective's excess over Clarabel's.
"""

import argparse
import time
from collections.abc import Callable, Iterator

import numpy as np

from hearbeam.aliases import Complexes, Floats
from hearbeam.engine.beams.methods.picmv import PICMV, problem_of
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.stream import Stream
from hearbeam.engine.tuning import TUNING
from hearbeam.evaluation import Simulation, load_scene, simulate
from hearbeam.kernels.layout import join
from hearbeam.solvers import picmv
from tools.picmv_peer import Problem, solve

TALKERS = [70, -70, 150, -150]
CASES = {
    "No interferers": {},
    "4 interferers": {"interferers": TALKERS},
    "4 interferers, 3 directions each": {"interferers": TALKERS, "picmv": {"interferer_offsets_deg": [-5, 0, 5]}},
}
UPDATES = 120
CHECKED = [39, 79, 119]
"""The updates that Clarabel solves too."""


def track(heard: Simulation, settings: Settings) -> tuple[Aim, Settings, list[Statistics]]:
    """The statistics of the recording's last updates."""
    stream = Stream(Configuration(heard.scene.array, heard.scene.sample_rate, settings))
    tracked = []
    for piece in stream.ring.pieces(len(heard.mixture), stream.bank.period):
        stream.run(heard.mixture[None, piece], None)
        tracked.append(Statistics(*map(np.copy, stream.adaptation.beamformers.beams[0].statistics[:5])))
    return stream.adaptation.aims[0], settings, tracked[-UPDATES:]


def posed(aim: Aim, settings: Settings, statistics: Statistics) -> Problem:
    """The engine's problems in the library's terms."""
    bounds, picmv = problem_of(aim, settings.picmv, TUNING.beams), settings.picmv
    limits = picmv.mismatch / bounds.margin[:, 1:]
    noise, steering = (join(each).astype(complex) for each in (statistics.noise, statistics.steering))
    interferers = bounds.steering[..., 1:] * limits[:, None]
    numbers = picmv.target_tolerance, limits, 1.0, picmv.mismatch, bounds.price[0]
    return Problem(noise, steering[..., None], interferers, *numbers)


def engine(
    aim: Aim, settings: Settings, tracked: list[Statistics], problems: list[Problem]
) -> Iterator[tuple[float, Complexes]]:
    method, out = PICMV(aim, settings, TUNING.beams), np.zeros_like(tracked[0].steering)
    for statistics, problem in zip(tracked, problems, strict=True):
        began = time.perf_counter()
        method.solve(statistics, out)
        seconds, weights = time.perf_counter() - began, join(out).astype(complex)
        margin = problem.mismatch * np.linalg.norm(weights, axis=-1, keepdims=True)
        yield seconds, weights * (1 - problem.target_tolerance) / (1 - margin)  # undo the rescaling to a gain of 1


def library(problems: list[Problem], accuracy: float, *, warm: bool) -> Iterator[tuple[float, Complexes]]:
    solution = None
    for problem in problems:
        began = time.perf_counter()
        solution = picmv(**problem._asdict(), start=solution if warm else None, accuracy=accuracy)
        yield time.perf_counter() - began, solution.weights


def clarabel(problem: Problem) -> tuple[float, Floats]:
    answers = [solve(problem.one(f)) for f in range(len(problem.covariance))]
    return sum(each.seconds for each in answers), problem.objective(np.array([each.weights for each in answers]))


def compare(name: str, aim: Aim, settings: Settings, tracked: list[Statistics]) -> None:
    problems, bins = [posed(aim, settings, statistics) for statistics in tracked], len(aim.manifold.frequencies_hz)
    peer_times, optima = zip(*(clarabel(problems[update]) for update in CHECKED), strict=True)
    peer = np.median(peer_times)
    print(f"| {name} | Clarabel | {peer / bins * 1e6:.0f} | 1 | | |")
    runs: dict[str, Callable[[], Iterator[tuple[float, Complexes]]]] = {
        "cold, `picmv`, accuracy 1e-6": lambda: library(problems, 1e-6, warm=False),
        "cold, `picmv`, accuracy 1e-5": lambda: library(problems, 1e-5, warm=False),
        "warm, `picmv`, accuracy 1e-3": lambda: library(problems, 1e-3, warm=True),
        "warm, the engine": lambda: engine(aim, settings, tracked, problems),
    }
    for label, run in runs.items():
        times, weights = zip(*run(), strict=True)
        errors = abs(np.array([problems[update].objective(weights[update]) for update in CHECKED]) / optima - 1)
        ours = np.median(times)
        figures = f"{ours / bins * 1e6:.2f} | {peer / ours:.0f} | {np.median(errors):.0e} | {errors.max():.0e}"
        print(f"| | {label} | {figures} |", flush=True)


def main() -> None:
    argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter).parse_args()
    heard = simulate(load_scene("hearing-aid-room").changed({"duration_s": 5, "lead_in_s": 0, "babble.talkers": 6}))
    print("| Problem | Solver | µs per bin | Times faster | Median error | Worst error |\n|---|---|---|---|---|---|")
    for name, options in CASES.items():
        compare(name, *track(heard, Settings.parse({"target": 0, **options})))


if __name__ == "__main__":
    main()
