"""Random conversations and settings to train the mixer on, in simulated rooms."""

from pathlib import Path
from typing import Any

from numpy.random import Generator

from hearbeam.engine.registry import METHODS
from hearbeam.evaluation import Scene
from tools.benchmarks import conversation_scenes, devices, simulated_scenes
from tools.training import scenes

DURATION_S = 10
LATENCIES_MS = (*[5] * 12, 2, 10, 16, 32, *[None] * 6)
"""`None` is the file mode."""


def conversation(noises: list[Path], generator: Generator) -> tuple[Scene, dict[str, Any]]:
    """A scene, and the settings to hear it with."""

    def one_of(choices: Any) -> Any:
        return choices[generator.integers(len(choices))]

    def somewhere(**keys: Any) -> dict[str, Any]:
        return simulated_scenes.talker(generator.uniform(-180, 180), device.worn, generator, (0.4, 2)) | keys

    device = scenes.line(generator) if (name := one_of(scenes.DEVICES)) == "line" else devices.listener(name, generator)
    snr_db, talkers = generator.triangular(-8, 3, 40), one_of([1, 1, 2, 2, 3, 3, 4])
    plan = conversation_scenes.Plan(
        talkers, one_of(["surround", "machine", "recorded", "recorded"]), snr_db, one_of(noises)
    )
    common = {"name": "training", "duration_s": DURATION_S, "seed": int(generator.integers(2**32))}
    scene = conversation_scenes.simulated(device, plan, common, generator)
    changes: dict[str, Any] = {"sensor_noise.snr_db": generator.uniform(25, 60), "interferers": list(scene.interferers)}
    if talkers == 1 or generator.random() < 0.35:
        keys = ["target", *(f"other_targets.{k}" for k in range(talkers - 1))]
        changes |= {"turn_taking": None} | {f"{key}.turns_s": _turns(generator) for key in keys}
    else:
        changes |= {"lead_in_s": one_of([0, 0.5, 1.5]), "turn_taking": {"gap_s": (-0.25, one_of([0.4, 0.4, 1.5]))}}
    if generator.random() < 0.3:
        changes["interferers"].append(somewhere(recording=one_of(noises), sir_db=generator.uniform(-3, 20)))
    if generator.random() < 0.2:
        changes["babble"] = {"talkers": 8, "snr_db": generator.uniform(5, 25)}
    settings: dict[str, Any] = {"target": "all"}
    if generator.random() < 0.15:
        changes["interferers"].append(television := somewhere(sir_db=generator.uniform(-3, 12)))
        settings["interferers"] = [(television["azimuth_deg"] + generator.uniform(-5, 5), 0)]
        if not conversation_scenes.apart([television, *map(dict, scene.targets)], 30):
            return conversation(noises, generator)
    if latency_ms := one_of(LATENCIES_MS):
        settings["latency_ms"] = latency_ms
    for key, value, chance in [
        ("method", one_of([name for name in METHODS if name not in scenes.SLOW_METHODS]), 0.12),
        ("post_filter_kind", "classic", 0.05),
        ("post_filter_db", one_of([0, 0, 10, 30]), 0.1),
        ("dereverb", False, 0.08),
    ]:
        settings |= {key: value} if generator.random() < chance else {}
    return scene.changed(changes), settings


def _turns(generator: Generator) -> list[tuple[float, float]]:
    """One talker's, whatever the others do."""
    start_s, turns, longest_pause_s = generator.uniform(0, 3) * generator.integers(2), [], generator.uniform(0.3, 6)
    while start_s < DURATION_S - 0.5:
        turns.append((round(start_s, 2), round(end_s := start_s + generator.uniform(0.5, 6), 2)))
        start_s = end_s + generator.uniform(0.2, longest_pause_s)
    return turns
