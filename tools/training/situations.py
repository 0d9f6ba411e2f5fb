"""The post-filter's training scenes: one talker in noise, conversations, calls, moving heads and performances."""

from typing import Any

import numpy as np
from numpy.random import Generator

from hearbeam.evaluation import Scene
from hearbeam.evaluation.speech import Speech
from tools.benchmarks import call_scenes
from tools.training import scenes
from tools.training.corpus import Corpus
from tools.training.mixer.scenes import conversation

SHARES = {"talker": 0.66, "conversation": 0.13, "call": 0.08, "performance": 0.10, "head": 0.03}


def drawn(corpus: Corpus, generator: Generator) -> tuple[Scene, Speech]:
    """The scene's `engine` has the settings that belong to it."""
    situation = generator.choice(list(SHARES), p=list(SHARES.values()))
    if situation == "conversation":
        scene, settings = conversation(corpus.noises, generator)
        kept = {key: settings[key] for key in ("target", "interferers") if key in settings}
        return scene.changed({"engine": kept}), corpus.speech
    scene, speech = scenes.scene(corpus.noises, generator, quiet=situation in ("call", "performance")), corpus.speech
    if situation == "call":
        scene = scene.changed(_call(scene, generator))
    elif situation == "head" and not scene.target.moves:
        head = {"sway_deg": generator.uniform(2, 8), "tracked": generator.random() < 0.3}
        scene = scene.changed({"head": head, "babble": None, "surround": None})
    elif situation == "performance":
        speech = corpus.performances
    return scene, speech


def _call(scene: Scene, generator: Generator) -> dict[str, Any]:
    far_s, near_s = np.sort(generator.uniform(2, scene.duration_s - 0.5, 2)), generator.uniform(0, 4)
    turns_s = [(0, far_s[0].round(2)), (far_s[1].round(2), scene.duration_s)] if np.ptp(far_s) > 0.2 else None
    return {
        "loudspeaker": call_scenes.loudspeaker(generator) | call_scenes.desk_place(generator) | {"turns_s": turns_s},
        "target.start_s": near_s,
        "engine": {"target": "all"} if generator.random() < 0.3 and not scene.interferers else {},
    }
