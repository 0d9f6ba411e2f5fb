"""How well the engine follows talkers, beside the same engine told the truth, and what that costs.

Gains are in IW-SINR at 5 ms latency. Each mixture is enhanced twice, as target + noise and as target − noise: half the
sum of the outputs is what became of the target, and half the difference what became of the noise.

    python -m tools.benchmarks.tracking --speech ../shared/data/speech --turns ../shared/acceptance/cases/table-turns
"""

import argparse
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from hearbeam import Array, Enhancer, load_array
from hearbeam.aliases import Samples
from hearbeam.evaluation import Simulation, metrics, simulate

RATE, BLOCK = 16000, 2048
ARRAYS = ("respeaker-usb", "hearing-aid", "respeaker-6-hat")
WALK_S, CHANGE_S, RECOVERY_S = (3, 9), 5, 1.5
TURN_S, INTERFERERS, RETURN_S = 2, 3, 0.3
"""In the turn-taking case, each of the interferers talks for a turn, in order."""

Aiming = Callable[[float], Any]
"""The target at each time."""


def stretch(start_s: float, stop_s: float) -> slice:
    return slice(round(start_s * RATE), round(stop_s * RATE))


def run(audio: Samples, array: Array, aiming: Aiming, **settings: Any) -> Samples:
    enhancer, outputs = Enhancer(array, RATE, target := aiming(0), **settings), []
    for start in range(0, len(audio), BLOCK):
        if (wanted := aiming((start + BLOCK / 2) / RATE)) != target:
            enhancer.steer(target=(target := wanted))
        outputs.append(enhancer.process(audio[start : start + BLOCK]))
    return np.roll(np.concatenate(outputs), -enhancer.latency_samples)


def parts(target: Samples, noise: Samples, array: Array, aiming: Aiming, **settings: Any) -> tuple[Samples, Samples]:
    plus, minus = (run(target + sign * noise, array, aiming, **settings) for sign in (1, -1))
    return (plus + minus) / 2, (plus - minus) / 2


def gain_db(target: Samples, noise: Samples, array: Array, scored: slice, aiming: Aiming, **settings: Any) -> float:
    kept, leaked = parts(target, noise, array, aiming, **settings)
    before = metrics.iw_snr_db(target[scored, 0], noise[scored, 0], RATE)
    return metrics.iw_snr_db(kept[scored], leaked[scored], RATE) - before


def room(seed: int, speech: str | None, target: dict[str, Any], *others: dict[str, Any]) -> Simulation:
    """The talkers, an interferer behind them who is 5 dB softer, and babble."""
    scene = {
        "array": ARRAYS[seed % len(ARRAYS)],
        "duration_s": WALK_S[1],
        "room": {"size_m": [6.5, 5.5, 3], "rt60_s": 0.35, "array_position_m": [3.1, 2.6, 1.2]},
        "target": target,
        "interferers": [*others, {"azimuth_deg": 170, "distance_m": 1.5, "sir_db": 5}],
        "babble": {"talkers": 4, "snr_db": 15},
        "errors": {"gain_db": 0.5},
    }
    return simulate(scene, speech=speech, seed=seed)


def walk(seed: int, speech: str | None) -> list[float]:
    """Gains while the talker walks: with the true path, followed, and with the aim left behind."""
    moves = [{"time_s": WALK_S[0]}, {"time_s": WALK_S[1], "azimuth_deg": 45}]
    heard = room(seed, speech, {"azimuth_deg": -45, "distance_m": 1.2, "moves": moves})
    case = heard.target, heard.mixture - heard.target, heard.scene.array, stretch(*WALK_S)
    return [
        gain_db(*case, lambda time_s: np.interp(time_s, WALK_S, (-45, 45))),
        gain_db(*case, lambda _: -45, follow=True),
        gain_db(*case, lambda _: -45),
    ]


def change(seed: int, speech: str | None) -> list[float]:
    """Gains in the second that starts 1.5 s after a change of target, each beside the engine that never had to change.

    First the beam is steered from one talker to another while both go on. Then one stops as the other starts.
    """
    heard = room(seed, speech, {"azimuth_deg": 40, "distance_m": 1.2}, {"azimuth_deg": -50, "distance_m": 1.2})
    second, first, array = heard.target, heard.interferers[0], heard.scene.array
    rest, scored = heard.mixture - first - second, stretch(CHANGE_S + RECOVERY_S, CHANGE_S + RECOVERY_S + 1)
    later = np.arange(len(first))[:, None] >= CHANGE_S * RATE
    return [
        gain_db(second, first + rest, array, scored, lambda _: 40),
        gain_db(second, first + rest, array, scored, lambda time_s: 40 if time_s > CHANGE_S else -50),
        gain_db(second, rest, array, scored, lambda _: 40),
        gain_db(np.where(later, second, first), rest, array, scored, lambda _: "auto"),
    ]


def print_rooms(headings: list[str], measure: Callable[[int], list[float]], rooms: int) -> None:
    rows = {f"{seed}: {ARRAYS[seed % len(ARRAYS)]}": measure(seed) for seed in range(rooms)}
    print(f"\n| Room | {' | '.join(headings)} |\n|---{'|---' * len(headings)}|")
    for name, gains in (rows | {"Mean": np.mean(list(rows.values()), axis=0)}).items():
        print(f"| {name} | {' | '.join(f'{gain:.1f}' for gain in gains)} |", flush=True)


def print_returns(folder: Path) -> None:
    case = json.loads((folder / "case.json").read_text())
    target, noise = (soundfile.read(folder / f"{part}.flac", dtype="float32")[0] for part in ("target", "noise"))
    starts_s = range(INTERFERERS * TURN_S, len(noise) // RATE, TURN_S)
    print(
        f"\n| {folder.name} | Suppression in a return's first {1000 * RETURN_S:.0f} ms, dB | In the rest of the turn |"
    )
    print("|---|---|---|")
    for name, automatic in ("Without automatic interferers", False), ("With", True):
        array = load_array(folder / case["array"])
        _, leaked = parts(target, noise, array, lambda _: case["target"], auto_interferers=automatic, post_filter_db=0)
        spans = [[stretch(start + a, start + b) for start in starts_s] for a, b in ((0, RETURN_S), (RETURN_S, TURN_S))]
        means = [np.mean([metrics.suppression_db(noise[span, 0], leaked[span]) for span in each]) for each in spans]
        print(f"| {name} | {means[0]:.1f} | {means[1]:.1f} |")


def print_costs(speech: str | None) -> None:
    start = {"azimuth_deg": -45, "distance_m": 1.2}
    moves = [{"time_s": WALK_S[0]}, {"time_s": WALK_S[1], "azimuth_deg": 45}]
    modes: dict[str, dict[str, Any]] = {
        "default": {"target": -45},
        "follow": {"target": -45, "follow": True},
        "auto": {"target": "auto"},
        "follow, automatic interferers": {"target": -45, "follow": True, "auto_interferers": True},
    }
    print("\n| Talker, on four microphones | Settings | CPU ms per s | Against the default |\n|---|---|---|---|")
    for name, talker in ("still", start), ("walking", start | {"moves": moves}):
        heard, best = room(0, speech, talker), dict.fromkeys(modes, np.inf)
        for _ in range(5):
            for mode, settings in modes.items():
                enhancer, began = Enhancer(heard.scene.array, RATE, **settings), time.process_time()
                enhancer.process(heard.mixture)
                best[mode] = min(best[mode], (time.process_time() - began) / heard.scene.duration_s)
        for mode, cost in best.items():
            print(f"| {name} | {mode} | {1000 * cost:.1f} | {cost / best['default']:.2f} |")


def main(speech: str | None, turns: Path | None, rooms: int) -> None:
    walking = ["Walk of 90° in 6 s: true path, dB", "Followed", "Aim left behind"]
    changing = ["Steady, dB", "1.5 s after being steered", "Steady, talking alone", "1.5 s after a handover, auto"]
    print_rooms(walking, lambda seed: walk(seed, speech), rooms)
    print_rooms(changing, lambda seed: change(seed, speech), rooms)
    if turns:
        print_returns(turns)
    print_costs(speech)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--speech", help="a folder of speech (default: the bundled synthetic voices)")
    parser.add_argument("--turns", type=Path, help="the folder of a case in which interferers take turns")
    parser.add_argument("--rooms", type=int, default=6)
    main(**vars(parser.parse_args()))
