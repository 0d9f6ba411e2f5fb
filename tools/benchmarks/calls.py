"""Calls without headphones, beside WebRTC's AEC3: on the first microphone, and behind our fixed beam.

The far end talks, then the near end, then both, and then the far end again. The echo removed is the fall in level while
only the far end talks, early and late. STOI is the near talker's while both do. AECMOS rates that stretch for echo and
for other damage, from 1 to 5. AEC3 is told the delay, and has its high-pass filter and its noise suppression on.
"""

import argparse
import time
import warnings

import numpy as np
from livekit import rtc
from speechmos import aecmos

import hearbeam
from hearbeam.evaluation import Scene, metrics, simulate
from hearbeam.evaluation.speech import Speech
from hearbeam.jobs import run_jobs
from tools.benchmarks import call_scenes, clarity_scenes, recogniser

FIXED = {"method": "superdirective", "post_filter_db": 0, "latency_ms": 5}
OURS = {
    "hearbeam, aimed": {"latency_ms": 5},
    "hearbeam, aimed, classic post-filter": {"latency_ms": 5, "post_filter_kind": "classic"},
    "hearbeam, `all`": {"latency_ms": 5, "target": "all"},
}
ROWS = "One microphone", "AEC3 on that", "AEC3 behind a fixed beam", *OURS


def aec3(heard: np.ndarray, playback: np.ndarray, rate: int, delay_ms: float) -> np.ndarray:
    """Lined up with the input again."""
    module = rtc.AudioProcessingModule(echo_cancellation=True, high_pass_filter=True, noise_suppression=True)
    step, scale, pieces = rate // 100, 0.7 * 2**15 / abs(heard).max(), []
    for start in range(0, len(heard) - step + 1, step):
        far, near = (
            rtc.AudioFrame(np.rint(each[start : start + step] * gain).astype(np.int16).tobytes(), rate, 1, step)
            for each, gain in ((playback, 2**15 - 1), (heard, scale))
        )
        module.process_reverse_stream(far)
        module.set_stream_delay_ms(round(delay_ms))
        module.process_stream(near)
        pieces.append(np.array(near.data) / scale)
    output, alone = np.concatenate(pieces), slice(8 * rate, 11 * rate)
    lag = np.argmax([abs(heard[alone] @ np.roll(output, -lag)[alone]) for lag in range(rate // 40)])
    return np.roll(output, -lag)


def score(job: tuple[Scene, Speech]) -> list[list[float]]:
    scene, rate = job[0], job[0].sample_rate
    heard, both, delay_ms = simulate(scene, speech=job[1]), scene.span(*call_scenes.BOTH_S), scene.loudspeaker.delay_ms
    first, playback, said = heard.mixture[:, 0], heard.playback, recogniser.words_in(heard.direct[both])

    def ours(**settings: object) -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):
            return hearbeam.enhance(heard.mixture, scene.array, rate, **{"target": scene.aim} | settings)

    def figures(output: np.ndarray, spent_s: float) -> list[float]:
        spans = [scene.span(*each) for each in call_scenes.FAR_ALONE_S]
        gain = 0.7 / abs(first).max()
        sounds = {"lpb": playback, "mic": gain * first, "enh": (gain * output).clip(-1, 1)}
        rated = aecmos.run({key: each[both].astype(np.float32) for key, each in sounds.items()}, rate, "dt")
        return [
            *(metrics.suppression_db(first[span], output[span]) for span in spans),
            *(metrics.stoi(heard.direct[both], output[both], rate), rated["echo_mos"], rated["deg_mos"]),
            *(recogniser.word_errors(said, output[both]), len(said.split())),
            spent_s / scene.duration_s,
        ]

    chains = [lambda: first, lambda: aec3(first, playback, rate, delay_ms)]
    chains += [lambda: aec3(ours(**FIXED), playback, rate, delay_ms)]
    chains += [lambda own=own: ours(playback=playback, **own) for own in OURS.values()]
    results = []
    for chain in chains:
        start = time.process_time()
        results.append(figures(chain(), time.process_time() - start))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    clarity_scenes.add_arguments(parser)
    arguments = parser.parse_args()
    voices, results = clarity_scenes.speakers(arguments), []
    for outcome in run_jobs(score, {scene.name: (scene, voices) for scene in call_scenes.scenes(arguments)}):
        if outcome.error:
            raise outcome.error
        results.append(outcome.result)
    headings = (
        "Echo removed, dB: early | Late | Least late | STOI | AECMOS: echo | Other damage | Word errors | CPU s per s"
    )
    print(f"| {len(results)} calls | {headings} |\n{'|---' * 9}|")
    for name, own in zip(ROWS, np.swapaxes(results, 0, 1), strict=True):
        early, late, *rest, errors, words, spent = own.mean(axis=0)
        print(
            f"| {name} | {early:.0f} | {late:.0f} | {own[:, 1].min():.0f} |",
            "{:.2f} | {:.2f} | {:.2f} | {:.0%} | {:.3f} |".format(*rest, errors / words, spent),
        )


if __name__ == "__main__":
    main()
