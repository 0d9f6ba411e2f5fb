"""One rule's row, from trials that are stored once for all the workers."""

import argparse
import collections
import functools
import pickle
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from hearbeam import HearbeamWarning
from hearbeam.offline.tuning import OFFLINE_TUNING, OfflineTuning
from hearbeam.threads import on_one_thread
from tools.benchmarks import clarity, clarity_scenes, moving_scenes
from tools.benchmarks.ablation import faults, recordings
from tools.benchmarks.ablation.rules import Rule
from tools.benchmarks.ablation.trials import TUNING_HALF, Trial
from tools.benchmarks.ablation.worth import Row

NAMES = {"other": "their SI-SDR", "SI-SDR of blind": "SI-SDR"}
TIMED_TRIALS = 3


class Job(NamedTuple):
    folder: Path
    rule: Rule


def store_trials(arguments: argparse.Namespace, folder: Path, needed: set[str]) -> None:
    """A file for each group of trials."""
    voices = clarity_scenes.speakers(arguments)
    groups = collections.defaultdict(list)
    scenes = [(TUNING_HALF, scene, scene.engine) for scene in clarity_scenes.scenes(arguments)]
    for heads in moving_scenes.scenes(arguments) if needed & faults.MOVING.keys() else ():
        scenes += [(name, heads[way], settings) for name, (ways, settings) in faults.MOVING.items() for way in ways]
    for name, scene, settings in scenes:
        if name in needed:
            target, noise, direct = clarity.rendered(scene, voices)
            heard = target + noise, scene.array, scene.sample_rate, {"target": scene.aim} | dict(settings)
            groups[name].append(Trial(name, *heard, "STOI", direct, scene.scored))
    for trial in *faults.trials(voices, folder, needed), *recordings.trials(voices, needed):
        groups[trial.group].append(trial)
    for name, trials in groups.items():
        (folder / name).write_bytes(pickle.dumps(trials))


def trials_in(path: Path) -> list[Trial]:
    return pickle.loads(path.read_bytes())


def figures(path: Path, tuning: OfflineTuning) -> np.ndarray:
    return np.array([trial.figure(trial.outputs(tuning)) for trial in trials_in(path)])


@functools.cache
def usual_figures(path: Path) -> np.ndarray:
    return figures(path, OFFLINE_TUNING)


def time_ratio(path: Path, tuning: OfflineTuning) -> float:
    """The two runs share one core on two threads, so that any change in the computer's speed falls on both alike."""

    def seconds(tuning: OfflineTuning) -> float:
        start = time.thread_time()
        with on_one_thread():
            for trial in trials:
                trial.outputs(tuning)
        return time.thread_time() - start

    trials = trials_in(path)[:TIMED_TRIALS]
    process = psutil.Process()
    allowed = process.cpu_affinity()
    process.cpu_affinity([process.cpu_num()])
    with ThreadPoolExecutor(2) as threads:
        usual, changed = threads.map(seconds, [OFFLINE_TUNING, tuning])
    process.cpu_affinity(allowed)
    return changed / usual


def groups_of(rule: Rule) -> list[str]:
    return [*rule.faults] if rule.apart else [*rule.faults, TUNING_HALF]


def measured(job: Job) -> Row:
    folder, rule = job
    tuning = rule.switched_off()
    with warnings.catch_warnings(action="ignore", category=HearbeamWarning):
        changes = {name: figures(folder / name, tuning) - usual_figures(folder / name) for name in groups_of(rule)}
        percent = 100 * (time_ratio(folder / rule.faults[0], tuning) - 1)
    on_half = ("", "") if rule.apart else (f"{changes[TUNING_HALF].mean():+.4f}", f"{changes[TUNING_HALF].min():+.3f}")
    on_faults = "; ".join(described(name, changes[name].mean()) for name in rule.faults)
    return Row(rule.name, *on_half, on_faults, f"{percent:+.1f}%", rule.needed_for)


def described(fault: str, change: float) -> str:
    measure = faults.FAULTS[fault].measure
    return (
        f"{fault} {change:+.3f}" if "STOI" in measure else f"{fault} {change:+.1f} dB of {NAMES.get(measure, measure)}"
    )
