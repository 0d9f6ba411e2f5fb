"""The wait with an empty cache and then with a full one: for `enhance`, and for `live --ui` to play a second.

Each figure is the median of several rounds, in which the versions take turns.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tools.benchmarks.release import ROOT, unpacked

RECORDING = str(ROOT / "recordings/crowded-room.flac")
ROUNDS = 3
COMMANDS = {
    "enhance": ["enhance", RECORDING, "out.wav", "--force"],
    "live --ui": ["live", "--input", RECORDING, "--output=none", "--ui", "--duration=1"],
}


def waits_s(package: Path, words: list[str]) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        environment, figures = os.environ | {"PYTHONPATH": str(package), "HEARBEAM_CACHE": folder}, []
        command = [sys.executable, "-P", "-m", "hearbeam", *words, "--array=hearing-aid", "--target=0"]
        for _ in range(2):
            began_s = time.monotonic()
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
            figures.append(time.monotonic() - began_s)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", help="an earlier one to measure too")
    commit = parser.parse_args().commit
    packages = {"": ROOT} | ({f" at {commit}": unpacked(commit)} if commit else {})
    print("| Command | First run, wall s | Second run |\n|---|---|---|")
    for name, words in COMMANDS.items():
        medians = np.median([[waits_s(package, words) for package in packages.values()] for _ in range(ROUNDS)], axis=0)
        for label, (first, second) in zip(packages, medians, strict=True):
            print(f"| `{name}`{label} | {first:.1f} | {second:.1f} |", flush=True)


if __name__ == "__main__":
    main()
