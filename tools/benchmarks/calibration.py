"""What `hearbeam calibrate` is worth, and how often its diagnosis is right, in seeded rooms.

Each array has gain errors of up to 3 dB, and in half the rooms is also built up to 3 mm off its drawing. It is
calibrated on one talker, and then enhances another voice from that place against two interferers and babble, at 5 ms
latency without the post-filter. For the diagnosis, each fault is put into the calibration recording in turn.
"""

import argparse
import copy
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from hearbeam import Array, HearbeamWarning, load_array
from hearbeam.calibration import calibrate
from hearbeam.engine.settings import Settings
from hearbeam.evaluation import Simulation, metrics, simulate
from hearbeam.evaluation.tracing import trace

RATE = 16000
ARRAYS = ("respeaker-usb", "hearing-aid", "uma-8", "playstation-eye", "matrix-voice", "respeaker-6-hat")
METHODS = ("picmv", "superdirective")


def draw_scene(seed: int) -> dict[str, Any]:
    random = np.random.default_rng(seed)
    array = load_array(ARRAYS[seed % len(ARRAYS)])
    built = copy.copy(array)
    built.gains_db = random.uniform(-3, 3, len(array))
    built.positions_m = array.positions_m + random.uniform(-0.003, 0.003, (len(array), 3)) * (seed // len(ARRAYS) % 2)
    return {
        "array": array,
        "duration_s": 6,
        "errors": {"true_array": built},
        "room": {"rt60_s": random.uniform(0.25, 0.6), "array_position_m": (2.7, 2.3, 1.2)},
        "target": {
            "azimuth_deg": random.choice([-1, 1]) * random.uniform(20, 70),
            "distance_m": random.uniform(0.6, 1.5),
        },
        "babble": {"talkers": 3, "snr_db": 25},
        "sensor_noise": {"snr_db": 35},
    }


def clarity(heard: Simulation, array: Array, method: str) -> list[float]:
    settings = Settings.parse({"target": heard.scene.aim, "method": method, "post_filter_db": 0})
    output, (kept,), *_ = trace(heard.mixture, [heard.target], array, RATE, settings)
    target, mixture = heard.target[:, 0], heard.mixture[:, 0]
    return [
        metrics.iw_snr_db(kept, output - kept, RATE) - metrics.iw_snr_db(target, mixture - target, RATE),
        metrics.iw_distortion_db(target, kept, RATE),
        (metrics.stoi(heard.direct, output, RATE) or 0) - (metrics.stoi(heard.direct, mixture, RATE) or 0),
    ]


def spoilt(audio: np.ndarray, random: np.random.Generator) -> Iterator[tuple[str, str, int, np.ndarray]]:
    """A fault's name, the kind that should be reported, its channel, and the recording with it."""
    channel = int(random.integers(1, audio.shape[1]))
    signal, others = audio[:, channel], np.delete(audio, channel, axis=1)
    envelope = np.convolve(abs(signal), np.ones(800) / 800, "same")
    for name, kind, replacement in [
        ("Silent", "silent", random.normal(0, 3e-5, len(signal))),
        ("Duplicated", "duplicate", 0.7 * audio[:, 0]),
        ("Noise only", "unrelated", random.normal(0, signal.std(), len(signal))),
        ("Delayed 8 ms", "processed", np.roll(signal, 128)),
        ("Noise-gated", "processed", signal * np.clip(envelope / np.median(envelope), 0.2, 1) ** 2),
        ("Mean of the others", "processed", others.mean(axis=1)),
        ("Inverted", "inverted", -signal),
    ]:
        yield name, kind, channel, np.insert(others, channel, replacement, axis=1)


def diagnoses(audio: np.ndarray, array: Array, azimuth_deg: float, seed: int) -> Iterator[tuple[str, bool]]:
    def faults(recording: np.ndarray, target: float = azimuth_deg) -> list[tuple[str, tuple[int, ...]]]:
        return [fault[:2] for fault in calibrate([recording], array, RATE, target=target).faults]

    random = np.random.default_rng(seed)
    yield "None, and none reported", not faults(audio)
    for name, kind, channel, recording in spoilt(audio, random):
        yield name, faults(recording) == [(kind, (array.channels[channel],))]
    order = np.arange(len(array))
    while (order == np.arange(len(array))).all():
        order = random.permutation(len(array))
    found = faults(audio[:, order])
    yield "Shuffled, and reported", bool(found)
    right = tuple(array.channels[place] for place in np.argsort(order))
    yield "Shuffled, and the true order suggested", [channels for _, channels in found] == [right]
    yield "Mirrored left to right", [kind for kind, _ in faults(audio, -azimuth_deg)] == ["direction"]
    turned_deg = azimuth_deg - 45 * np.sign(azimuth_deg)
    yield "Rotated 45°", [kind for kind, _ in faults(audio, turned_deg)] == ["direction"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=12)
    parser.add_argument("--speech", help="a folder of speech recordings (default: the bundled synthetic voices)")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", HearbeamWarning)
    figures, verdicts, gain_errors = defaultdict(list), defaultdict(list), []
    for seed in range(arguments.rooms):
        scene = draw_scene(seed)
        array, azimuth_deg = scene["array"], scene["target"]["azimuth_deg"]
        audio = simulate(scene, speech=arguments.speech, seed=seed).mixture
        for name, right in diagnoses(audio, array, azimuth_deg, seed):
            verdicts[name].append(right)
        calibrated = calibrate([audio], array, RATE, target=azimuth_deg).array or array
        gain_errors.append(np.std(calibrated.gains_db - scene["errors"]["true_array"].gains_db))
        gains_only = copy.copy(calibrated)
        gains_only.targets = ()
        interferers = [{"azimuth_deg": azimuth_deg + turn, "distance_m": 1.5} for turn in (90, -130)]
        scene |= {"interferers": interferers, "babble": {"talkers": 3, "snr_db": 12}}
        heard = simulate(scene, speech=arguments.speech, seed=1000 + seed)
        for method in METHODS:
            for name, used in ("none", array), ("gains", gains_only), ("gains and response", calibrated):
                figures[method, name].append(clarity(heard, used, method))

    print("| Method | Calibration | SINR gain, dB | Distortion, dB | STOI gain |\n|---|---|---|---|---|")
    for (method, name), rows in figures.items():
        print("| {} | {} | {:.1f} | {:.1f} | {:+.3f} |".format(method, name, *np.mean(rows, axis=0)))
    print(f"\nThe gains are off by {np.sqrt(np.mean(np.square(gain_errors))):.2f} dB rms.\n")
    print("| Fault | Right |\n|---|---|")
    for name, rights in verdicts.items():
        print(f"| {name} | {sum(rights)} of {len(rights)} |")


if __name__ == "__main__":
    main()
