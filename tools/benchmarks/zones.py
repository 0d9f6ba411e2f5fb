"""The methods under the target "all", with more sources than microphones: three talkers and three excluded televisions.

The talkers take turns, and the televisions never stop. Each is 8 dB below the talkers, and is named to within 4°.
"""

import argparse
import itertools
import warnings

import numpy as np

import hearbeam
from hearbeam.evaluation import metrics, simulate
from hearbeam.jobs import run_jobs

ARRAYS, RT60S_S, SEEDS = ("respeaker-usb", "hearing-aid"), (0.15, 0.45), 3
METHODS, RATE, ALONE_S = ("picmv", "mvdr", "rmvb"), 16000, 4


def measure(job: tuple[str, float, int, str | None]) -> dict[str, tuple[float, float]]:
    """For each method: the gain in STOI, and how far the televisions are turned down before anybody talks."""
    array, rt60_s, seed, speech = job
    generator = np.random.default_rng(seed)
    azimuths_deg = (generator.uniform(0, 60) + 60 * generator.permutation(6) + generator.uniform(-8, 8, 6)).tolist()
    first, *others = ({"azimuth_deg": (each + 180) % 360 - 180} for each in azimuths_deg)
    scene = {
        "array": array,
        "duration_s": 16,
        "lead_in_s": ALONE_S,
        "room": {"rt60_s": rt60_s},
        "errors": {"gain_db": 1},
    }
    scene |= {"target": first, "other_targets": others[:2], "turn_taking": {}}
    scene["interferers"] = [each | {"sir_db": 8, "start_s": 0, "distance_m": 1.8} for each in others[2:]]
    heard, zones = simulate(scene, speech=speech, seed=seed), np.add(azimuths_deg[3:], generator.uniform(-4, 4, 3))
    figures, scored, alone = {}, heard.scene.scored, slice(RATE, ALONE_S * RATE)
    for method in METHODS:
        with warnings.catch_warnings(action="ignore", category=hearbeam.HearbeamWarning):
            output = hearbeam.enhance(
                heard.mixture, array, RATE, "all", interferers=list(zones), method=method, latency_ms=5
            )
        before, after = (
            metrics.stoi(heard.direct[scored], each[scored], RATE) for each in (heard.mixture[:, 0], output)
        )
        figures[method] = after - before, metrics.suppression_db(heard.mixture[alone, 0], output[alone])
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speech", help="a folder of speech; default: the bundled synthetic voices")
    speech = parser.parse_args().speech
    jobs = {str(key): (*key, speech) for key in itertools.product(ARRAYS, RT60S_S, range(SEEDS))}
    results = {}
    for outcome in run_jobs(measure, jobs):
        if outcome.error:
            raise outcome.error
        results[jobs[outcome.name]] = outcome.result
    print(f"| STOI gain; televisions alone, dB down | {' | '.join(METHODS)} |\n{'|---' * (len(METHODS) + 1)}|")
    for rt60_s in RT60S_S:
        rooms = [figures for job, figures in results.items() if job[1] == rt60_s]
        cells = ("{:+.3f}; {:.1f}".format(*np.mean([room[method] for room in rooms], axis=0)) for method in METHODS)
        print(f"| {len(rooms)} rooms, RT60 {rt60_s} s | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
