"""Random scenes with one target to train on: the clarity benchmark's kinds, with more arrays, sounds and rates."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator

from hearbeam.aliases import Floats, Samples
from hearbeam.arrays import Array
from hearbeam.errors import InputError
from hearbeam.evaluation import Scene
from tools.benchmarks import devices, simulated_scenes
from tools.benchmarks.devices import Listener

KINDS = (*simulated_scenes.KINDS, *["talkers"] * 10, "close-interferer", "surround", "surround", "recorded", "recorded")
DEVICES = (*devices.DEVICES, *["earbuds"] * 12, *["line"] * 13, *["tablet"] * 4, "laptop", "respeaker-usb", "triangle")
NEAR_DEVICES = "line", "tablet"
"""People often sit close to these, and their capsules are often unmatched."""
SAMPLE_RATES = (*[16000] * 60, 8000, 8000, 22050, 48000)
OWN_VOICE = {"azimuth_deg": 0, "elevation_deg": -30, "distance_m": 0.13}
TELEPHONE_HZ = 300, 3400

Choice = TypeVar("Choice")


def one_of(choices: Sequence[Choice], generator: Generator) -> Choice:
    return choices[generator.integers(len(choices))]


def device(generator: Generator) -> Listener:
    name = one_of(DEVICES, generator)
    if name not in NEAR_DEVICES:
        return devices.listener(name, generator)
    positions_m = _line(generator) if name == "line" else _tablet(generator)
    true = Array(positions_m + generator.normal(0, 0.001, positions_m.shape))
    return Listener(Array(positions_m, name=name), true, worn=True)


def _line(generator: Generator) -> Floats:
    count = generator.choice([2, 2, 2, 3, 4, 4, 4, 4, 4, 6, 8])
    most_length_m = one_of([0.3, 0.3, 0.3, 0.7], generator)
    step_m = generator.uniform(0.02, most_length_m / count + 0.02)
    return np.outer(np.arange(count) - (count - 1) / 2, [0, step_m, 0])


def _tablet(generator: Generator) -> Floats:
    """An upright frame's corners, and perhaps the middles of two sides."""
    places = [(0, 1, 1), (0, -1, 1), (0, 1, -1), (0, -1, -1), (0, 0, -1), (0, 0, 1)][: generator.integers(4, 7)]
    return places * generator.uniform(0.05, 0.12, 3)


def scene(listener: Listener, noises: list[Path], generator: Generator, *, quiet: bool = False) -> Scene:
    snr_db = generator.uniform(20, 50) if generator.random() < 0.08 else generator.triangular(-10, 4, 25)
    snr_db += 12 * quiet
    drawn = simulated_scenes.scene("training", listener, one_of(KINDS, generator), snr_db, noises, generator)
    changes = imperfections(listener, generator) | {"sample_rate": one_of(SAMPLE_RATES, generator)}
    if generator.random() < 0.04:
        changes["target.recording"] = one_of(noises, generator)
    if generator.random() < 0.15 and not drawn.surround:
        recording = one_of(noises, generator)
        changes["surround"] = {"recording": recording, "snr_db": snr_db + generator.uniform(0, 15), "places": 5}
    if generator.random() < 0.6:
        changes["errors.aim_deg"] = drawn.errors.aim_deg / 3
    drawn = drawn.changed(changes)
    if generator.random() < 0.4:
        with contextlib.suppress(InputError):  # too dry for a room of this size
            return drawn.changed({"room.rt60_s": 0 if generator.random() < 0.1 else drawn.room.rt60_s * 0.6})
    return drawn


def imperfections(listener: Listener, generator: Generator) -> dict[str, Any]:
    """Changes to a scene: hiss, unmatched capsules, and a target too near for the array's model."""
    changes: dict[str, Any] = {"sensor_noise.snr_db": generator.uniform(25, 60)}
    is_near = listener.told.name in NEAR_DEVICES
    if generator.random() < (0.6 if is_near else 0.1):
        changes["target.distance_m"] = generator.uniform(0.3, 1)
    if is_near and generator.random() < 0.3:
        changes |= {"errors.gain_db": 4, "errors.phase_deg": 8}
    return changes


def loud_talker(seat: dict[str, Any], worn: bool, generator: Generator) -> dict[str, Any]:
    """Somebody much louder than the first target. On a worn array it is often the wearer."""
    place = OWN_VOICE if worn and generator.random() < 0.5 else seat
    return place | {"level_db": generator.uniform(6, 25)}


def colouring(length: int, sample_rate: int, depth_db: float, generator: Generator) -> Samples:
    """A random smooth filter, as other microphones and loudspeakers would give. It is a gain for each Fourier bin."""
    octaves = np.log2(np.maximum(np.fft.rfftfreq(length, 1 / sample_rate), 30) / 1000)
    curve_db = np.interp(octaves, np.linspace(-4, 3, 6), generator.normal(0, depth_db, 6))
    return (10 ** ((curve_db + generator.normal(0, depth_db / 4) * octaves) / 20)).astype(np.float32)


def telephone_band(length: int, sample_rate: int, generator: Generator) -> Samples:
    """In the same form."""
    hertz = np.maximum(np.fft.rfftfreq(length, 1 / sample_rate), 1)
    low_hz, high_hz = TELEPHONE_HZ * generator.uniform([0.3, 1], [1, 1.15])
    passed = 1 / (1 + (low_hz / hertz) ** 4) / (1 + (hertz / high_hz) ** 40)
    return (passed + 10 ** generator.uniform(-4, -2)).astype(np.float32)
