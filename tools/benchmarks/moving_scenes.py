"""The seeded scenes of the movement benchmark: each is heard by a head that is still, that sways and that glances."""

import argparse
from collections.abc import Iterator

import numpy as np

from hearbeam.arrays import load_array
from hearbeam.evaluation import Scene
from tools.benchmarks import clarity_scenes, devices, simulated_scenes

SEEDS = 0, 6
"""For each half. Once a scene of the reporting half has guided a change, give that half a new seed."""
DURATION_S = 12
DEVICES = "hearing-aid", "glasses", "hearing-aid", "earbuds", "hearing-aid", "measured"
KINDS = "talkers", "machine", "turns", "recorded", "talkers"
COUNT, SNR_RANGE_DB = 12, (-7, 6)
HEADS = {"still": None, "sway": {"sway_deg": 10}, "glances": {"sway_deg": 2, "glance_deg": 50, "glance_every_s": 4}}


def scenes(arguments: argparse.Namespace) -> Iterator[dict[str, Scene]]:
    half = clarity_scenes.HALVES.index(arguments.half)
    noises = clarity_scenes.recordings(arguments.noise, arguments.half) if arguments.noise else []
    for index, snr_db in enumerate(np.linspace(*SNR_RANGE_DB, COUNT)):
        generator, name = np.random.default_rng([SEEDS[half], index, 24]), DEVICES[index % len(DEVICES)]
        if name == "measured" and arguments.head:
            device = devices.taken_for_a_sphere(load_array(arguments.head))
        else:
            device = devices.listener("earbuds" if name == "measured" else name, generator)
        scene = simulated_scenes.scene("moving", device, KINDS[index % len(KINDS)], snr_db, noises, generator)
        scene = scene.changed({"duration_s": DURATION_S, "errors.aim_deg": scene.errors.aim_deg / 2})
        if KINDS[index % len(KINDS)] == "turns":
            scene = scene.changed({"interferers.2.stop_s": None})
        yield {
            way: scene.changed({"name": f"{arguments.half}-{way}-{index:02}", "head": head})
            for way, head in HEADS.items()
        }
