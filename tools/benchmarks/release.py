"""The engine's cost beside its Fourier transforms, a peer, and if asked an earlier commit, in the same run.

Each version runs in a process of its own. The chains take turns after every second of audio, so that a busy spell on
the computer falls on all.
Times are CPU seconds per second of audio, at 5 ms of delay.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hearbeam.kernels.cache import cache_folder
from tools.benchmarks.engine import SECONDS, SIZES, TARGET_DEG, fourier_floor, peer_cost, room

ROOT = Path(__file__).resolve().parents[2]
ROUNDS = 7
CHAINS: dict[str, dict[str, Any]] = {
    "Default": {},
    "Classic post-filter": {"post_filter_kind": "classic"},
    "That, and no dereverberation": {"post_filter_kind": "classic", "dereverb": False},
    "`--target all`": {"target": "all"},
}
EARLIER = {"Default": {}, "`--target all`": {"target": "all"}}
"""The chains of an earlier commit. Ours are compared with the one that has the same target."""
COUNTERPARTS = [-1 if "target" in chain else -2 for chain in CHAINS.values()]
TIMER = """
import json, sys, time, numpy, hearbeam
running = {}
for line in sys.stdin:
    path, array, rate, second, settings = json.loads(line)
    block = settings.pop("block", rate)
    if not second:
        running[str(settings)] = audio, enhancer = numpy.load(path), hearbeam.Enhancer(array, rate, **settings)
        enhancer.process(audio[: 2 * rate])
    audio, enhancer = running[str(settings)]
    start = time.process_time()
    for first in range(second * rate, (second + 1) * rate, block):
        enhancer.process(audio[first : first + block])
    print(time.process_time() - start, flush=True)
"""


def unpacked(commit: str) -> Path:
    """The commit's package, in a folder that stays, so that its kernels are compiled once."""
    folder = cache_folder() / "releases" / commit
    if not (folder / "hearbeam").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.run(["git", "archive", commit, "hearbeam"], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return folder


@contextlib.contextmanager
def timer(folder: Path) -> Iterator[Callable[..., float]]:
    environment = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-P", "-c", TIMER], env=environment, **pipes) as process:

        def cost(*job: Any, **settings: Any) -> float:
            print(json.dumps([*job, {"target": TARGET_DEG} | settings]), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--commit", help="an earlier one, whose default chain and `--target all` are timed too")
    parser.add_argument("--speech", type=Path, metavar="DIR", help="default: the bundled synthetic voices")
    arguments = parser.parse_args()

    headings = [
        *CHAINS,
        "FFTs alone",
        "pyroomacoustics' fixed beam",
        *(f"{arguments.commit}: {name}" for name in EARLIER if arguments.commit),
    ]
    print(f"| Microphones | Rate, kHz | {' | '.join(headings)} |\n{'|---' * (2 + len(headings))}|")
    with tempfile.TemporaryDirectory() as folder, timer(ROOT) as now, contextlib.ExitStack() as stack:
        then = arguments.commit and stack.enter_context(timer(unpacked(arguments.commit)))
        for array, rate in SIZES:
            np.save(path := f"{folder}/audio.npy", audio := (heard := room(array, rate, arguments.speech)).mixture)
            jobs = [(path, array, rate, second) for second in range(SECONDS)] * (ROUNDS if rate < 20_000 else 3)
            costs = [
                [now(*job, **each) for each in CHAINS.values()]
                + [then(*job, **each) if then else 1 for each in EARLIER.values()]
                for job in jobs
            ]
            times = np.reshape(costs, (-1, SECONDS, len(CHAINS) + len(EARLIER))).mean(axis=1)
            medians = np.median(times, axis=0)
            ratios = np.median(times[:, : len(CHAINS)] / times[:, COUNTERPARTS], axis=0)
            cells = [
                f"{median:.4f}" + f" ({ratio:.2f}×)" * bool(then)
                for median, ratio in zip(medians, ratios, strict=False)
            ]
            cells += [f"{fourier_floor(heard):.4f}", f"{peer_cost(heard):.4f}"]
            cells += [f"{median:.4f}" for median in medians[len(CHAINS) :] if then]
            print(f"| {audio.shape[1]} | {rate // 1000} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
