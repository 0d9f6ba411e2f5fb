"""Feedback: how much gain is held, what the talker loses, and what it costs live.

The loss is the fall in STOI from the same scene with no feedback, from 3 s on. The cost is that of the live chain, with
both its halves on one thread, beside the same chain with no output device, in turns.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hearbeam.engine.configuration import Configuration
from hearbeam.engine.settings import Settings
from hearbeam.engine.tuning import TUNING
from hearbeam.evaluation import Simulation, load_scene, metrics, simulate
from hearbeam.evaluation.closed_loop import Loop, added_stable_gain_db, in_loop
from hearbeam.jobs import run_jobs
from hearbeam.live.commands import Controls, Switches
from hearbeam.live.devices import Device
from hearbeam.live.messages import Request, Setup
from hearbeam.live.ports import Port
from hearbeam.live.sound.chain import Chain

RATE, BLOCK = 16000, 64
SEEDS = range(100, 106)
"""Nothing was tuned on these."""
PAST_HOWLING_DB = 10, 20
HOWLS_AT_DB = 20
ROUNDS = 7
NO_CANCELLER = TUNING._replace(feedback=TUNING.feedback._replace(least_coherence=2.0))
LOUDSPEAKER = {"kind": "loudspeaker", "azimuth_deg": 160, "delay_ms": 25}
KINDS: dict[str, dict[str, Any]] = {
    "Open hearing aids": {"engine.binaural": True},
    "A loudspeaker at 0.4 m": {"array": "respeaker-usb", "feedback": LOUDSPEAKER | {"distance_m": 0.4}},
    "A loudspeaker at 1.5 m": {"array": "respeaker-usb", "feedback": LOUDSPEAKER | {"distance_m": 1.5}},
}


def rendered(kind: str, seed: int, speech: Path | None) -> tuple[Simulation, Settings]:
    heard = simulate(load_scene("open-fit").changed(KINDS[kind] | {"duration_s": 10}), speech=speech, seed=seed)
    return heard, heard.scene.settings()


def figures(job: tuple[str, int, Path | None]) -> list[float]:
    heard, settings = rendered(*job)
    configuration = Configuration(heard.scene.array, RATE, settings)
    loop = heard.scene.feedback.loop(heard.feedback_paths, RATE)

    def clarity(configuration: Configuration, loop: Loop) -> float:
        output, _ = in_loop(configuration, loop, [heard.mixture])
        return metrics.stoi(heard.direct[3 * RATE :], output[0, 3 * RATE :, 0], RATE)

    free = clarity(configuration, loop._replace(paths=0 * loop.paths[:1]))
    row = []
    with warnings.catch_warnings(action="ignore"):
        for each in configuration.changed(tuning=NO_CANCELLER), configuration:
            row.append(added_stable_gain_db(each, loop, heard.mixture, HOWLS_AT_DB))
            row += [free - clarity(each, loop._replace(gain_db=HOWLS_AT_DB + past_db)) for past_db in PAST_HOWLING_DB]
    return row


def live_seconds(
    heard: Simulation, settings: Settings, paths: np.ndarray | None, gain_db: float = 30
) -> Iterator[np.ndarray]:
    """For each second, the processor time of each callback and of the worker after it. No paths is no output device."""
    steering = Controls(settings, Switches(gain_db=gain_db)).steering()
    sink = None if paths is None else Port(Device(0, "output", "ALSA", 0, 2, RATE), 2, RATE)
    chain = Chain(Request(heard.scene.array, Setup(), steering, False), RATE, range(4), None, sink)
    microphones = np.pad(heard.mixture, ((0, 512), (0, 0)))
    responses = np.fft.rfft(heard.feedback_paths * 0 if paths is None else paths, 256, axis=0)
    for second in range(len(heard.mixture) // RATE):
        times = []
        for start in range(second * RATE, (second + 1) * RATE, BLOCK):
            began = time.thread_time()
            sound = chain.process(microphones[start : start + BLOCK])
            if chain.loopback:
                chain.loopback.capture(sound)
            played = time.thread_time()
            chain.catch_up()
            times.append((played - began, time.thread_time() - played))
            spectra = np.broadcast_to(np.fft.rfft(sound, 256, axis=0), (129, 2))
            microphones[start + BLOCK :][:256] += np.fft.irfft(np.einsum("fme,fe->fm", responses, spectra), axis=0)
        yield np.array(times)
    assert bool(chain.front_end.feedback) == bool(np.any(paths))


def costs(speech: Path | None) -> None:
    heard, _ = rendered("Open hearing aids", SEEDS[0], speech)
    print(
        "| Live on `hearing-aid` | No output device, CPU s per s | Closed headphones | Feedback |\n" + "|---" * 4 + "|"
    )
    chains = {"Aimed": {"target": 0}, "Aimed, two ears": {"target": 0, "binaural": True}, "`all`": {"target": "all"}}
    for name, values in chains.items():
        rounds = []
        for _ in range(ROUNDS):
            kinds = None, 0 * heard.feedback_paths, heard.feedback_paths
            seconds = zip(*(live_seconds(heard, Settings.parse(values), paths) for paths in kinds), strict=True)
            rounds.append(np.array(list(seconds))[2:].sum(axis=(2, 3)).mean(axis=0))
        ratios = np.median([each[1:] / each[0] for each in rounds], axis=0)
        print(f"| {name} | {np.median(rounds, axis=0)[0]:.4f} | {ratios[0]:.2f}× | {ratios[1]:.2f}× |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--speech", type=Path, metavar="DIR", help="default: the bundled synthetic voices")
    parser.add_argument("--cost", action="store_true", help="measure the processor time in place of the sound")
    arguments = parser.parse_args()
    if arguments.cost:
        costs(arguments.speech)
        return
    lost = " | ".join(f"STOI lost {past_db} dB past howling" for past_db in PAST_HOWLING_DB)
    print(f"| {len(SEEDS)} scenes each | Added stable gain, dB (least) | {lost} |\n{'|---' * 4}|")
    for kind in KINDS:
        rows = []
        for outcome in run_jobs(figures, {f"{kind} {seed}": (kind, seed, arguments.speech) for seed in SEEDS}):
            if outcome.error:
                raise outcome.error
            rows.append(outcome.result)
        for name, own in zip((f"{kind}, no canceller", kind), np.split(np.array(rows), 2, axis=1), strict=True):
            gain_db, *losses = own.mean(axis=0)
            print(
                f"| {name} | {gain_db:.0f} ({own[:, 0].min():.0f}) |", *(f"{each:.3f} |" for each in losses), flush=True
            )


if __name__ == "__main__":
    main()
