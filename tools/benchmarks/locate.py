"""How many talkers `locate` finds in seeded rooms, beside pyroomacoustics' SRP and NormMUSIC.

The peers are told how many talkers there are, and `locate` is run both ways. They know only free-field arrays, so the
rooms with a head are scored apart.

    python -m tools.benchmarks.locate --speech ../shared/data/speech
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pyroomacoustics
from numpy.typing import NDArray

from hearbeam import locate
from hearbeam.arrays import Array
from hearbeam.evaluation import simulate

RATE = 16000
TOLERANCE_DEG, APART_DEG = 10, 45
BOARDS = ("respeaker-usb", "respeaker-6-hat", "uma-8", "respeaker-4-hat")

Azimuths = NDArray[np.float64]
Locator = Callable[[NDArray[np.float32], Array, int], Azimuths]


def gaps_deg(first: Azimuths, second: Azimuths) -> Azimuths:
    return abs((first[:, None] - second + 180) % 360 - 180)


def room(seed: int, array: str) -> tuple[dict[str, Any], Azimuths]:
    """One to three talkers who all talk for 5 s, and their azimuths."""
    generator = np.random.default_rng(seed)
    talkers, size_m = 1 + seed % 3, generator.uniform([5, 4.5, 2.5], [9, 7, 3.5])
    azimuths = np.zeros(2)
    while (gaps_deg(azimuths, azimuths) < APART_DEG).sum() > len(azimuths):
        azimuths = generator.uniform(-180, 180, talkers)
    target, *others = (
        {"azimuth_deg": azimuth, "elevation_deg": generator.uniform(0, 25), "distance_m": generator.uniform(1, 1.9)}
        for azimuth in azimuths
    )
    centre_m = [*(size_m[:2] / 2 + generator.uniform(-0.3, 0.3, 2)), 1.0]
    return {
        "array": array,
        "duration_s": 5,
        "seed": seed,
        "room": {"size_m": list(size_m), "rt60_s": generator.uniform(0.2, 0.6), "array_position_m": centre_m},
        "target": target,
        "interferers": [place | {"sir_db": generator.uniform(-3, 3)} for place in others],
        "sensor_noise": {"snr_db": generator.uniform(15, 35)},
        "errors": {"gain_db": 1, "phase_deg": 3},
    }, azimuths


def ours(told: bool) -> Locator:
    def run(audio: NDArray[np.float32], array: Array, count: int) -> Azimuths:
        found = locate(audio, array, RATE, count=count if told else None)
        return np.array([source.azimuth_deg for source in found.sources])

    return run


def peer(name: str) -> Locator:
    def run(audio: NDArray[np.float32], array: Array, count: int) -> Azimuths:
        spectra = pyroomacoustics.transform.stft.analysis(audio, 512, 256, win=pyroomacoustics.hann(512))
        finder = pyroomacoustics.doa.algorithms[name](array.positions_m.T[:2], RATE, 512, num_src=count, n_grid=360)
        finder.locate_sources(spectra.T, freq_range=[300, 5500])
        return np.degrees(finder.azimuth_recon)

    return run


def score(found: Azimuths, truth: Azimuths) -> tuple[list[float], int]:
    """The errors of the talkers that were found, and how many other directions were reported."""
    nearest = gaps_deg(truth, found).min(axis=1, initial=180)
    errors = nearest[nearest <= TOLERANCE_DEG].tolist()
    return errors, len(found) - len(errors)


def main(speech: str | None, rooms: int) -> None:
    own = {"locate": ours(False), "locate, told the count": ours(True)}
    peers = {f"{name}, told the count": peer(name) for name in ("SRP", "NormMUSIC")}
    groups = {
        "flat": ([room(seed, BOARDS[seed % len(BOARDS)]) for seed in range(rooms)], own | peers),
        "hearing-aid": ([room(seed, "hearing-aid") for seed in range(rooms, rooms + rooms // 4)], own),
    }
    locate(np.zeros((RATE, 4)), "hearing-aid", RATE)  # loads the kernels before anything is timed
    print("| Arrays | Rooms | Locator | Talkers | Found | False | Mean error | CPU ms per s of audio |")
    print("|---|---|---|---|---|---|---|---|")
    for group, (scenes, locators) in groups.items():
        results = defaultdict(list)
        for scene, truth in scenes:
            simulation = simulate(scene, speech=speech)
            for name, locator in locators.items():
                start = time.process_time()
                found = locator(simulation.mixture, simulation.scene.array, len(truth))
                results[name].append((*score(found, truth), (time.process_time() - start) / scene["duration_s"]))
        talkers = sum(len(truth) for _, truth in scenes)
        for name, rows in results.items():
            errors, false = [error for row in rows for error in row[0]], sum(row[1] for row in rows)
            print(
                f"| {group} | {len(scenes)} | {name} | {talkers} | {len(errors) / talkers:.1%} "
                f"| {false / (false + len(errors)):.1%} | {np.mean(errors):.1f}° "
                f"| {1000 * np.mean([row[2] for row in rows]):.1f} |"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--speech", help="a folder of speech (default: the bundled synthetic voices)")
    parser.add_argument("--rooms", type=int, default=60, help="with flat arrays; a quarter as many more have a head")
    main(**vars(parser.parse_args()))
