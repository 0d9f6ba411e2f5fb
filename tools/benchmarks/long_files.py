"""Peak memory, CPU time and start-up time of `hearbeam enhance`, beside a program that only copies a channel.

The recordings are synthetic: at 16 kHz, they take 115 MB of temporary space for each microphone and hour.
Any other flags go to `hearbeam enhance`, in place of `--target 0`.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from hearbeam.arrays import load_array, unit_vectors

ARRAY, RATE, LOOP_S = "respeaker-4-hat", 16000, 10
SHORTEST_S = 0.1
COPY = """
import sys, soundfile
with soundfile.SoundFile(sys.argv[2], "w", 16000, 1, "FLOAT") as copy:
    for block in soundfile.blocks(sys.argv[1], 16384, dtype="float32"):
        copy.write(block[:, 0])
"""


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def talkers(array: str) -> np.ndarray:
    """Bursts of noise from ahead and from two other directions, over the microphones' own noise."""
    random, times = np.random.default_rng(0), np.arange(LOOP_S * RATE)[:, None] / RATE
    sources = random.normal(0, 0.05, (len(times), 3)) * np.sin(np.pi * times * [1.7, 2.3, 3.1]) ** 4
    responses = load_array(array).steering(np.fft.rfftfreq(len(times), 1 / RATE), unit_vectors([0, 100, -130]))
    mixture = np.fft.irfft(np.einsum("fms,fs->fm", responses, np.fft.rfft(sources, axis=0)), axis=0)
    return mixture + random.normal(0, 0.001, mixture.shape)


def record(path: Path, array: str, seconds: float) -> None:
    loop, frames = talkers(array), round(seconds * RATE)
    with soundfile.SoundFile(path, "w", RATE, loop.shape[1], "PCM_16", format="RF64") as file:
        for start in range(0, frames, len(loop)):
            file.write(loop[: frames - start])


def run(*arguments: str | Path) -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"A run failed with status {os.waitstatus_to_exitcode(status)}.")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def measure(seconds: float, array: str, flags: list[str], repeats: int = 1) -> tuple[Cost, Cost]:
    """The median costs of enhancing and of copying a recording of this length."""
    with tempfile.TemporaryDirectory() as folder:
        source, result = Path(folder, "in.wav"), Path(folder, "out.wav")
        record(source, array, seconds)
        ours = [
            run("-m", "hearbeam", "enhance", source, result, "--force", "--array", array, *flags)
            for _ in range(repeats)
        ]
        if soundfile.info(result).frames != soundfile.info(source).frames:
            sys.exit("The output does not have the input's length.")
        copies = [run("-c", COPY, source, result) for _ in range(repeats)]
    return median(ours), median(copies)


def median(costs: list[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def print_row(name: str, ours: Cost, per_second: str, copy: Cost) -> None:
    cells = f"{ours.peak_mb:.0f} | {ours.wall_s:.2f} | {ours.cpu_s:.2f} | {per_second} | {copy.cpu_s:.2f}"
    print(f"| {name} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, nargs="+", default=[1, 60, 180], help="the lengths to measure")
    parser.add_argument("--array", default=ARRAY, help="default: %(default)s")
    options, flags = parser.parse_known_args()
    array, flags = options.array, flags or ["--target", "0"]

    measure(LOOP_S, array, flags)  # compiles the kernels if they are not yet cached
    print("| Recording | Peak memory, MB | Wall, s | CPU, s | CPU after start-up, s per s of audio | Copy's CPU, s |")
    print("|---|---|---|---|---|---|")
    start_up, copy = measure(SHORTEST_S, array, flags, repeats=5)
    print_row(f"Start-up ({SHORTEST_S} s, median of 5)", start_up, "", copy)
    for minutes in options.minutes:
        ours, copy = measure(60 * minutes, array, flags)
        print_row(f"{minutes:g} min", ours, f"{(ours.cpu_s - start_up.cpu_s) / (60 * minutes):.4f}", copy)


if __name__ == "__main__":
    main()
