"""Random scenes in simulated rooms, of every kind that the clarity benchmark has."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from hearbeam.errors import InputError
from hearbeam.evaluation import Scene, load_scene
from tools.benchmarks.devices import Listener

DURATION_S = 8
KINDS = (
    *("talkers", "babble", "party", "machine", "turns", "surround", "wind"),
    *("hall", "close-interferer", "rumble", "recorded", "knocks", "walker"),
)
INTERFERERS = {"babble": 0, "party": 3, "machine": 2, "turns": 3, "surround": 0, "wind": 1, "rumble": 1, "knocks": 1}
"""How many. Other kinds have one to three."""
NEAREST_INTERFERER_DEG, CLOSE_INTERFERER_DEG = 40, 25


def scene(name: str, device: Listener, kind: str, snr_db: float, noises: Sequence[Path], generator: Generator) -> Scene:
    """Without recorded `noises`, babble and pink noise stand in for them."""
    if not noises:
        kind = {"surround": "babble", "recorded": "machine"}.get(kind, kind)
    while True:
        values = room_and_target(device, kind, snr_db, generator)
        values |= _noise(kind, snr_db, values["target"]["azimuth_deg"], device.worn, noises, generator)
        with contextlib.suppress(InputError):  # somebody stands outside the room: draw again
            return load_scene({"name": name} | values)


def room_and_target(device: Listener, kind: str, snr_db: float, generator: Generator) -> dict[str, Any]:
    uniform, hall = generator.uniform, kind == "hall"
    size_m = uniform([10, 8, 4], [20, 14, 8]) if hall else uniform([3.5, 3, 2.4], [12, 9, 4])
    room = {
        "size_m": size_m.tolist(),
        "rt60_s": uniform(1, 2) if hall else uniform(0.2, 0.8),
        "array_position_m": [*(size_m[:2] * uniform(0.3, 0.7, 2)), uniform(1.15, 1.65) if device.worn else 0.76],
        "array_facing_deg": uniform(-180, 180),
    }
    azimuth_deg = uniform(-30, 30) if device.worn else uniform(-180, 180)
    if device.told.name == "cardioids":  # the output is what the first hears, so nobody would sit behind it
        azimuth_deg /= 2
    target = talker(azimuth_deg, device.worn, generator, (2, 4) if hall else (0.5, 2.5))
    target["start_s"] = uniform(1, 2) if generator.random() < 0.15 else 0
    if kind == "walker":
        turn_deg = generator.choice([-1, 1]) * uniform(30, 60)
        target["moves"] = [{"time_s": 2.5}, {"time_s": DURATION_S, "azimuth_deg": azimuth_deg + turn_deg}]
    errors = {
        "true_array": device.true,
        "gain_db": uniform(0, 2),
        "phase_deg": uniform(0, 2),
        "aim_deg": uniform(-15, 15) / (3 if kind == "close-interferer" else 1),
        "aim_elevation_deg": 0 if generator.random() < 0.3 else -target["elevation_deg"],
    }
    description = (
        f"{device.told.name}, {kind} at {snr_db:+.0f} dB, RT60 {room['rt60_s']:.2f} s, "
        f"{target['distance_m']:.1f} m, aim off by {errors['aim_deg']:+.0f},{errors['aim_elevation_deg']:+.0f}°, "
        f"gains ±{errors['gain_db']:.1f} dB" + (f", starts at {target['start_s']:.1f} s" if target["start_s"] else "")
    )
    return {
        "description": description,
        "array": device.told,
        "duration_s": DURATION_S,
        "level_dbfs": uniform(-50, -35),
        "seed": int(generator.integers(2**32)),
        "room": room,
        "target": target,
        "errors": errors,
        "sensor_noise": {"snr_db": uniform(35, 55)},
        "engine": {"follow": True} if kind == "walker" else {},
    }


def talker(azimuth_deg: float, worn: bool, generator: Generator, range_m: Sequence[float]) -> dict[str, Any]:
    distance_m = generator.uniform(*range_m)
    above_m = generator.uniform(-0.25, 0.25) if worn else generator.uniform(0.25, 0.55)
    elevation_deg = np.degrees(np.arcsin(min(above_m / distance_m, 0.6)))
    return {"azimuth_deg": azimuth_deg, "elevation_deg": elevation_deg, "distance_m": distance_m}


def _noise(
    kind: str, snr_db: float, target_deg: float, worn: bool, noises: Sequence[Path], generator: Generator
) -> dict[str, Any]:
    """Interferers and noise that share the power between them. Wind, rumble and knocks come on top."""
    uniform, count = generator.uniform, INTERFERERS.get(kind, generator.integers(1, 4))
    babble_share = {"babble": 1, "party": 0.3}.get(kind, 0)
    nearest_deg = NEAREST_INTERFERER_DEG + (50 if kind == "walker" else 0)
    azimuths_deg = target_deg + uniform(nearest_deg, 360 - nearest_deg, count)
    if kind == "close-interferer":
        azimuths_deg[0] = target_deg + generator.choice([-1, 1]) * CLOSE_INTERFERER_DEG
    interferers = [talker(azimuth, worn, generator, (0.7, 2.5)) for azimuth in azimuths_deg]
    for index, interferer in enumerate(interferers):
        interferer["sir_db"] = snr_db - 10 * np.log10((1 - babble_share) / count)
        if kind == "turns":
            interferer |= {"sir_db": snr_db, "start_s": DURATION_S * index / count}
            interferer["stop_s"] = DURATION_S * (index + 1) / count
    values: dict[str, Any] = {"interferers": interferers}
    if kind == "machine":
        interferers[0]["sound"] = "pink-noise"
    elif kind == "recorded":
        interferers[0]["recording"] = noises[generator.integers(len(noises))]
    elif kind == "surround":
        values[kind] = {"recording": noises[generator.integers(len(noises))], "snr_db": snr_db}
    elif kind == "wind":
        values[kind] = {"snr_db": uniform(-10, 10), "corner_hz": uniform(60, 250), "gusts_db": uniform(0, 8)}
    elif kind == "rumble":
        values[kind] = {"snr_db": uniform(-20, -8), "top_hz": uniform(50, 110)}
    elif kind == "knocks":
        values[kind] = {"snr_db": uniform(-25, -10), "every_s": uniform(1, 3), "corner_hz": uniform(100, 600)}
    elif babble_share:
        values["babble"] = {"talkers": 10, "snr_db": snr_db - 10 * np.log10(babble_share)}
    return values
