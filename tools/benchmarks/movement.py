"""What a moving head costs at 5 ms, with a tracker and without: the mean STOI gain over the microphone.

The same scenes are heard by a head that is still, that sways by 10°, and that glances up to 50° aside every 4 s.
"""

import argparse
import warnings
from typing import Any

import numpy as np

import hearbeam
from hearbeam.evaluation import Scene, metrics
from hearbeam.evaluation.speech import Speech
from hearbeam.jobs import run_jobs
from tools.benchmarks import clarity_scenes, moving_scenes
from tools.benchmarks.clarity import rendered

ROWS: dict[str, dict[str, Any]] = {
    "Fixed superdirective beam": {"method": "superdirective", "post_filter_db": 0},
    "Taken for still": {"heading": [0]},
    "No tracker": {},
    "No tracker, `--follow`": {"follow": True},
    "With a tracker": {"heading": None},
}


def gains(job: tuple[Scene, Speech]) -> list[float]:
    scene, (target, noise, direct) = job[0], rendered(*job)
    mixture, headings, scores = target + noise, scene.headings, []
    for row in ROWS.values():
        if row.get("heading", ()) is None:
            row = {"heading": np.c_[headings.times_s, headings.degrees] if headings else [0]}
        with warnings.catch_warnings(action="ignore", category=hearbeam.HearbeamWarning):
            output = hearbeam.enhance(mixture, scene.array, scene.sample_rate, scene.aim, latency_ms=5, **row)
        after, before = (
            metrics.stoi(direct[scene.scored], x[scene.scored], scene.sample_rate) for x in (output, mixture[:, 0])
        )
        scores.append(after - before)
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    clarity_scenes.add_arguments(parser)
    arguments = parser.parse_args()
    voices, results = clarity_scenes.speakers(arguments), {}
    jobs = {scene.name: (scene, voices) for group in moving_scenes.scenes(arguments) for scene in group.values()}
    for outcome in run_jobs(gains, jobs):
        if outcome.error:
            raise outcome.error
        results[outcome.name] = outcome.result
    table = np.reshape([results[name] for name in jobs], (-1, len(moving_scenes.HEADS), len(ROWS)))
    heads = " | ".join(name.capitalize() for name in moving_scenes.HEADS)
    print(f"| STOI gain, {len(table)} scenes | {heads} | Worst change from the row above |\n{'|---' * 5}|")
    for k, name in enumerate(ROWS):
        cells = " | ".join(f"{gain:+.3f}" for gain in table[..., k].mean(axis=0))
        print(f"| {name} | {cells} | {f'{np.min(table[..., k] - table[..., k - 1]):+.3f}' if k else ''} |")


if __name__ == "__main__":
    main()
