"""What each of the engine's guards is worth: it is switched off in a copy of the package, and that copy is scored.

The first two columns are the change in STOI at 5 ms on the clarity benchmark's tuning half: the mean, and the worst
scene's. The last is the mean change on the faults that the guard exists for. Below zero, the guard helps.
"""

import argparse
import collections
import csv
import functools
import json
import os
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import hearbeam
from hearbeam.jobs import cores
from hearbeam.kernels.cache import kernels_folder
from tools.benchmarks import clarity, clarity_scenes, moving_scenes
from tools.benchmarks.ablation import faults, recordings
from tools.benchmarks.ablation.guards import GUARDS, Guard
from tools.benchmarks.ablation.trials import TUNING, Trial

PACKAGE = Path(hearbeam.__file__).parent
NAMES = {"other": "their SI-SDR", "SI-SDR of blind": "SI-SDR"}
Scores = dict[str, list[float]]


def store_trials(arguments: argparse.Namespace, folder: Path, needed: set[str]) -> None:
    voices, groups = clarity_scenes.speakers(arguments), collections.defaultdict(list)
    for scene in clarity_scenes.scenes(arguments):
        target, noise, direct = clarity.rendered(scene, voices)
        heard = target + noise, scene.array, scene.sample_rate, {"target": scene.aim} | scene.engine
        groups[TUNING].append((TUNING, *heard, "STOI", direct, scene.scored))
    for heads in moving_scenes.scenes(arguments) if needed & faults.MOVING.keys() else ():
        for name, (ways, settings) in faults.MOVING.items():
            for scene in map(heads.__getitem__, ways):
                target, noise, direct = clarity.rendered(scene, voices)
                heard = target + noise, scene.array, scene.sample_rate, {"target": scene.aim} | dict(settings)
                groups[name].append((name, *heard, "STOI", direct, scene.scored))
    for trial in *faults.trials(voices, folder, needed), *recordings.trials(voices, needed):
        groups[trial.group].append(tuple(trial))
    for name, trials in groups.items():
        (folder / name).write_bytes(pickle.dumps(trials))


def scored(folder: Path, needed: set[str], guard: Guard | None) -> Scores:
    """Without the guard, or with all of them. The kernels that this compiles stay in `folder`."""
    with tempfile.TemporaryDirectory(dir=folder) as root:
        shutil.copytree(folder / "hearbeam", copy := Path(root, "hearbeam"))
        if guard:
            guard.path(copy).write_text(guard.switched_off(copy), encoding="utf-8")
        groups = [TUNING] * (not (guard and guard.apart)) + list(guard.faults if guard else needed)
        command = [sys.executable, "-P", folder / "trials.py", folder, *groups]
        environment = os.environ | {"PYTHONPATH": root, "NUMBA_CACHE_DIR": str(folder), "OPENBLAS_NUM_THREADS": "1"}
        return json.loads(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout)


def row(guard: Guard, on: Scores, off: Scores) -> str:
    changes = {group: np.subtract(off[group], on[group]) for group in off}
    cells = []
    for name in guard.faults:
        measure, change = faults.FAULTS[name].measure, changes[name].mean()
        cells.append(
            f"{name} {change:+.3f}"
            if "STOI" in measure
            else f"{name} {change:+.1f} dB of {NAMES.get(measure, measure)}"
        )
    tuning = "|" if guard.apart else f"{changes[TUNING].mean():+.4f} | {changes[TUNING].min():+.3f}"
    return f"| {guard.name} | {tuning} | {'; '.join(cells)} |"


def save(cells: list[str]) -> None:
    with (path := PACKAGE.parent / "docs/ablation.csv").open(encoding="utf-8") as file:
        heading, *rows = csv.reader(file)
    by_name = {each[0]: each for each in [*rows, cells]}
    with path.open("w", encoding="utf-8", newline="") as file:
        kept = [by_name[guard.name] for guard in GUARDS if guard.name in by_name]
        csv.writer(file, lineterminator="\n").writerows([heading, *kept])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    clarity_scenes.add_arguments(parser)
    parser.add_argument("--only", default="", metavar="PATTERN", help="the guards whose names hold this")
    parser.add_argument("--workers", type=int, default=cores(), help="default: one per core")
    parser.add_argument("--save", action="store_true", help="put the rows in docs/ablation.csv")
    arguments = parser.parse_args()
    guards = [guard for guard in GUARDS if re.search(arguments.only, guard.name)]
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(arguments.workers) as pool:
        shutil.copytree(PACKAGE, (folder := Path(name)) / "hearbeam")
        shutil.copy(sys.modules[Trial.__module__].__file__, folder)
        if kernels_folder().is_dir():
            shutil.copytree(kernels_folder(), folder / "kernels")
        store_trials(arguments, folder, needed := {name for guard in guards for name in guard.faults})
        results = pool.map(functools.partial(scored, folder, needed), [None, *guards])
        on = next(results)
        print(f"| Switched off | STOI, mean of {len(on[TUNING])} | Worst scene | On its faults |\n{'|---' * 4}|")
        for guard, off in zip(guards, results, strict=True):
            print(line := row(guard, on, off), flush=True)
            if arguments.save:
                save([cell.strip() for cell in line.split("|")[1:-1]])


if __name__ == "__main__":
    main()
