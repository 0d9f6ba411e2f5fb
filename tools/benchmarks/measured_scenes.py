"""Random scenes through measured impulse responses. docs/figures.md says how the folder of rooms is laid out."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from hearbeam.arrays import Array, unit_vectors
from hearbeam.evaluation import Scene, load_scene
from tools.benchmarks.devices import on_model_head
from tools.benchmarks.simulated_scenes import CLOSE_INTERFERER_DEG, DURATION_S

ROOMS = "line", "office", "line", "stairway"
LINE_MICROPHONES, LINE_STEP_M = 32, 0.03
LINE_SOURCES_M = [0.33 + 0.09j, 0.35 + 0.43j, 0.32 + 0.78j, 0.61 + 0.11j, 0.62 + 0.44j, 0.60 + 0.78j]
LINE_SOURCES_M += [0.90 + 0.10j, 0.91 + 0.44j, 0.89 + 0.78j]
LINE_PICKS = [(0, 1, 2, 3), (0, 3), tuple(range(8)), (0, 2, 4, 6), (0, 1, 3, 7), (0, 2, 4, 6, 8, 10)]

Place = dict[str, Any]


def scene(name: str, room: Path, side: int, snr_db: float, noises: Sequence[Path], generator: Generator) -> Scene:
    """The two sides, 0 and 1, share no microphone of the line, and no place of a head's target."""
    array, places = array_and_places(room, side, generator)
    frontal = [each for each in places if abs(each["azimuth_deg"]) <= 50]
    own = frontal if room.name == "line" else frontal[side::2]
    target = own[generator.integers(len(own))]
    others = [each for each in places if abs(each["azimuth_deg"] - target["azimuth_deg"]) >= CLOSE_INTERFERER_DEG]
    others = [others[index] for index in generator.permutation(len(others))]
    if noises and generator.random() < 0.3:
        kind, responses = "surround", [each["response"] for each in others[:6]]
        noise = {kind: {"recording": noises[generator.integers(len(noises))], "snr_db": snr_db, "responses": responses}}
    else:
        kind, interferers = "talkers", others[: generator.integers(1, 4)]
        noise = {"interferers": [each | {"sir_db": snr_db + 10 * math.log10(len(interferers))} for each in interferers]}
    aim_deg = generator.uniform(-6, 6)
    values = {
        "name": name,
        "description": f"measured {room.name}, {len(array)} microphones, {kind} at {snr_db:+.0f} dB, "
        f"{target['distance_m']:.1f} m at {target['azimuth_deg']:+.0f}°, aim off by {aim_deg:+.0f}°",
        "array": array,
        "duration_s": DURATION_S,
        "seed": int(generator.integers(2**32)),
        "target": target,
        "errors": {"aim_deg": aim_deg},
    }
    return load_scene(values | noise)


def array_and_places(room: Path, side: int, generator: Generator) -> tuple[Array, list[Place]]:
    return _line(room, side, generator) if room.name == "line" else _head(room)


def _line(room: Path, side: int, generator: Generator) -> tuple[Array, list[Place]]:
    pick, half = np.array(LINE_PICKS[generator.integers(len(LINE_PICKS))]), LINE_MICROPHONES // 2
    channels = side * half + generator.integers(half - pick[-1]) + pick
    along_m = LINE_STEP_M * channels
    positions_m = np.outer(along_m - along_m.mean(), [0, 1, 0])
    offsets = np.array(LINE_SOURCES_M) - 1j * along_m.mean()
    return Array(positions_m, channels=channels.tolist(), channel_count=LINE_MICROPHONES), [
        {"response": room / f"source-{number}.wav", "azimuth_deg": np.angle(offset, True), "distance_m": abs(offset)}
        for number, offset in enumerate(offsets, 1)
    ]


def _head(room: Path) -> tuple[Array, list[Place]]:
    places = []
    for path in room.glob("*azimuth*.wav"):
        distance, _, azimuth = path.stem.partition("azimuth")
        places.append({"response": path, "azimuth_deg": int(azimuth), "distance_m": float(distance[:-2] or 1.5)})
    places.sort(key=lambda place: (place["distance_m"], place["azimuth_deg"]))
    return on_model_head(unit_vectors([90, -90]), "ears"), places
