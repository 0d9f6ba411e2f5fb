"""Seeded calls without headphones, for each half of the clarity benchmark."""

import argparse
import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from hearbeam.errors import InputError
from hearbeam.evaluation import Scene, load_scene
from tools.benchmarks import clarity_scenes, conversation_scenes, devices, measured_scenes, simulated_scenes

SEEDS = 0, 1
"""For each half. Once a scene of the reporting half has guided a change, give that half a new seed."""
DEVICES = "respeaker-usb", "laptop", "respeaker-6-hat", "playstation-eye", "uma-8", "triangle", "in-a-case"
SIMULATED, MEASURED = 14, 6
DURATION_S, FAR_ALONE_S, BOTH_S = 24, ((2, 7), (19, 24)), (11, 18)
FAR_TURNS_S, NEAR_TURNS_S = [(0, 7), (11, 24)], [(7, 18)]


def loudspeaker(generator: Generator) -> dict[str, Any]:
    return {
        "level_db": generator.uniform(-5, 20),
        "delay_ms": 3 * 150 ** generator.random(),
        "drift_ppm": generator.choice([0, generator.uniform(-150, 150)]),
        "headroom_db": generator.uniform(10, 26),
        "distortion": str(generator.choice(["soft", "hard", "uneven"])),
    }


def desk_place(generator: Generator) -> dict[str, Any]:
    angles_deg = {"azimuth_deg": generator.uniform(-180, 180), "elevation_deg": generator.uniform(0, 15)}
    return angles_deg | {"distance_m": 0.18 * 7 ** generator.random()}


def scenes(arguments: argparse.Namespace) -> Iterator[Scene]:
    side = clarity_scenes.HALVES.index(arguments.half)
    for index in range(SIMULATED + MEASURED * bool(arguments.rooms)):
        generator, scene = np.random.default_rng([SEEDS[side], index, 25]), None
        while not scene:
            with contextlib.suppress(InputError):  # somebody sits outside the room: draw again
                scene = _call(arguments, side, index, generator)
        yield scene


def _call(arguments: argparse.Namespace, side: int, index: int, generator: Generator) -> Scene | None:
    if index < SIMULATED:
        device = devices.listener(DEVICES[index % len(DEVICES)], generator)
        values, place = simulated_scenes.room_and_target(device, "call", 0, generator), desk_place(generator)
        seat = simulated_scenes.talker(generator.uniform(-70, 70), False, generator, (0.5, 1.5))
        values["errors"] |= {"aim_deg": generator.uniform(-5, 5)}
    else:
        array, places = measured_scenes.array_and_places(
            arguments.rooms / ("line", "office")[index % 3 == 0], side, generator
        )
        seat, place = (places[k] for k in generator.permutation(len(places))[:2])
        values = {"array": array, "seed": int(generator.integers(2**32))}
    values |= {
        "name": f"{arguments.half}-call{'-measured' * (index >= SIMULATED)}-{index:02}",
        "description": "",
        "duration_s": DURATION_S,
        "level_dbfs": -45,
        "target": seat | {"turns_s": NEAR_TURNS_S},
        "loudspeaker": place | loudspeaker(generator) | {"turns_s": FAR_TURNS_S},
        "sensor_noise": {"snr_db": generator.uniform(20, 45)},
    }
    return load_scene(values) if conversation_scenes.apart([seat, place], 20) else None
