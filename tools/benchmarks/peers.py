"""hearbeam beside what people would try first: a fixed beam, and a fixed beam followed by DeepFilterNet3.

The scenes are the clarity benchmark's. All figures are against the target's direct sound, and PESQ is wideband. Word
errors are counted in the measured rooms.
"""

import argparse
import time
import warnings

import numpy as np
from pesq import pesq

import hearbeam
from hearbeam.evaluation import Scene, metrics
from hearbeam.evaluation.speech import Speech
from hearbeam.jobs import run_jobs
from tools.benchmarks import clarity_scenes, deepfilternet, earlier, recogniser
from tools.benchmarks.clarity import rendered

BEAM, DENOISED = "Fixed superdirective beam", "That beam, then DeepFilterNet3"
CHAINS = {
    BEAM: {"latency_ms": 5, "method": "superdirective", "post_filter_db": 0},
    "hearbeam, classic post-filter": {"latency_ms": 5, "post_filter_kind": "classic"},
    "hearbeam": {"latency_ms": 5},
    "hearbeam on a file": {},
}
EARLIER = {earlier.RELEASE: {"latency_ms": 5}, f"{earlier.RELEASE} on a file": {}}
ROWS = {"One microphone": "0", BEAM: "5", DENOISED: f"{5 + deepfilternet.DELAY_MS:g}"}
ROWS |= {name: str(settings.get("latency_ms", "offline")) for name, settings in (CHAINS | EARLIER).items()}
"""With their delays in milliseconds."""


def score(job: tuple[Scene, Speech]) -> list[list[float]]:
    """For each row: STOI, ESTOI, PESQ, CPU seconds per second, word errors and words."""
    (scene, _), (target, noise, direct) = job, rendered(*job)
    mixture, rate, scored = target + noise, scene.sample_rate, scene.scored
    outputs = {"One microphone": (mixture[:, 0], 0.0)}
    with warnings.catch_warnings(action="ignore"):
        for name, settings in CHAINS.items():
            hearbeam.enhance(mixture[: rate // 8], scene.array, rate, scene.aim, **scene.engine | settings)
            start = time.process_time()
            output = hearbeam.enhance(mixture, scene.array, rate, scene.aim, **scene.engine | settings)
            outputs[name] = output, time.process_time() - start
    for name, settings in EARLIER.items():  # its processor time is another benchmark's
        enhance = earlier.enhancer(earlier.RELEASE)
        outputs[name] = enhance(mixture, scene.array, rate, target=scene.aim, **scene.engine | settings), np.nan
    denoised, spent = deepfilternet.denoise(outputs[BEAM][0], rate)
    outputs[DENOISED] = denoised, spent + outputs[BEAM][1]
    said = recogniser.words_in(direct) if "measured" in scene.name else ""
    return [
        [
            *(metrics.stoi(direct[scored], output[scored], rate, extended=extended) for extended in (False, True)),
            pesq(rate, direct[scored], output[scored], "wb"),
            spent / scene.duration_s,
            recogniser.word_errors(said, output) if said else 0,
            len(said.split()),
        ]
        for output, spent in map(outputs.get, ROWS)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    clarity_scenes.add_arguments(parser)
    parser.add_argument("--measured", action="store_true", help="only the measured rooms, if there are any")
    arguments = parser.parse_args()
    scenes = [
        each
        for each in clarity_scenes.scenes(arguments)
        if "measured" in each.name or not (arguments.measured and arguments.rooms)
    ]
    voices, results = clarity_scenes.speakers(arguments), {"simulated": [], "measured": []}
    for outcome in run_jobs(score, {scene.name: (scene, voices) for scene in scenes}):
        if outcome.error:
            raise outcome.error
        results["measured" if "measured" in outcome.name else "simulated"].append(outcome.result)
    groups = {f"{len(each)} {name} rooms": np.mean(each, axis=0) for name, each in results.items() if each}
    costs = np.mean(results["simulated"] + results["measured"], axis=0)[:, 3]
    headings = ["STOI / ESTOI / PESQ", "Delay, ms", *groups, "Word errors, measured", "CPU s per s"]
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for row, (name, delay) in enumerate(ROWS.items()):
        cells = " | ".join("{:.3f} / {:.3f} / {:.2f}".format(*means[row]) for means in groups.values())
        errors, words = [*groups.values()][-1][row, 4:]
        cells += f" | {errors / words:.1%}" if words else " | -"
        cost = "-" if np.isnan(costs[row]) else f"{costs[row]:.3f}"
        print(f"| {name} | {delay} | {cells} | {cost} |")


if __name__ == "__main__":
    main()
