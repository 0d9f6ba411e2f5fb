"""Every voice at 5 ms with no array, beside the named array: in conversations, and near tablets and long lines.

STOI is taken from 8 s on. A scene is below the microphone if it is over 0.005 less, from there on or as a whole. Each
scene is also given with the named array, as it is and with two channels swapped, to see whether the order is changed.
The second table is the processor time of `all` once the shape has settled, with the two taking turns every second.
"""

import argparse
import time
import warnings
from typing import NamedTuple

import numpy as np

import hearbeam
from hearbeam.evaluation import Scene, metrics
from hearbeam.evaluation.speech import Speech
from hearbeam.jobs import run_jobs
from tools.benchmarks import clarity_scenes, conversation_scenes, engine, near_talkers
from tools.benchmarks.clarity import MARGIN, rendered

LEARNT_S, NEAR_TALK_S = 8, 16
SETTLING_S, TIMED_S = 12, 72


class Figures(NamedTuple):
    microphone: float
    named: float
    unnamed: float
    least_gain: float
    is_doubted: bool
    can_be_swapped: bool
    is_mended: bool


def enhanced(audio: np.ndarray, array: hearbeam.Array | None, rate: int) -> tuple[np.ndarray, bool]:
    """And whether there was any word of the channels' order."""
    with warnings.catch_warnings(record=True, action="always") as said:
        output = hearbeam.enhance(audio, array, rate, latency_ms=5)
    return output, any("order" in str(each.message) for each in said)


def score(job: tuple[Scene, Speech]) -> Figures:
    scene = job[0]
    target, noise, direct = rendered(*job)
    mixture, rate, size = target + noise, scene.sample_rate, len(scene.array)
    named, is_doubted = enhanced(mixture, scene.array, rate)
    outputs = mixture[:, 0], named, enhanced(mixture, None, rate)[0]
    late, whole = (
        [metrics.stoi(direct[start:], each[start:], rate) for each in outputs] for start in (LEARNT_S * rate, 0)
    )
    is_mended = size > 3 and enhanced(mixture[: LEARNT_S * rate, [0, 2, 1, *range(3, size)]], scene.array, rate)[1]
    return Figures(*late, min(late[2] - late[0], whole[2] - whole[0]), is_doubted, size > 3, is_mended)


def print_clarity(arguments: argparse.Namespace) -> None:
    near = [scene.changed({"duration_s": NEAR_TALK_S}) for scene in near_talkers.scenes(arguments)]
    kinds = {"conversations": list(conversation_scenes.scenes(conversation_scenes.CONVERSATIONS, arguments))}
    kinds |= {f"{kind}s": [scene for scene in near if kind in scene.array.name] for kind in ("tablet", "line")}
    voices, results = clarity_scenes.speakers(arguments), {}
    for outcome in run_jobs(score, {scene.name: (scene, voices) for own in kinds.values() for scene in own}):
        if outcome.error:
            raise outcome.error
        results[outcome.name] = outcome.result
    headings = (
        "Microphone | Named | No array | Worst, from named | Below the microphone | Orders doubted | Swaps mended"
    )
    print(f"| STOI | {headings} |\n{'|---' * 8}|")
    for kind, scenes in kinds.items():
        each = Figures(*np.transpose([results[scene.name] for scene in scenes]))
        means = " | ".join(f"{column.mean():.3f}" for column in each[:3])
        counts = f"{np.sum(each.least_gain < -MARGIN)} | {each.is_doubted.sum():.0f}"
        swaps = f"{each.is_mended.sum():.0f} of {each.can_be_swapped.sum():.0f}"
        print(f"| {len(scenes)} {kind} | {means} | {np.min(each.unnamed - each.named):+.3f} | {counts} | {swaps} |")


def print_cost(arguments: argparse.Namespace) -> None:
    print(f"\n| Microphones | Rate, kHz | Named, CPU s per s | No array |\n{'|---' * 4}|")
    for array, rate in engine.SIZES:
        audio = engine.room(array, rate, arguments.speech).mixture
        enhancers = hearbeam.Enhancer(array, rate), hearbeam.Enhancer(None, rate)
        seconds = np.zeros(2)
        for second in range(SETTLING_S + TIMED_S):
            block = audio[second % engine.SECONDS * rate :][:rate]
            for k, enhancer in enumerate(enhancers):
                start = time.process_time()
                enhancer.process(block)
                seconds[k] += (time.process_time() - start) * (second >= SETTLING_S)
        named, unnamed = seconds / TIMED_S
        print(f"| {audio.shape[1]} | {rate // 1000} | {named:.4f} | {unnamed:.4f} ({unnamed / named:.2f}×) |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    clarity_scenes.add_arguments(parser)
    arguments = parser.parse_args()
    print_clarity(arguments)
    print_cost(arguments)


if __name__ == "__main__":
    main()
