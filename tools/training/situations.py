"""What the networks are trained on: the mix of situations, and the settings that each is heard with."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.arrays.unknown import unknown_array
from hearbeam.engine.registry import METHODS
from hearbeam.engine.scene.sources import Kind, Source
from hearbeam.evaluation import Scene, Simulation, simulate
from tools.benchmarks import call_scenes, devices
from tools.training import scenes
from tools.training.conversations import conversation
from tools.training.corpus import Corpus
from tools.training.scenes import one_of

SHARES = {
    "talker": 0.42,
    "pauses": 0.07,
    "conversation": 0.15,
    "zone": 0.03,
    "learnt shape": 0.02,
    "one microphone": 0.09,
    "reply": 0.06,
    "performance": 0.06,
    "call": 0.06,
    "head": 0.02,
    "closed loop": 0.02,
}
MIXER_SHARES = {"conversation": 0.87, "zone": 0.13}
CONVERSATIONS = "conversation", "zone", "learnt shape", "one microphone"
SLOW_METHODS = "general-rank", "steering-estimation"


class Situation(NamedTuple):
    heard: Simulation
    array: Array
    """What the engine is told. It has only the scene's first microphone, if it has one."""


def drawn(corpus: Corpus, shares: dict[str, float], generator: Generator) -> Situation:
    """The scene's `engine` has the settings that belong to it. An impossible draw raises an `InputError`."""
    name = generator.choice(list(shares), p=list(shares.values()))
    worn = {"one microphone": "one-aid", "closed loop": "hearing-aid"}.get(name)
    device = devices.listener(worn, generator) if worn else scenes.device(generator)
    if name in CONVERSATIONS:
        scene = conversation(device, corpus.noises, generator, has_zone=name == "zone")
    else:
        scene = scenes.scene(device, corpus.noises, generator, quiet=name in ("call", "performance"))
    changes = {"pauses": _pauses, "call": _call, "reply": _reply, "head": _head, "closed loop": _closed_loop}.get(name)
    scene = scene.changed(changes(scene, device.worn, generator)) if changes else scene
    performs = name == "performance" or (name in CONVERSATIONS and generator.random() < 0.1)
    heard = simulate(scene, speech=corpus.performances if performs else corpus.speech)
    channels = {"one microphone": 1, "learnt shape": len(scene.array)}.get(name)
    return Situation(heard, unknown_array(channels) if channels else scene.array)


def _pauses(scene: Scene, worn: bool, generator: Generator) -> dict[str, Any]:
    """The target listens for a while, and other sound goes on."""
    stop_s, start_s = np.cumsum(generator.uniform([0.8, 1], [3, 3.5])).round(2)
    seat = scene.target.model_dump(include={"azimuth_deg", "elevation_deg", "distance_m"})
    return {"target": seat | {"turns_s": [(0, stop_s), (start_s, scene.duration_s)]}, "engine": {}}


def _call(scene: Scene, worn: bool, generator: Generator) -> dict[str, Any]:
    far_s = np.sort(generator.uniform(2, scene.duration_s - 0.5, 2))
    turns_s = [(0, far_s[0].round(2)), (far_s[1].round(2), scene.duration_s)] if np.ptp(far_s) > 0.2 else None
    return {
        "loudspeaker": call_scenes.loudspeaker(generator) | call_scenes.desk_place(generator) | {"turns_s": turns_s},
        "target.start_s": generator.uniform(0, 4),
        "engine": {"target": "all"} if generator.random() < 0.3 and not scene.interferers else {},
    }


def _reply(scene: Scene, worn: bool, generator: Generator) -> dict[str, Any]:
    """The target takes turns with a loud voice. That is wanted if it comes from their side, and not from elsewhere."""
    seat = scene.target.model_dump(include={"azimuth_deg", "elevation_deg", "distance_m"})
    loud = scenes.loud_talker(seat, worn, generator)
    first_s, second_s = np.cumsum(generator.uniform([0.3, 0.8], [2.5, 3])).round(2)
    answer = [(0, first_s), (second_s + generator.uniform(0.05, 0.5), scene.duration_s)]
    changes: dict[str, Any] = {"target": seat | {"turns_s": answer}, "engine": {}}
    loud |= {"turns_s": [(first_s, second_s)]}
    if generator.random() < 0.7:
        return changes | {"other_targets": [loud]}
    loud |= {"sir_db": -loud.pop("level_db"), "azimuth_deg": seat["azimuth_deg"] + generator.uniform(40, 320)}
    return changes | {"interferers": [*scene.interferers, loud]}


def _head(scene: Scene, worn: bool, generator: Generator) -> dict[str, Any]:
    head = {"sway_deg": generator.uniform(2, 8), "tracked": generator.random() < 0.3}
    return {} if scene.target.moves else {"head": head, "babble": None, "surround": None}


def _closed_loop(scene: Scene, worn: bool, generator: Generator) -> dict[str, Any]:
    feedback = {"howls_at_db": 20, "gain_db": generator.uniform(20, 42)}
    return {"feedback": feedback, "level_dbfs": -75, "sample_rate": 16000}


def settings(scene: Scene, latency_ms: float | None, generator: Generator) -> dict[str, Any]:
    """With no latency, they are for a file."""
    values = {"target": scene.aim} | scene.engine
    if latency_ms:
        values["latency_ms"] = latency_ms
    if generator.random() < 0.1:
        values["method"] = one_of([name for name in METHODS if name not in SLOW_METHODS], generator)
    elif generator.random() < 0.6:
        values["method"] = "mvdr"  # it sounds like the default, and is quicker
    if generator.random() < 0.08:
        values["dereverb"] = False
    if generator.random() < 0.15 and values["target"] != "all":
        values["interferers"] = [each.direction(scene.room) for each in scene.interferers]
    return values


def found_talkers(scene: Scene, generator: Generator) -> tuple[Source, ...]:
    """For a file in which everyone is wanted, those whom a first pass might have found. With none, it uses sectors."""
    if scene.engine != {"target": "all"} or generator.random() < 0.35:
        return ()
    found = [each for k, each in enumerate(scene.targets) if k < 2 or generator.random() < 0.85]
    return tuple(Source(Kind.TALKER, each.direction(scene.room), number=k + 1) for k, each in enumerate(found))


def recorded(situation: Situation, generator: Generator) -> tuple[Samples, Samples]:
    """The mixture and its target, as (2, samples, microphones), and the direct sound.

    Each call gives them other colours, and more or less noise.
    """
    heard, array = situation
    shape = heard.scene.samples, heard.scene.sample_rate
    colour = scenes.colouring(*shape, 3, generator)
    if generator.random() < (0.25 if len(array) == 1 else 0.03):
        colour *= scenes.telephone_band(*shape, generator)
    noise_colour = colour * scenes.colouring(*shape, 2, generator) * 10 ** (generator.uniform(-3, 3) / 20)

    def filtered(sound: Samples, gains: Samples) -> Samples:
        return np.fft.irfft(np.fft.rfft(sound.T) * gains, len(sound)).T.astype(np.float32)

    target = filtered(heard.target[:, : len(array)], colour)
    noise = filtered(sum(heard.images[2:], heard.noise)[:, : len(array)], noise_colour)
    is_speech = not heard.scene.target.recording
    direct = filtered(heard.direct, colour) if is_speech else target[:, 0]  # other sound must pass as it is
    return np.ascontiguousarray([target + noise, target]), direct
