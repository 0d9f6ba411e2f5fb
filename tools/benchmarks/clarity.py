"""How much clearer hearbeam makes speech, over many arrays, rooms, noise levels and errors.

Each scene is enhanced twice, as target + noise and as target − noise. Half the sum of the outputs is what became of
the target, and half the difference what became of the noise. STOI is measured against the direct sound.
Scenes are rendered once and kept in hearbeam's cache. Tune on one half only: the other is for reporting.
"""

import argparse
import functools
import hashlib
import inspect
import json
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

import hearbeam
from hearbeam.cli.progress import progress_bar
from hearbeam.evaluation import (
    Scene,
    disturbances,
    head,
    metrics,
    recorded,
    responses,
    room,
    simulate,
    simulation,
    sources,
    speech,
    turns,
)
from hearbeam.jobs import run_jobs
from hearbeam.kernels.cache import cache_folder
from tools.benchmarks import clarity_scenes

MODES: dict[str, dict[str, Any]] = {
    "linear": {"latency_ms": 5, "post_filter_db": 0},
    "live": {"latency_ms": 5},
    "file": {},
}
FIXED_BEAMS = [{"method": name, "post_filter_db": 0, "dereverb": False} for name in ("superdirective", "delay-and-sum")]
MARGIN = 0.005
"""A difference in STOI that counts as none."""


class Job(NamedTuple):
    scene: Scene
    speech: speech.Speech
    modes: dict[str, dict[str, Any]]
    against: list[dict[str, Any]]
    """Changes to each mode's settings. The best of these is the baseline."""


class Figures(NamedTuple):
    sinr_gain_db: float
    distortion_db: float
    estoi_gain: float
    stoi_gain: float
    baseline_stoi_gain: float


def rendered(scene: Scene, voices: speech.Speech) -> list[np.ndarray]:
    """The target's image, the image of everything else, and the direct sound."""
    modules = disturbances, head, recorded, responses, room, simulation, sources, speech, turns
    code = "".join(map(inspect.getsource, modules))
    facts = code, scene, voices.speakers, responses.fingerprint(scene.true_array)
    digest = hashlib.sha256(repr(facts).encode()).hexdigest()
    path = cache_folder() / "clarity" / f"{scene.name}.npz"
    if path.exists() and (stored := np.load(path))["digest"] == digest:
        return [stored[name] for name in ("target", "noise", "direct")]
    heard = simulate(scene, speech=voices)
    parts = {"target": heard.target, "noise": sum(heard.interferers, heard.noise), "direct": heard.direct}
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(draft := path.with_suffix(".draft.npz"), digest=digest, **parts)
    draft.replace(path)
    return list(parts.values())


def score(job: Job) -> dict[str, Figures]:
    scene, rate, scored = job.scene, job.scene.sample_rate, job.scene.scored
    target, noise, direct = rendered(scene, job.speech)
    target_in, noise_in = target[scored, 0], noise[scored, 0]

    def enhanced(audio: np.ndarray, settings: dict[str, Any]) -> np.ndarray:
        with warnings.catch_warnings(action="ignore", category=hearbeam.HearbeamWarning):
            return hearbeam.enhance(audio, scene.array, rate, scene.aim, **scene.engine | settings)[scored]

    def stoi(output: np.ndarray, *, extended: bool = False) -> float:
        return metrics.stoi(direct[scored], output, rate, extended=extended)

    @functools.cache
    def baseline_stoi(**settings: Any) -> float:
        return stoi(enhanced(target + noise, settings))

    figures, stoi_in, estoi_in = {}, stoi(target_in + noise_in), stoi(target_in + noise_in, extended=True)
    for mode, settings in job.modes.items():
        plus, minus = enhanced(target + noise, settings), enhanced(target - noise, settings)
        kept, leaked = (plus + minus) / 2, (plus - minus) / 2
        figures[mode] = Figures(
            metrics.iw_snr_db(kept, leaked, rate) - metrics.iw_snr_db(target_in, noise_in, rate),
            metrics.iw_distortion_db(target_in, kept, rate),
            stoi(plus, extended=True) - estoi_in,
            stoi(plus) - stoi_in,
            max(baseline_stoi(**dict(sorted((settings | changes).items()))) for changes in job.against) - stoi_in,
        )
    return figures


HEADINGS = "SINR gain, dB | Distortion, dB | ESTOI gain | STOI gain | Baseline's STOI gain"


def print_scenes(jobs: dict[str, Job], results: dict[str, dict[str, Figures]]) -> None:
    print(f"| Scene | Mode | {HEADINGS} | |\n{'|---' * 8}|")
    for name, job in jobs.items():
        for mode, figures in results[name].items():
            print(f"| {name} | {mode} | {_cells(figures)} | {job.scene.description} |")
    print()


def print_means(modes: list[str], results: dict[str, dict[str, Figures]]) -> None:
    print(f"| Rooms | Mode | {HEADINGS} | Below the microphone | Below the baseline |\n{'|---' * 9}|")
    for rooms in "simulated", "measured":
        chosen = [result for name, result in results.items() if ("measured" in name) == (rooms == "measured")]
        for mode in modes if chosen else ():
            each = Figures(*np.transpose([result[mode] for result in chosen]))
            harmed, behind = (np.sum(each.stoi_gain < floor - MARGIN) for floor in (0, each.baseline_stoi_gain))
            means = _cells(Figures(*np.mean(each, axis=1)))
            print(f"| {len(chosen)} {rooms} | {mode} | {means} | {harmed} | {behind} |")


def _cells(figures: Figures) -> str:
    return "{:.1f} | {:.1f} | {:+.3f} | {:+.3f} | {:+.3f}".format(*figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    clarity_scenes.add_arguments(parser)
    parser.add_argument("--mode", choices=MODES, action="append", help="repeatable; default: all")
    parser.add_argument("--settings", type=json.loads, default={}, metavar="JSON", help="for the engine")
    parser.add_argument(
        "--against", type=json.loads, metavar="JSON", help="the baseline's settings; default: the better fixed beam"
    )
    parser.add_argument("--each", action="store_true", help="print every scene's figures too")
    parser.add_argument("--workers", type=int, help="default: one per core")
    arguments = parser.parse_args()

    modes = {mode: MODES[mode] | arguments.settings for mode in arguments.mode or MODES}
    voices, against = clarity_scenes.speakers(arguments), [arguments.against] if arguments.against else FIXED_BEAMS
    jobs = {scene.name: Job(scene, voices, modes, against) for scene in clarity_scenes.scenes(arguments)}
    results = {}
    with progress_bar("Scoring", len(jobs)) as advance:
        for outcome in run_jobs(score, jobs, workers=arguments.workers):
            if outcome.error:
                raise outcome.error
            results[outcome.name] = outcome.result
            advance(1)
    print(f"The {arguments.half} half: {len(jobs)} scenes, {len(voices.speakers)} speakers from {voices.origin}.\n")
    if arguments.each:
        print_scenes(jobs, results)
    print_means(list(modes), results)


if __name__ == "__main__":
    try:
        main()
    except hearbeam.InputError as error:
        sys.exit(str(error))
