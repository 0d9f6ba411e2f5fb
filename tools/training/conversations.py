"""Random conversations to train on, in simulated rooms. Every voice in them is wanted, however soft or short."""

from pathlib import Path
from typing import Any

from numpy.random import Generator

from hearbeam.errors import InputError
from hearbeam.evaluation import Scene
from tools.benchmarks import conversation_scenes, simulated_scenes
from tools.benchmarks.devices import Listener
from tools.training import scenes
from tools.training.scenes import one_of

DURATION_S = 10
ZONE_DEG = 30


def conversation(device: Listener, noises: list[Path], generator: Generator, *, has_zone: bool = False) -> Scene:
    """Its `engine` listens to everyone. A zone is a television that the engine is told to exclude."""
    uniform = generator.uniform

    def somewhere(**keys: Any) -> dict[str, Any]:
        return simulated_scenes.talker(uniform(-180, 180), device.worn, generator, (0.4, 2)) | keys

    noise = one_of(["surround", "surround", "machine", "recorded", "recorded"], generator)
    talkers = one_of([1, 1, 1, 2, 2, 2, 3, 3, 4], generator)
    plan = conversation_scenes.Plan(talkers, noise, generator.triangular(-8, 4, 40), one_of(noises, generator))
    common = {"name": "training", "duration_s": DURATION_S, "seed": int(generator.integers(2**32))}
    scene = conversation_scenes.simulated(device, plan, common, generator)

    others = [each.model_dump(exclude_unset=True) for each in scene.other_targets]
    if talkers > 2 and generator.random() < 0.35:  # a full table
        others += [somewhere(level_db=uniform(-10, 6)) for _ in range(generator.integers(1, 5))]
    if others and generator.random() < 0.5:
        others[0] = scenes.loud_talker(others[0], device.worn, generator)
    interferers: list[Any] = list(scene.interferers)
    if generator.random() < 0.35:
        interferers.append(somewhere(recording=one_of(noises, generator), sir_db=uniform(-6, 20)))
    changes: dict[str, Any] = {"other_targets": others, "interferers": interferers, "engine": {"target": "all"}}
    changes |= _turn_taking(1 + len(others), generator) | scenes.imperfections(device, generator)
    if generator.random() < 0.2:
        changes["babble"] = {"talkers": 8, "snr_db": uniform(5, 25)}
    if has_zone:
        interferers.append(television := somewhere(sir_db=uniform(-3, 12)))
        changes["engine"]["interferers"] = [(television["azimuth_deg"] + uniform(-5, 5), 0)]
        if not all(conversation_scenes.apart([television, seat], ZONE_DEG) for seat in [dict(scene.target), *others]):
            raise InputError("Somebody sits in the zone.")
    return scene.changed(changes)


def _turn_taking(talkers: int, generator: Generator) -> dict[str, Any]:
    if talkers == 1 and generator.random() < 0.25:  # for long, nobody talks
        return {"turn_taking": None, "target.start_s": generator.uniform(4, 8)}
    if talkers == 1 or (talkers < 5 and generator.random() < 0.3):
        keys = ["target", *(f"other_targets.{k}" for k in range(talkers - 1))]
        return {"turn_taking": None} | {f"{key}.turns_s": _own_turns(generator) for key in keys}
    longest_s = 1.5 if talkers > 4 else one_of([1.5, 2.5, 4.5], generator)
    longest_gap_s = 0.4 if talkers > 4 else one_of([0.4, 0.4, 1.2], generator)
    turn_taking = {"turn_s": (0.4, longest_s), "gap_s": (-0.2, longest_gap_s)}
    return {"lead_in_s": one_of([0, 0, 0.5, 1.5], generator), "turn_taking": turn_taking}


def _own_turns(generator: Generator) -> list[tuple[float, float]]:
    """One talker's, whatever the others do."""
    start_s = generator.uniform(0, 3) * generator.integers(2)
    longest_pause_s = generator.uniform(0.3, 5)
    turns = []
    while start_s < DURATION_S - 0.5:
        end_s = start_s + generator.uniform(0.4, 6)
        turns.append((round(start_s, 2), round(end_s, 2)))
        start_s = end_s + generator.uniform(0.2, longest_pause_s)
    return turns
