"""The cost of `enhance` and `separate` on whole recordings of an array, beside an earlier commit's in the same run.

A simulated meeting is repeated to the length. Each command runs in a process of its own, and the versions take turns.
Times are medians, start-up included. Peak memory is also measured at five times the length.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
import soundfile
import soxr

from hearbeam.evaluation.speech import find_speech
from tools.benchmarks.long_files import Cost, run
from tools.benchmarks.meetings import meeting
from tools.benchmarks.release import ROOT, unpacked

ARRAY, RATE, LOOP_S, REPEATS = "respeaker-4-hat", 16000, 30, 3
LONGER = 5
CASES = {
    "`enhance`, 4 channels at 16 kHz": ("enhance", [0, 1, 2, 3], 16000, []),
    "`enhance`, stereo at 48 kHz": ("enhance", [0, 2], 48000, []),
    "`enhance --array`, 4 at 16 kHz": ("enhance", [0, 1, 2, 3], 16000, ["--array", ARRAY]),
    "`separate`, 4 at 16 kHz": ("separate", [0, 1, 2, 3], 16000, []),
}


def record(path: Path, loop: np.ndarray, rate: int, minutes: float) -> None:
    loop = soxr.resample(0.5 * loop / abs(loop).max(), RATE, rate)
    with soundfile.SoundFile(path, "w", rate, loop.shape[1], "PCM_16") as file:
        for _ in range(round(60 * minutes / LOOP_S)):
            file.write(loop)


def cost(package: Path, command: str, source: Path, flags: list[str]) -> Cost:
    os.environ["PYTHONPATH"] = str(package)
    output = source.with_name("out.wav" if command == "enhance" else "out")
    return run("-P", "-m", "hearbeam", command, source, output, "--force", *flags)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--commit", help="an earlier one, which is timed too")
    parser.add_argument("--minutes", type=float, default=3, help="default: %(default)s")
    parser.add_argument("--speech", type=Path, metavar="DIR", help="default: the bundled synthetic voices")
    arguments = parser.parse_args()

    mixture = meeting(ARRAY, 3, LOOP_S, find_speech(arguments.speech), np.random.default_rng(0), overlap=False).mixture
    packages = [ROOT, *([unpacked(arguments.commit)] if arguments.commit else [])]
    headings = [
        "Wall s",
        "CPU s",
        "Peak memory, MB",
        "At five times the length",
        *[f"{time} time over {arguments.commit}'s" for time in ("Wall", "CPU") if arguments.commit],
    ]
    print(f"| {arguments.minutes:g} minutes | {' | '.join(headings)} |\n{'|---' * (1 + len(headings))}|")
    for name, (command, channels, rate, flags) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "in.wav")
            record(source, mixture[:, channels], rate, LOOP_S / 60)
            for package in packages:  # compiles the kernels if they are not yet cached
                cost(package, command, source, flags)
            record(source, mixture[:, channels], rate, arguments.minutes)
            rounds = [[cost(package, command, source, flags) for package in packages] for _ in range(REPEATS)]
            record(source, mixture[:, channels], rate, LONGER * arguments.minutes)
            longer = cost(ROOT, command, source, flags)
        costs = np.array(rounds)  # (rounds, packages, fields of a `Cost`)
        wall_s, cpu_s, peak_mb = np.median(costs[:, 0], axis=0)
        cells = [f"{wall_s:.1f}", f"{cpu_s:.1f}", f"{peak_mb:.0f}", f"{longer.peak_mb:.0f}"]
        if arguments.commit:
            cells += [f"{ratio:.2f}" for ratio in np.median(costs[:, 0, :2] / costs[:, 1, :2], axis=0)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
