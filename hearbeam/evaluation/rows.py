"""The rows of an evaluation: ways of turning a simulated mixture into one signal."""

import time
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hearbeam.aliases import Complexes, Floats, Samples
from hearbeam.arrays.channels import in_own_order
from hearbeam.arrays.samples import microphone_samples
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.registry import METHODS, MethodFunction, name_of
from hearbeam.engine.settings import Settings
from hearbeam.errors import HearbeamWarning, InputError, suggest
from hearbeam.evaluation import protocol
from hearbeam.evaluation.closed_loop import added_stable_gain_db, in_loop
from hearbeam.evaluation.feedback import Feedback
from hearbeam.evaluation.scene import Scene
from hearbeam.evaluation.simulation import Simulation
from hearbeam.evaluation.tracing import last_weights, trace, whole_playback
from hearbeam.evaluation.two_ears import TwoEars, aided_ears, bare_ears
from hearbeam.offline.engine_run import EngineRun, finished
from hearbeam.threads import on_one_thread

UNPROCESSED = "unprocessed"
TIMED_S = 4


class Row(NamedTuple):
    """A method's output, and what the same weights made of each image."""

    method: str
    output: Samples
    target: Samples
    noise: Samples
    interferers: list[Samples]
    """And after them any echo."""
    frequencies_hz: Floats
    weights: Complexes
    """(bins, microphones). If they change over time, the last."""
    real_time_factor: float | None = None
    added_stable_gain_db: float | None = None
    ears: TwoEars | None = None
    """In a scene with two ears. All else is of one output with no fitting."""

    @property
    def unwanted(self) -> Samples:
        return sum(self.interferers, self.noise)


def row_names(scene: Scene) -> list[Any]:
    """The scene's methods, checked, with each group replaced by its members."""
    groups = protocol.groups(scene)
    known = [UNPROCESSED, *METHODS, protocol.ORACLE, *groups, *groups["paper"]]
    own = [name_of(method) for method in scene.methods if callable(method)]
    if len({*own, *known}) < len(own) + len(set(known)):
        raise InputError(f"methods: Each function needs a name of its own, and these are {', '.join(own)}.")
    for name in filter(lambda method: not callable(method), scene.methods):
        if name not in known:
            raise InputError(f"methods: Unknown method '{name}'. {suggest(name, known)}")
        if scene.other_targets and (name == protocol.ORACLE or name.startswith("paper")):
            raise InputError(
                f"methods: '{name}' holds one beam on one target, and this scene has {len(scene.targets)}. "
                "Choose another method, or take out other_targets."
            )
        if name.startswith("paper"):
            protocol.check(scene, name)
    return list(dict.fromkeys(member for name in scene.methods for member in groups.get(name, [name])))


def rows(heard: Simulation) -> Iterator[Row]:
    frames = protocol.Frames(heard)
    scene = heard.scene
    for name in row_names(scene):
        if name == UNPROCESSED:
            yield unprocessed(heard)._replace(ears=bare_ears(heard) if scene.has_two_ears else None)
        elif callable(name) or name in METHODS:
            ears = aided_ears(heard, scene.settings(name)) if scene.has_two_ears else None
            yield tracked(heard, name)._replace(ears=ears)
        else:
            weights = frames.weights(name)
            target, noise, *interferers = parts = frames.filtered(weights)
            yield Row(name, parts.sum(axis=0), target, noise, interferers, frames.frequencies_hz, weights)


def unprocessed(heard: Simulation) -> Row:
    output, target, noise, *interferers = (image[:, 0] for image in (heard.mixture, *heard.images))
    frequencies_hz = np.linspace(0, heard.scene.sample_rate / 2, 257)
    weights = np.zeros((len(frequencies_hz), len(heard.scene.array)), complex)
    weights[:, 0] = 1
    return Row(UNPROCESSED, output, target, noise, interferers, frequencies_hz, weights)


def tracked(heard: Simulation, method: str | MethodFunction) -> Row:
    """The engine, which hears the mixture and is told whom to listen to."""
    scene = heard.scene
    settings = scene.settings(method).unfitted.model_copy(update={"binaural": False})
    if scene.feedback:
        return _with_feedback(heard, scene.feedback, settings)
    parts = heard.target, heard.noise, *heard.interferers
    sound = heard.mixture, parts, in_own_order(scene.array), scene.sample_rate
    traced = trace(*sound, settings, mode=scene.mode, headings=scene.tracked_headings, playback=heard.playback)
    target, noise, *interferers = traced.parts
    if scene.loudspeaker:
        interferers.append(traced.output - sum(traced.parts))
    weights, speed = traced.weights.astype(complex), _real_time_factor(heard, settings)
    return Row(name_of(method), traced.output, target, noise, interferers, traced.frequencies_hz, weights, speed)


def _with_feedback(heard: Simulation, feedback: Feedback, settings: Settings) -> Row:
    """What is left of the feedback counts as noise, or as echo if the scene has a far end."""
    assert heard.feedback_paths is not None
    scene = heard.scene
    array = in_own_order(scene.array)
    loop = feedback.loop(heard.feedback_paths, scene.sample_rate)
    configuration = Configuration(array, scene.sample_rate, settings)
    with_far_end = configuration.changed(playback=whole_playback(heard.playback, scene.sample_rate))
    images = heard.mixture, heard.target, heard.noise, *heard.interferers
    outputs, stream = in_loop(with_far_end, loop, [microphone_samples(image, array) for image in images])
    output, target, noise, *interferers = outputs[..., 0]
    rest = output - sum(interferers, target + noise)
    if scene.loudspeaker:
        interferers.append(rest)
    else:
        noise = noise + rest
    near_end = microphone_samples(sum(heard.interferers, heard.target + heard.noise), array)
    with warnings.catch_warnings(action="ignore", category=HearbeamWarning):  # the search has to go too far
        added_db = added_stable_gain_db(configuration, loop, near_end, feedback.howls_at_db)
    beam = stream.bank.frequencies_hz, last_weights(stream).astype(complex)
    speed = _real_time_factor(heard, settings)
    return Row(name_of(settings.method), output, target, noise, interferers, *beam, speed, added_db)


def _real_time_factor(heard: Simulation, settings: Settings) -> float:
    """CPU seconds per second of audio, in a run of its own: without the images, and with the kernels compiled."""
    scene = heard.scene
    played = None if heard.playback is None else heard.playback[scene.scored]
    inputs: dict[str, Any] = {"playback": whole_playback(played, scene.sample_rate), "headings": scene.tracked_headings}
    run = EngineRun(Configuration(scene.array, scene.sample_rate, settings, **inputs), scene.mode)
    audio = heard.mixture[scene.scored][: TIMED_S * scene.sample_rate]
    start_s = time.thread_time()
    with on_one_thread():
        list(finished(run.stream, run.prepared([audio[None]])))
    return (time.thread_time() - start_s) * scene.sample_rate / len(audio)
