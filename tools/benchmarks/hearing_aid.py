"""The whole hearing aid at 5 ms: intelligibility for two hearing losses, feedback under a fitting, and the cost.

The scenes are those of the clarity benchmark that have a microphone at each ear, with the target at 65 dB SPL. Every
row gets the same fitting. An earlier commit has none of its own, so it is applied to that one's output.
"""

import argparse
import json
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.hearing_aid import has_two_ears
from hearbeam.evaluation import Scene, Simulation, hearing_metrics, load_scene, metrics, simulate
from hearbeam.evaluation.closed_loop import in_loop
from hearbeam.evaluation.speech import Speech
from hearbeam.evaluation.two_ears import aided_ears, bare_ears, fitted
from hearbeam.jobs import run_jobs
from tools.benchmarks import clarity_scenes, earlier, feedback, release

HERTZ = [250, 500, 1000, 2000, 4000, 6000]
LOSSES_DB = {"Moderate": [35, 35, 40, 50, 60, 65], "Severe": [65, 70, 75, 80, 80, 80]}
"""The standard audiograms N3 and N5 of Bisgaard, Vlaming and Dahlquist (2010)."""
LEVELS = {"Severe": {"output_full_scale_db_spl": 130, "max_output_db_spl": 115}}
"""A power aid's. At the default levels, the limiter would hold the severe fitting down."""
LEVEL_DBFS = -35
HARD = 0.6
"""A scene is hard where the bare microphones have a lower HASPI than this."""
HOWLS_AT_DB = 16


def audiogram(loss: str) -> dict[str, list[int]]:
    return {"frequency_hz": HERTZ, "left_db_hl": LOSSES_DB[loss], "right_db_hl": LOSSES_DB[loss]}


def earlier_output(heard: Simulation, commit: str) -> Samples:
    scene = heard.scene
    settings = {"target": scene.aim, "binaural": True, "latency_ms": 5} | scene.engine
    return earlier.enhancer(commit)(heard.mixture, scene.array, scene.sample_rate, **settings)


def figures(job: tuple[Scene, Speech, str]) -> dict[str, dict[str, float]]:
    """By row, and then by the column's heading."""
    scene, speech, commit = job
    heard = simulate(scene.changed({"level_dbfs": LEVEL_DBFS, "engine.binaural": True}), speech=speech)
    fixed = heard.scene.changed({"engine.post_filter_db": 0}).settings("superdirective")
    with warnings.catch_warnings(action="ignore"):
        outputs = {
            "Bare microphones": bare_ears(heard).played,
            "Fixed superdirective beam": aided_ears(heard, fixed).played,
            commit: earlier_output(simulate(scene.changed({"level_dbfs": LEVEL_DBFS}), speech=speech), commit),
            "hearbeam": aided_ears(heard, heard.scene.settings()).played,
        }
    direct = heard.direct_at_ears[scene.scored]
    rows: dict[str, dict[str, float]] = {name: {} for name in outputs}
    for loss in LOSSES_DB:
        settings = heard.scene.changed({"engine.audiogram": audiogram(loss)}).settings().changed(**LEVELS.get(loss, {}))
        for name, output in outputs.items():
            played = fitted(output, settings, scene.sample_rate)[scene.scored]
            rows[name][f"{loss} MBSTOI"] = hearing_metrics.mbstoi(direct, played, scene.sample_rate)
            if name != commit:
                rows[name][f"{loss} HASPI"] = hearing_metrics.haspi(direct, played, scene.sample_rate, settings)
    return rows


def intelligibility(arguments: argparse.Namespace) -> None:
    speech = clarity_scenes.speakers(arguments)
    heads = {scene.name: scene for scene in clarity_scenes.scenes(arguments) if has_two_ears(scene.array)}
    results = []
    for outcome in run_jobs(figures, {name: (scene, speech, arguments.commit) for name, scene in heads.items()}):
        if outcome.error:
            raise outcome.error
        results.append(outcome.result)
        print(heads[outcome.name].description, json.dumps(outcome.result), file=sys.stderr)
    print(f"| {len(results)} scenes | Loss | HASPI | Its gain in hard scenes (least) | MBSTOI |\n{'|---' * 5}|")
    for loss in LOSSES_DB:
        bare = np.array([each["Bare microphones"][f"{loss} HASPI"] for each in results])
        for name in results[0]:
            cells = ["", ""]
            if name != arguments.commit:
                haspi = np.array([each[name][f"{loss} HASPI"] for each in results])
                gains = (haspi - bare)[bare < HARD]
                gain = f"{gains.mean():+.2f} ({gains.min():+.2f})" if gains.any() else f"{len(gains)} are hard"
                cells = [f"{haspi.mean():.2f}", gain]
            mbstoi = np.mean([each[name][f"{loss} MBSTOI"] for each in results])
            print(f"| {name} | {loss} | {' | '.join(cells)} | {mbstoi:.3f} |")


def open_fit(seed: int, level_dbfs: float, speech: Path | None) -> Simulation:
    changes: dict[str, Any] = {"feedback.howls_at_db": HOWLS_AT_DB, "feedback.gain_db": 0, "level_dbfs": level_dbfs}
    scene = load_scene("open-fit").changed(changes | {"duration_s": 10, "engine.audiogram": audiogram("Moderate")})
    return simulate(scene, speech=speech, seed=seed)


def stability(speech: Path | None) -> None:
    """Against the same chain with no feedback, from 3 s on."""
    print(f"| Speech, dB SPL | STOI lost (most) | Change of level, dB | Loudest half second, dB above |\n{'|---' * 4}|")
    for level_db in 50, 65, 80:
        rows = []
        for seed in feedback.SEEDS:
            heard = open_fit(seed, level_db - 100, speech)
            rate = heard.scene.sample_rate
            configuration = Configuration(heard.scene.array, rate, heard.scene.settings())
            loop = heard.scene.feedback.loop(heard.feedback_paths, rate)
            loops = loop._replace(paths=0 * loop.paths[:1]), loop
            outputs = [in_loop(configuration, each, [heard.mixture])[0][0, 3 * rate :, 0] for each in loops]
            lost = np.subtract(*(metrics.stoi(heard.direct[3 * rate :], output, rate) for output in outputs))
            free, looped = (np.mean(output.reshape(-1, rate // 2) ** 2, axis=1) for output in outputs)
            rows.append([lost, *metrics.decibels([looped.mean(), looped.max()], [free.mean(), free.max()])])
        (lost, change_db, _), (most, _, loudest_db) = np.mean(rows, axis=0), np.max(rows, axis=0)
        print(f"| {level_db} | {lost:.3f} ({most:.3f}) | {change_db:+.1f} | {loudest_db:+.1f} |", flush=True)


def cost(commit: str, speech: Path | None) -> None:
    """The live chain with a fitting and feedback, in turns with the commit's `Enhancer` for two ears."""
    heard = open_fit(feedback.SEEDS[0], LEVEL_DBFS, speech)
    settings = heard.scene.settings()
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder, release.timer(release.unpacked(commit)) as timed:
        np.save(path := f"{folder}/audio.npy", heard.mixture)
        for _ in range(feedback.ROUNDS):
            for second, times in enumerate(feedback.live_seconds(heard, settings, heard.feedback_paths, gain_db=0)):
                then = timed(path, "hearing-aid", feedback.RATE, second, target=0, binaural=True, block=feedback.BLOCK)
                if second >= 3:
                    ours.append(times)
                    theirs.append(then)
    seconds = np.sum(ours, axis=(1, 2))
    callback_ms = 1000 * np.percentile(np.array(ours)[..., 0], 99.9)
    print(f"| CPU s per s | {commit}'s beam for two ears | Ratio | Callback's 99.9th percentile, ms |\n{'|---' * 4}|")
    ratio = np.median(seconds / theirs)
    print(f"| {np.median(seconds):.4f} | {np.median(theirs):.4f} | {ratio:.2f}× | {callback_ms:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    clarity_scenes.add_arguments(parser)
    parser.add_argument("--commit", default=earlier.RELEASE, help="the earlier one to compare with")
    parser.add_argument("--measure", choices=("intelligibility", "feedback", "cost"), default="intelligibility")
    arguments = parser.parse_args()
    if arguments.measure == "feedback":
        stability(arguments.speech)
    elif arguments.measure == "cost":
        cost(arguments.commit, arguments.speech)
    else:
        intelligibility(arguments)


if __name__ == "__main__":
    main()
