"""Tablets and long lines with a near talker and unmatched capsules.

It gives STOI and PESQ for each way of listening.
"""

import argparse
import contextlib
import warnings
from collections.abc import Iterator

import numpy as np
from pesq import pesq

from hearbeam.arrays import Array
from hearbeam.errors import InputError
from hearbeam.evaluation import Scene, metrics
from hearbeam.evaluation.speech import Speech
from hearbeam.jobs import run_jobs
from tools.benchmarks import clarity_scenes, earlier, simulated_scenes
from tools.benchmarks.clarity import rendered
from tools.benchmarks.devices import Listener

NESTED = [0, *(side * place for place in (20, 40, 60, 80, 160, 320, 480) for side in (1, -1))]
DEVICES = {  # to the left and up, in millimetres. All face ahead.
    "tablet-6": [(y, z) for z in (95, -95) for y in (100, 0, -100)],
    "tablet-5": [(100, 95), (-100, 95), (100, -95), (0, -95), (-100, -95)],
    "tablet-4": [(y, z) for z in (70, -70) for y in (110, -110)],
    "line-4": [(y, 0) for y in (-300, -100, 100, 300)],
    "line-8": [(80 * place - 280, 0) for place in range(8)],
    "line-15": [(y, 0) for y in sorted(NESTED)],
}
ROWS = {
    "Aimed, 5 ms": {"latency_ms": 5},
    "`auto`, 5 ms": {"target": "auto", "latency_ms": 5},
    "Aimed": {},
    "`auto`": {"target": "auto"},
    "`all`": {"target": "all"},
    "No flags": {"target": "all", "array": None},
}


def scenes(arguments: argparse.Namespace) -> Iterator[Scene]:
    noises = clarity_scenes.recordings(arguments.noise, arguments.half) if arguments.noise else []
    for index, name in enumerate([*DEVICES] * 2):
        generator = np.random.default_rng([clarity_scenes.SEEDS[clarity_scenes.HALVES.index(arguments.half)], index, 7])
        uniform, positions_m = generator.uniform, np.pad(DEVICES[name], ((0, 0), (1, 0))) / 1000
        true = Array(positions_m + generator.normal(0, 0.002, positions_m.shape))
        device, kind = Listener(Array(positions_m, name=name), true, worn=True), ("babble", "surround")[index // 6]
        while True:
            drawn = simulated_scenes.scene(
                f"{arguments.half}-near-{index:02}", device, kind, uniform(0, 12), noises, generator
            )
            elevation_deg = uniform(-10, 40) if "tablet" in name else uniform(0, 15)
            place = {"azimuth_deg": uniform(-25, 25), "elevation_deg": elevation_deg}
            place["distance_m"] = uniform(0.3, 0.5) if "tablet" in name else uniform(0.6, 1.2)
            errors = {"gain_db": 4, "phase_deg": 8, "aim_deg": 0, "aim_elevation_deg": 0}
            with contextlib.suppress(InputError):  # outside the room
                scene = drawn.changed({"target": place} | {f"errors.{key}": each for key, each in errors.items()})
                break
        yield scene


def score(job: tuple[Scene, Speech, str | None]) -> list[list[float]]:
    scene, speech, commit = job
    target, noise, direct = rendered(scene, speech)
    mixture = target + noise
    rate = scene.sample_rate
    outputs = [mixture[:, 0]]
    with warnings.catch_warnings(action="ignore"):
        for row in ROWS.values():
            settings = {"target": scene.aim, "array": scene.array} | row
            outputs.append(earlier.enhancer(commit)(mixture, sample_rate=rate, **settings))
    return [
        [metrics.stoi(direct[scene.scored], each[scene.scored], rate), pesq(rate, direct, each)] for each in outputs
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    clarity_scenes.add_arguments(parser)
    parser.add_argument("--commit", help="an earlier one, to run in place of this")
    arguments = parser.parse_args()
    voices, chosen, results = clarity_scenes.speakers(arguments), {each.name: each for each in scenes(arguments)}, {}
    for outcome in run_jobs(score, {name: (scene, voices, arguments.commit) for name, scene in chosen.items()}):
        if outcome.error:
            raise outcome.error
        results[outcome.name] = outcome.result
    print(f"| STOI, PESQ | Microphone | {' | '.join(ROWS)} |\n{'|---' * (len(ROWS) + 2)}|")
    for kind in "tablet", "line":
        figures = [results[name] for name in chosen if kind in chosen[name].array.name]
        cells = [f"{stoi:.3f}, {quality:.2f}" for stoi, quality in np.mean(figures, axis=0)]
        print(f"| {len(figures)} {kind}s | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
