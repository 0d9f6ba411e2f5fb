"""What the learned post-filter gains over the classic one at 5 ms, on the same scenes in English and in --other."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from pesq import pesq

import hearbeam
from hearbeam.evaluation import Scene, metrics, simulate
from hearbeam.evaluation.speech import Speech, find_speech
from hearbeam.jobs import run_jobs
from tools.benchmarks import clarity_scenes


def gains(job: tuple[Scene, Speech]) -> np.ndarray:
    scene, heard, figures = job[0], simulate(job[0], speech=job[1]), []
    rate, direct = scene.sample_rate, heard.direct[scene.scored]
    for kind in "learned", "classic":
        with warnings.catch_warnings(action="ignore"):
            settings = scene.engine | {"latency_ms": 5, "post_filter_kind": kind}
            output = hearbeam.enhance(heard.mixture, scene.array, rate, scene.aim, **settings)[scene.scored]
        figures.append([metrics.stoi(direct, output, rate, extended=each) for each in (False, True)])
        figures[-1].append(pesq(rate, direct, output))
    return np.subtract(*figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    clarity_scenes.add_arguments(parser)
    parser.add_argument("--other", type=Path, required=True, metavar="DIR", help="speech in another language")
    arguments = parser.parse_args()
    scenes = [each for each in clarity_scenes.scenes(arguments) if "measured" in each.name or not arguments.rooms]
    print(f"| {len(scenes)} scenes | STOI | ESTOI | PESQ |\n{'|---' * 4}|")
    for name, speech in ("English", clarity_scenes.speakers(arguments)), ("Other", find_speech(arguments.other)):
        outcomes = list(run_jobs(gains, {scene.name: (scene, speech) for scene in scenes}))
        for error in filter(None, (each.error for each in outcomes)):
            raise error
        print("| {} | {:+.3f} | {:+.3f} | {:+.2f} |".format(name, *np.mean([each.result for each in outcomes], axis=0)))


if __name__ == "__main__":
    main()
