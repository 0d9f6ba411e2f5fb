"""Seeded conversations, and single talkers in noise that is not speech, for each half of the clarity benchmark."""

import argparse
import contextlib
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from hearbeam.arrays import load_array
from hearbeam.arrays.models import dimensions
from hearbeam.errors import InputError
from hearbeam.evaluation import Scene, load_scene
from tools.benchmarks import clarity_scenes, devices, measured_scenes, simulated_scenes
from tools.benchmarks.measured_scenes import Place

SEEDS = 0, 8
"""For each half. Once a scene of the reporting half has guided a change, give that half a new seed."""
MEASURED_HEAD = "measured head"
DEVICES = (
    *("respeaker-usb", "hearing-aid", "playstation-eye", "respeaker-6-hat", "laptop", "glasses", "uma-8", "bar-8"),
    *("earbuds", "triangle", MEASURED_HEAD, "matrix-creator", "kinect", "one-aid", "scatter-5", "in-a-case"),
)
VOCAL = "baby", "person", "coffee-shop", "lets-go-fishin"
"""Recordings with these in their names hold voices, and are left out."""
SEATS_APART_DEG, MEASURED_APART_DEG = 35, 15
LEVEL_SPREAD_DB = 4
FAINT_BABBLE_DB = 25


class Series(NamedTuple):
    name: str
    stream: int
    """Keeps its draws apart from those of other scenes."""
    simulated: int
    measured: int
    talkers: tuple[int, ...]
    duration_s: tuple[float, float]
    snr_db: tuple[float, float]
    noises: tuple[str, ...]


CONVERSATIONS = Series(
    "conversation", 2, 16, 8, (2, 3, 4), (16, 20), (0, 30), ("surround", "machine", "recorded", "murmur")
)
SINGLES = Series("single", 3, 10, 6, (1,), (10, 10), (-5, 20), ("surround", "machine", "recorded"))


class Plan(NamedTuple):
    talkers: int
    noise: str
    snr_db: float
    recording: Path | None


def scenes(series: Series, arguments: argparse.Namespace) -> Iterator[Scene]:
    """Simulated rooms and then measured ones, each at evenly spread signal-to-noise ratios."""
    side = clarity_scenes.HALVES.index(arguments.half)
    recordings = clarity_scenes.recordings(arguments.noise, arguments.half) if arguments.noise else []
    recordings = [path for path in recordings if not any(word in path.name for word in VOCAL)]
    for measured, count in enumerate((series.simulated, series.measured if arguments.rooms else 0)):
        shuffling, *generators = np.random.default_rng([SEEDS[side], measured, series.stream]).spawn(1 + count)
        noises = [noise for noise in series.noises if not (measured and noise == "murmur")]
        columns = np.resize(series.talkers, count), np.resize(noises, count), np.linspace(*series.snr_db, count)
        rows = zip(*(shuffling.permutation(column).tolist() for column in columns), generators, strict=True)
        for index, (talkers, noise, snr_db, generator) in enumerate(rows):
            recording = recordings[generator.integers(len(recordings))] if recordings else None
            plan = Plan(talkers, noise if recording or noise == "murmur" else "machine", snr_db, recording)
            common = {
                "name": f"{arguments.half}-{series.name}{'-measured' * measured}-{index:02}",
                "duration_s": round(generator.uniform(*series.duration_s), 1),
                "seed": int(generator.integers(2**32)),
            }
            if measured:
                room = arguments.rooms / measured_scenes.ROOMS[index % len(measured_scenes.ROOMS)]
                yield load_scene(_measured(room, side, plan, generator) | common)
            else:
                yield simulated(_device(DEVICES[index], arguments.head, generator), plan, common, generator)


def _device(name: str, head: str | None, generator: Generator) -> devices.Listener:
    if name != MEASURED_HEAD:
        return devices.listener(name, generator)
    return devices.taken_for_a_sphere(load_array(head)) if head else devices.listener("hearing-aid", generator)


def simulated(device: devices.Listener, plan: Plan, common: dict[str, Any], generator: Generator) -> Scene:
    """People sit all round a table array, and before a line or a listener. Noise comes from anywhere else."""
    front_deg = 90 if device.told.name == "kinect" else 0
    reach_deg = 100 if device.worn else 75 if dimensions(device.told.positions_m) == 1 else 180
    while True:
        azimuths_deg = front_deg + generator.uniform(-reach_deg, reach_deg, plan.talkers)
        seats = [simulated_scenes.talker(each, device.worn, generator, (0.7, 1.8)) for each in azimuths_deg.tolist()]
        spot = simulated_scenes.talker(generator.uniform(-180, 180), device.worn, generator, (1.5, 3))
        if not apart([*seats, spot], SEATS_APART_DEG):
            continue
        values = simulated_scenes.room_and_target(device, plan.noise, plan.snr_db, generator)
        values["errors"] |= {"aim_deg": 0, "aim_elevation_deg": 0}
        setting = f"{device.told.name}, RT60 {values['room']['rt60_s']:.2f} s"
        with contextlib.suppress(InputError):  # somebody sits outside the room: draw again
            return load_scene(values | _sources(setting, plan, seats, spot, [], generator) | common)


def _measured(room: Path, side: int, plan: Plan, generator: Generator) -> dict[str, Any]:
    """The two sides share no microphone of the line, and no seat round a head."""
    while True:
        array, places = measured_scenes.array_and_places(room, side, generator)
        own = places if room.name == "line" else places[side::2]
        *seats, spot = (own[index] for index in generator.permutation(len(own))[: plan.talkers + 1])
        if apart([*seats, spot], MEASURED_APART_DEG):
            break
    around = [places[index]["response"] for index in generator.permutation(len(places)) if places[index] not in seats]
    setting = f"measured {room.name}, {len(array)} microphones"
    return {"array": array} | _sources(setting, plan, seats, spot, around[:6], generator)


def apart(places: Sequence[Place], least_deg: float) -> bool:
    pairs = itertools.combinations([place["azimuth_deg"] for place in places], 2)
    return all(abs((first - second + 180) % 360 - 180) >= least_deg for first, second in pairs)


def _sources(
    setting: str, plan: Plan, seats: list[Place], spot: Place, around: list[Path], generator: Generator
) -> dict[str, Any]:
    """The talkers in their `seats`, and noise from one `spot` or from all `around`."""
    first, *others = seats
    noise = (
        f"{plan.noise} {plan.recording.stem}"
        if plan.recording and plan.noise in ("surround", "recorded")
        else plan.noise
    )
    directions = " ".join(f"{seat['azimuth_deg']:+.0f}°" for seat in seats)
    values: dict[str, Any] = {
        "description": f"{setting}, talkers at {directions}, {noise} at {plan.snr_db:+.0f} dB",
        "target": first,
        "other_targets": [seat | {"level_db": generator.uniform(-1, 1) * LEVEL_SPREAD_DB} for seat in others],
        "turn_taking": {} if others else None,
    }
    if plan.noise == "surround":
        values["surround"] = {"recording": plan.recording, "snr_db": plan.snr_db, "responses": around}
    else:
        sound = {"recording": plan.recording} if plan.noise == "recorded" else {"sound": "pink-noise"}
        values["interferers"] = [spot | sound | {"sir_db": plan.snr_db}]
    if plan.noise == "murmur":
        values["babble"] = {"talkers": 8, "snr_db": max(FAINT_BABBLE_DB, plan.snr_db + 6)}
    return values
