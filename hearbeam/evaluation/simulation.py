"""Rendering a scene: what each microphone hears of each source."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Floats, Samples
from hearbeam.errors import InputError
from hearbeam.evaluation.feedback import Feedback, earpiece_paths
from hearbeam.evaluation.head import STEP_DEG
from hearbeam.evaluation.loudspeaker import PLAYBACK_DBFS, Loudspeaker
from hearbeam.evaluation.recorded import measured_response, recorded_sound
from hearbeam.evaluation.responses import Responses
from hearbeam.evaluation.scene import Scene, SceneSource, load_scene
from hearbeam.evaluation.sources import Interferer, OtherTarget, Route, Source, Surround
from hearbeam.evaluation.speech import Cast, Speech, SpeechSource, find_speech
from hearbeam.evaluation.turns import Turn, in_turns

WALL_MARGIN_M = 0.3
LOWEST_NOISE_HZ = 50
LONGEST_FEEDBACK_S = 0.6


@dataclass(frozen=True)
class Simulation:
    """A rendered scene. An image is one source as the array hears it, shaped (samples, microphones)."""

    scene: Scene
    speech: str
    """Where the speech came from."""
    target: Samples
    """With several targets, this and `direct` are sums over them all."""
    interferers: tuple[Samples, ...]
    babble: Samples | None
    sensor_noise: Samples
    direct: Samples
    """The target at the reference microphone without reflections, shaped (samples,)."""
    babble_positions_m: Floats
    noises: dict[str, Samples] = field(default_factory=dict)
    """The images of the scene's surround, wind, rumble and knocks, by those names."""
    echo: Samples | None = None
    playback: Samples | None = None
    """The loudspeaker's image, and what it was given to play, shaped (samples,)."""
    feedback_paths: Samples | None = None
    """(taps, microphones, loudspeakers). The mixture holds no feedback, since that depends on the method."""
    direct_at_ears: Samples | None = None
    """In a scene with two ears, the target there without any simulated reflections, shaped (samples, 2)."""

    @property
    def turns_s(self) -> list[tuple[Turn, ...]]:
        """For each of the scene's `targets`, the start and the end of each turn."""
        return self.scene.turns_s

    @cached_property
    def noise(self) -> Samples:
        """Everything but the target, the interferers and the echo."""
        return sum(self.noises.values(), self.sensor_noise if self.babble is None else self.babble + self.sensor_noise)

    @property
    def images(self) -> list[Samples]:
        """The target, the noise, each interferer and any echo, which add up to the mixture."""
        return [self.target, self.noise, *self.interferers, *([] if self.echo is None else [self.echo])]

    @cached_property
    def mixture(self) -> Samples:
        return sum(self.images[2:], self.target + self.noise)


def simulate(scene: SceneSource, *, speech: SpeechSource = None, seed: int | None = None) -> Simulation:
    """Render a scene. The same scene, speech and seed always give the same audio.

    Args:
        scene: A built-in scene's name, a scene file, or a dictionary with a scene file's keys.
        speech: A folder of speech recordings. Without one, the talkers have the bundled synthetic voices.
        seed: Replaces the scene's, which draws the speakers, turns, the babble's places, the errors and the noise.
    """
    scene = load_scene(scene) if seed is None else load_scene(scene).changed({"seed": seed})
    speech = find_speech(speech)
    # Separate streams, so that changing one part of a scene leaves the draws for the others alone.
    casting, placing, calibrating, hissing, humming, *others, leaking = np.random.default_rng(scene.seed).spawn(10)
    cast = Cast(speech, scene.sample_rate, casting)
    microphones = _Microphones(scene, calibrating)
    positions_m = _scatter(scene, "babble", scene.babble.talkers, placing) if scene.babble else np.empty((0, 3))

    def sounding(source: Source, times_s: tuple[Turn, ...], takes_turns: bool) -> tuple[Samples, NDArray[np.bool_]]:
        spans = [scene.span(*turn) for turn in times_s]
        active = np.zeros(scene.samples, bool)
        for span in spans:
            active[span] = True
        if takes_turns:  # with sound to spare, since pauses are skipped
            sound = _sound(source, scene.samples, scene.sample_rate, cast, humming)
            dry = in_turns(sound, spans, scene.samples, scene.sample_rate)
        else:
            dry = np.zeros(scene.samples, np.float32)
            dry[active] = _sound(source, int(active.sum()), scene.sample_rate, cast, humming)
        return dry, active

    def image(source: Source, dry: Samples, active: NDArray[np.bool_]) -> Samples:
        heard = microphones.hear(dry, scene.route(source), source.response)
        return _at_level(heard, scene.level_dbfs + _level_db(source), active)

    first, *further = (
        image(source, *sounding(source, times_s, bool(source.turns_s or scene.turn_taking)))
        for source, times_s in zip(scene.targets, scene.turns_s, strict=True)
    )
    images = [sum(further, first)]
    images += [image(each, *sounding(each, scene.sounding_s(each), bool(each.turns_s))) for each in scene.interferers]

    babble = None
    if scene.babble:
        crowd = np.zeros_like(images[0])
        for point in positions_m:
            crowd += microphones.hear(cast.talk(scene.samples), _standing(point))
        babble = _at_level(crowd[:, :-1], scene.level_dbfs - scene.babble.snr_db)
    hiss = hissing.standard_normal((scene.samples, len(scene.array)), np.float32)
    sensor_noise = _at_level(hiss, scene.level_dbfs - scene.sensor_noise.snr_db)
    target, *interferers = (np.ascontiguousarray(image[:, :-1]) for image in images)
    direct = images[0][:, -1].copy()
    noises = _noises(scene, microphones, *others)
    parts = target, tuple(interferers), babble, sensor_noise, direct
    echo = playback = None
    if speaker := scene.loudspeaker:
        dry, active = sounding(speaker, scene.sounding_s(speaker), bool(speaker.turns_s))
        playback = _at_level(dry[:, None], PLAYBACK_DBFS, active)[:, 0].clip(-1, 1)
        echo = image(speaker, speaker.plays(playback, scene.sample_rate), active)[:, :-1].copy()
    paths = _feedback_paths(scene, scene.feedback, microphones, leaking) if scene.feedback else None
    at_ears = _direct_at_ears(scene, speech, direct) if scene.has_two_ears else None
    return Simulation(scene, speech.origin, *parts, positions_m, noises, echo, playback, paths, at_ears)


def _direct_at_ears(scene: Scene, speech: Speech, direct: Samples) -> Samples:
    """The same scene with no walls and no other sound, at the level of the `direct` sound."""
    silenced: dict[str, object] = dict.fromkeys(["babble", "loudspeaker", "feedback", *scene.noise_names])
    changes = {"room": scene.room.model_copy(update={"rt60_s": 0.0}), "interferers": (), "engine": {}}
    dry = simulate(scene.model_copy(update=silenced | changes), speech=speech)
    return dry.target[:, scene.ear_microphones] * (direct.std() / dry.direct.std())


def _feedback_paths(
    scene: Scene, feedback: Feedback, microphones: "_Microphones", generator: np.random.Generator
) -> Samples:
    if feedback.kind == "earpieces":
        return feedback.at_level(earpiece_paths(scene.true_array, scene.sample_rate, generator))
    impulse = np.zeros(round(LONGEST_FEEDBACK_S * scene.sample_rate), np.float32)
    impulse[0] = 1
    return feedback.at_level(microphones.hear(impulse, scene.route(feedback), feedback.response)[:, :-1, None])


def _sound(source: Source, samples: int, sample_rate: int, cast: Cast, generator: np.random.Generator) -> Samples:
    if source.recording:
        return _stretch(recorded_sound(source.recording, sample_rate), 0, samples)
    if isinstance(source, Interferer) and source.sound != "speech":
        return _noise(source.sound, samples, sample_rate, generator).astype(np.float32)
    return cast.talk(samples)


def _level_db(source: Source) -> float:
    """Beside the first target's."""
    if isinstance(source, Interferer):
        return -source.sir_db
    return source.level_db if isinstance(source, OtherTarget | Loudspeaker) else 0.0


def _noises(scene: Scene, microphones: "_Microphones", *generators: np.random.Generator) -> dict[str, Samples]:
    noises = {}
    shape = (scene.samples, len(scene.array))
    if scene.surround:
        image = _surround(scene, scene.surround, microphones, generators[0])
        noises["surround"] = _at_level(image, scene.level_dbfs - scene.surround.snr_db)
    for name, steady, generator in ("wind", scene.wind, generators[1]), ("rumble", scene.rumble, generators[2]):
        if steady:
            image = steady.sound(shape, scene.sample_rate, generator).astype(np.float32)
            noises[name] = _at_level(image, scene.level_dbfs - steady.snr_db)
    if scene.knocks:
        gain = 10 ** ((scene.level_dbfs - scene.knocks.snr_db) / 20)
        noises["knocks"] = (gain * scene.knocks.sound(shape, scene.sample_rate, generators[3])).astype(np.float32)
    return noises


def _surround(scene: Scene, surround: Surround, microphones: "_Microphones", generator: np.random.Generator) -> Samples:
    sound = recorded_sound(surround.recording, scene.sample_rate)
    places: list[tuple[Route | None, Path | None]] = [(None, path) for path in surround.responses]
    places = places or [(_standing(point), None) for point in _scatter(scene, "surround", surround.places, generator)]
    starts = (generator.random() + np.arange(len(places)) / len(places)) * len(sound)
    image = np.zeros((scene.samples, len(scene.array)), np.float32)
    for start, place in zip(starts, places, strict=True):
        image += microphones.hear(_stretch(sound, int(start), scene.samples), *place)[:, :-1]
    return image


def _stretch(sound: Samples, start: int, length: int) -> Samples:
    """A recording that runs out starts again."""
    return sound.take(np.arange(start, start + length) % len(sound))


def _standing(point_m: Floats) -> Route:
    return Route(np.zeros(1), point_m[None])


class _Microphones:
    """The array that really listens, with its errors of gain and phase."""

    def __init__(self, scene: Scene, generator: np.random.Generator) -> None:
        self._scene = scene
        gains, phases = generator.uniform(-1, 1, (2, len(scene.array)))
        errors = 10 ** (gains * scene.errors.gain_db / 20) * np.exp(1j * phases * np.radians(scene.errors.phase_deg))
        self._errors = np.append(errors, errors[0])
        headings = scene.headings
        times_s = np.arange(scene.samples) / scene.sample_rate
        self._steps = (headings.at(times_s) / STEP_DEG).astype(np.float32) if headings else None

    @cached_property
    def _simulated(self) -> Responses:
        return Responses(self._scene.room, self._scene.true_array, self._scene.sample_rate)

    def hear(self, dry: Samples, route: Route | None, measured: Path | None = None) -> Samples:
        """(samples, microphones + 1), the last column being the direct sound. A moving source fades between points."""
        from scipy.signal import oaconvolve

        scene = self._scene
        if measured := measured or scene.room.response:
            offset_m = route and scene.room.to_array(route.points_m[0])
            response = measured_response(measured, scene.true_array, scene.sample_rate, offset_m)
            return oaconvolve(dry[None], self._with_errors(response).T, axes=1).T[: len(dry)]
        assert route
        heard = np.zeros((len(dry), len(self._errors)), np.float32)
        passing = route.times_s * scene.sample_rate
        edges = np.ceil(np.clip([0, *passing, len(dry)], 0, len(dry))).astype(int)
        for index, point in enumerate(route.points_m):
            start = edges[index]
            stop = edges[index + 2]
            share = np.interp(np.arange(start, stop), passing, np.arange(len(passing)) == index).astype(np.float32)
            for heading_deg, first, part in self._by_heading(dry[start:stop] * share, start):
                response = self._with_errors(self._simulated.turned(heading_deg)(point))
                sound = oaconvolve(part[None], response.T, axes=1).T
                heard[first : first + len(sound)] += sound[: len(dry) - first]
        return heard

    def _by_heading(self, dry: Samples, start: int) -> Iterator[tuple[float, int, Samples]]:
        """Sound from sample number `start` on, faded between a few headings: each, with its first sample and sound."""
        if self._steps is None:
            yield from [(0.0, start, dry)] * bool(dry.any())
            return
        steps = self._steps[start : start + len(dry)]
        for step in np.unique([np.floor(steps), np.ceil(steps)]).tolist():
            part = dry * np.maximum(1 - abs(steps - step), 0)
            if len(sounding := np.flatnonzero(part)):
                yield step * STEP_DEG % 360, start + sounding[0], part[sounding[0] : sounding[-1] + 1]

    def _with_errors(self, response: Samples) -> Samples:
        length = 1 << len(response).bit_length()
        spectrum = np.fft.rfft(response, length, axis=0) * self._errors
        return np.fft.irfft(spectrum, axis=0)[: len(response)].astype(np.float32)


def _scatter(scene: Scene, key: str, count: int, generator: np.random.Generator) -> Floats:
    origin_m = scene.room.origin_m
    nearest_m = getattr(scene, key).nearest_m
    points = generator.uniform(WALL_MARGIN_M, np.subtract(scene.room.size_m, WALL_MARGIN_M), (10000, 3))
    points[:, 2] = origin_m[2]
    points = points[np.linalg.norm(points - origin_m, axis=1) >= nearest_m]
    if len(points) < count:
        raise InputError(f"{key}.nearest_m = {nearest_m:g} leaves no space in this room. Lower it.")
    return points[:count]


def _noise(colour: str, samples: int, sample_rate: int, generator: np.random.Generator) -> Floats:
    white = generator.standard_normal(samples)
    if colour == "white-noise":
        return white
    frequencies_hz = np.maximum(np.fft.rfftfreq(samples, 1 / sample_rate), LOWEST_NOISE_HZ)
    return np.fft.irfft(np.fft.rfft(white) / np.sqrt(frequencies_hz), samples)


def _at_level(image: Samples, level_dbfs: float, active: slice | NDArray[np.bool_] = slice(None)) -> Samples:
    """Scaled so that the reference microphone has this level while the source is active."""
    if not (power := np.mean(image[active, 0] ** 2, dtype=float)) > 1e-30:
        raise InputError("A source's recording is silent for as long as it plays. Cut the silence off its start.")
    return image * np.float32(10 ** (level_dbfs / 20) / np.sqrt(power))
