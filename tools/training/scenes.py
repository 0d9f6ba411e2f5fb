"""Random scenes and settings to train on: the clarity benchmark's kinds, with more arrays, sounds and rates."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.engine.registry import METHODS
from hearbeam.errors import InputError
from hearbeam.evaluation import Scene
from tools.benchmarks import devices, simulated_scenes

KINDS = (*simulated_scenes.KINDS, *["talkers"] * 9, "close-interferer", "surround", "surround", "recorded", "recorded")
DEVICES = (*devices.DEVICES, *["earbuds"] * 11, *["line"] * 11, "laptop", "respeaker-usb", "triangle")
SAMPLE_RATES = (*[16000] * 50, 8000, 8000, 22050, 48000)
SLOW_METHODS = "general-rank", "steering-estimation"
SHORT_LATENCIES_MS = (*[5] * 24, 2, 3, 8, 10, 16, 16, 16)
LATENCIES_MS = {"short": SHORT_LATENCIES_MS, "long": (32, 48, 64, 64, 128), "file": (None,)}
"""For each kind of example."""


def scene(noises: list[Path], generator: Generator, *, quiet: bool = False) -> Scene:
    def one_of(choices: Any) -> Any:
        return choices[generator.integers(len(choices))]

    device = line(generator) if (name := one_of(DEVICES)) == "line" else devices.listener(name, generator)
    snr_db = generator.uniform(20, 50) if generator.random() < 0.08 else generator.triangular(-10, 3, 24)
    snr_db += 12 * quiet
    drawn = simulated_scenes.scene("training", device, one_of(KINDS), snr_db, noises, generator)
    changes: dict[str, Any] = {"sample_rate": one_of(SAMPLE_RATES), "sensor_noise.snr_db": generator.uniform(25, 60)}
    if generator.random() < 0.04:
        changes["target.recording"] = one_of(noises)
    if generator.random() < 0.15 and not drawn.surround:
        changes["surround"] = {"recording": one_of(noises), "snr_db": snr_db + generator.uniform(0, 15), "places": 5}
    if generator.random() < 0.5:
        changes["errors.aim_deg"] = drawn.errors.aim_deg / 3
    if generator.random() < (0.6 if name == "line" else 0.1):
        changes["target.distance_m"] = generator.uniform(0.3, 1)
    drawn = drawn.changed(changes)
    if generator.random() < 0.3:
        with contextlib.suppress(InputError):  # too dry for a room of this size
            return drawn.changed({"room.rt60_s": 0 if generator.random() < 0.1 else drawn.room.rt60_s * 0.6})
    return drawn


def line(generator: Generator) -> devices.Listener:
    count = generator.choice([2, 2, 2, 3, 4, 4, 4, 4, 4, 6, 8])
    positions_m = np.outer(np.arange(count) - (count - 1) / 2, [0, generator.uniform(0.02, 0.3 / count + 0.02), 0])
    true = Array(positions_m + generator.normal(0, 0.001, positions_m.shape))
    return devices.Listener(Array(positions_m, name="line"), true, worn=True)


def settings(scene: Scene, kind: str, generator: Generator) -> dict[str, Any]:
    latencies_ms = LATENCIES_MS[kind]
    values = {"target": scene.aim} | scene.engine
    if latency_ms := latencies_ms[generator.integers(len(latencies_ms))]:
        values["latency_ms"] = latency_ms
    if generator.random() < 0.1:
        values["method"] = str(generator.choice([name for name in METHODS if name not in SLOW_METHODS]))
    elif generator.random() < 0.6:
        values["method"] = "mvdr"  # it sounds like the default, and is quicker
    if generator.random() < 0.08:
        values["dereverb"] = False
    if generator.random() < 0.15 and values["target"] != "all":
        values["interferers"] = [each.direction(scene.room) for each in scene.interferers]
    return values


def coloured(sounds: list[Samples], sample_rate: int, depth_db: float, generator: Generator) -> list[Samples]:
    """All through one random smooth filter, as other microphones and loudspeakers would colour them."""
    length = len(sounds[0])
    octaves = np.log2(np.maximum(np.fft.rfftfreq(length, 1 / sample_rate), 30) / 1000)
    curve_db = np.interp(octaves, np.linspace(-4, 3, 6), generator.normal(0, depth_db, 6))
    gains = (10 ** ((curve_db + generator.normal(0, depth_db / 4) * octaves) / 20)).astype(np.float32)
    return [np.fft.irfft(np.fft.rfft(sound.T) * gains, length).T for sound in sounds]
