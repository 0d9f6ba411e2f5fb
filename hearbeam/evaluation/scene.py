"""A scene: a room, an array and the sources around it, written in TOML or built in code."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, field_validator, model_validator

from hearbeam.arrays import Array, Direction, load_array
from hearbeam.arrays.directions import parse_direction
from hearbeam.atomic import note_input
from hearbeam.documents import Table, read_toml
from hearbeam.engine.beams.scaling import outermost
from hearbeam.engine.hearing_aid import with_ears
from hearbeam.engine.registry import MethodFunction
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.headings import Headings
from hearbeam.errors import InputError, suggest
from hearbeam.evaluation.disturbances import Knocks, Rumble, Wind
from hearbeam.evaluation.feedback import Feedback
from hearbeam.evaluation.head import Head
from hearbeam.evaluation.keys import MAX_DURATION_S, Seconds, files_in, from_folder
from hearbeam.evaluation.loudspeaker import Loudspeaker
from hearbeam.evaluation.room import Room
from hearbeam.evaluation.sources import Babble, Interferer, Name, OtherTarget, Route, SensorNoise, Source, Surround
from hearbeam.evaluation.turns import SHORTEST_TURN_S, Turn, TurnTaking
from hearbeam.offline.request import Mode

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("scenes").glob("*.toml"))}
MAX_SAMPLES = 400_000_000  # over all microphones and all images
MAX_REACH_M = 5.0
CLEARANCE_M = 0.05
SETTLING_S = 1.0
ECHO = "echo removed"


def _array(value: Any) -> Array:
    array = load_array(value)
    if abs(array.positions_m).max() > MAX_REACH_M:
        raise InputError(f"The microphones must lie within {MAX_REACH_M:g} m of the origin of their positions_m.")
    return array


def _name_or_function(method: Any) -> Any:
    if not (isinstance(method, str) or callable(method)):
        raise InputError(f"A method is a name, not {method!r:.60}.")
    return method


LoadedArray = Annotated[Any, PlainValidator(_array)]


class Errors(Table):
    """How the truth differs from what the methods are told."""

    gain_db: float = Field(default=0.0, ge=0, le=20)
    phase_deg: float = Field(default=0.0, ge=0, le=180)
    """Each microphone's gain and phase are drawn evenly from within plus or minus these."""
    aim_deg: float = Field(default=0.0, ge=-180, le=180)
    aim_elevation_deg: float = Field(default=0.0, ge=-90, le=90)
    """Added to the target's true azimuth and elevation."""
    true_array: LoadedArray = None
    """The array that really listens, such as another head."""


class PaperSettings(Table):
    """The parameters of section V-B in Pu et al., for the rows that follow its protocol."""

    tolerance: float = Field(default=0.1, gt=0, lt=1)
    """c, for the target and for each interferer."""
    mismatch: float = Field(default=0.01, ge=0, le=10)
    """δ."""
    interference_weight: float = Field(default=1.0, ge=0, le=1e6)
    """μ, relative to the largest eigenvalue of the noise covariance."""


class Scene(Table):
    """Make one with `load_scene`, from a built-in name, a file or a dictionary with the file's keys."""

    name: Name = "scene"
    description: str = Field(default="", max_length=2000)
    array: LoadedArray
    sample_rate: int = Field(default=16000, ge=8000, le=96000)
    duration_s: float = Field(default=10.0, ge=2, le=MAX_DURATION_S)
    lead_in_s: Seconds = 0.0
    """The target and the interferers start after this, unless they have a `start_s`."""
    level_dbfs: float = Field(default=-32.0, ge=-100, le=0)
    """The target's level at the reference microphone."""
    seed: int = Field(default=0, ge=0, lt=2**63)
    room: Room = Room()
    target: Source = Source()
    interferers: tuple[Interferer, ...] = Field(default=(), max_length=32)
    babble: Babble | None = None
    sensor_noise: SensorNoise = SensorNoise()
    errors: Errors = Errors()
    methods: tuple[Annotated[Any, PlainValidator(_name_or_function)], ...] = Field(
        default=("unprocessed", "delay-and-sum", "superdirective", "mpdr", "rmvb", "picmv"),
        min_length=1,
        max_length=100,
    )
    engine: dict[str, Any] = Field(default_factory=dict)
    paper: PaperSettings = PaperSettings()
    surround: Surround | None = None
    wind: Wind | None = None
    rumble: Rumble | None = None
    knocks: Knocks | None = None
    whole_file: bool = False
    """The engine runs as `enhance` does for a file, and not as it does live."""
    other_targets: tuple[OtherTarget, ...] = Field(default=(), max_length=15)
    turn_taking: TurnTaking | None = None
    head: Head | None = None
    loudspeaker: Loudspeaker | None = None
    feedback: Feedback | None = None

    @property
    def true_array(self) -> Array:
        return self.errors.true_array or self.array

    @property
    def aim(self) -> Direction:
        """The first target's direction, as the methods are given it."""
        azimuth, elevation = self.target.direction(self.room)
        elevation = min(max(elevation + self.errors.aim_elevation_deg, -90), 90)
        return parse_direction((azimuth + self.errors.aim_deg, elevation))

    @property
    def engine_target(self) -> Direction | Literal["all"]:
        """Whom the engine listens to, unless `engine` names a target."""
        return "all" if self.other_targets else self.aim

    def settings(self, method: str | MethodFunction = "picmv") -> Settings:
        """The engine's."""
        return Settings.parse(with_ears({"target": self.engine_target, "method": method} | self.engine, self.array))

    @property
    def mode(self) -> Mode:
        return Mode.FILE if self.whole_file else Mode.CAUSAL

    @property
    def has_two_ears(self) -> bool:
        return self.settings().binaural

    @property
    def ear_microphones(self) -> list[int]:
        """The left ear's and the right's."""
        return outermost(self.array.positions_m).tolist()

    @property
    def targets(self) -> tuple[Source, ...]:
        """Every talker who is wanted."""
        return self.target, *self.other_targets

    @property
    def target_names(self) -> list[str]:
        others = [source.name or f"target {number}" for number, source in enumerate(self.other_targets, 2)]
        return ["target 1" if others else "target", *others]

    @property
    def turns_s(self) -> list[tuple[Turn, ...]]:
        """For each of `targets`, the start and the end of each turn."""
        if not self.turn_taking:
            return [self.sounding_s(source) for source in self.targets]
        generator = np.random.default_rng(self.seed)
        return self.turn_taking.draw(len(self.targets), self.lead_in_s, self.duration_s, generator)

    @property
    def headings(self) -> Headings | None:
        """Which way the array faces, if it turns."""
        return self.head.draw(self.duration_s, np.random.default_rng([self.seed, 1])) if self.head else None

    @property
    def tracked_headings(self) -> Headings | None:
        """Those that the engine is told."""
        return self.headings if self.head and self.head.tracked else None

    @property
    def interferer_names(self) -> list[str]:
        return [source.name or f"interferer {number}" for number, source in enumerate(self.interferers, 1)]

    @property
    def suppressed(self) -> dict[str, Source]:
        """The interferers and the loudspeaker, by the names of their figures."""
        sources: dict[str, Source] = dict(zip(self.interferer_names, self.interferers, strict=True))
        return sources | ({ECHO: self.loudspeaker} if self.loudspeaker else {})

    @property
    def samples(self) -> int:
        return round(self.duration_s * self.sample_rate)

    @property
    def talking(self) -> slice:
        """The samples from where the first target to speak starts to where the last stops."""
        spans = [self.active(source) for source in self.targets]
        return slice(min(span.start for span in spans), max(span.stop for span in spans))

    @property
    def scored(self) -> slice:
        """The samples that metrics use: those of `talking`, except the recording's first second."""
        return slice(max(self.talking.start, round(SETTLING_S * self.sample_rate)), self.talking.stop)

    @property
    def noise_names(self) -> list[str]:
        """Which kinds of noise it has, besides babble and the sensors' own."""
        return [name for name in ("surround", "wind", "rumble", "knocks") if getattr(self, name)]

    def sounding_s(self, source: Source) -> tuple[Turn, ...]:
        """The times that a source's own keys give it, up to the scene's end."""
        if source.turns_s:
            return tuple((start, min(end, self.duration_s)) for start, end in source.turns_s if start < self.duration_s)
        start_s = self.lead_in_s if source.start_s is None else source.start_s
        return ((start_s, self.duration_s if source.stop_s is None else min(source.stop_s, self.duration_s)),)

    def span(self, start_s: float, end_s: float) -> slice:
        return slice(round(start_s * self.sample_rate), round(end_s * self.sample_rate))

    def active(self, source: Source) -> slice:
        """The samples from where a source may first sound to where it may last."""
        times_s = self.sounding_s(source)
        return self.span(times_s[0][0], times_s[-1][1])

    def route(self, source: Source) -> Route:
        return source.route(self.room, self.active(source).start / self.sample_rate)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A validated copy with values replaced, by keys such as `seed`, `room.rt60_s` or `interferers.0.sir_db`."""
        values: Any = self
        for key, value in changes.items():
            values = _replaced(values, key.split("."), value)
        return self.parse(_given(values))

    @field_validator("engine")
    @classmethod
    def _engine_accepts(cls, values: dict[str, Any]) -> dict[str, Any]:
        Settings.parse({"target": 0} | values)
        if "method" in values:
            raise InputError("'method' belongs at the top of the scene, as methods = [...].")
        return values

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        self._check_size()
        note_input(*files_in(self))
        if (settings := self.settings()).gain_table and not settings.binaural:
            raise InputError("A fitting is scored for two ears. Choose a worn array, or set engine.binaural = true.")
        if self.whole_file and "latency_ms" in self.engine:
            raise InputError("whole_file and engine.latency_ms exclude each other: a set latency is causal. Keep one.")
        if len(self.true_array) != len(self.array):
            raise InputError(f"errors.true_array has {len(self.true_array)} microphones, and array {len(self.array)}.")
        points_m = self.room.to_room(np.vstack([self.true_array.positions_m, np.zeros(3)]))
        self.room.check_inside(points_m, "Part of the array", "room.array_position_m")
        targets = {"target": self.target} | {f"other_targets[{i}]": each for i, each in enumerate(self.other_targets)}
        self._check_turn_taking(targets)
        sources = targets | {f"interferers[{i}]": source for i, source in enumerate(self.interferers)}
        if self.loudspeaker:
            sources["loudspeaker"] = self.loudspeaker
        if self.feedback:
            self._check_feedback()
            sources |= {"feedback": self.feedback} if self.feedback.kind == "loudspeaker" else {}
        for key, source in sources.items():
            try:
                self._check_source(source, points_m)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        if self.scored.stop - self.scored.start < self.sample_rate:
            end = "the last of turns_s" if self.target.turns_s else "stop_s"
            raise InputError(f"target: it must talk for 1 s after the first second. Raise {end} or duration_s.")
        if len(set(self.target_names)) < len(self.targets):
            raise InputError("other_targets: two targets have the same name. Give each its own.")
        if len(self.suppressed) < len(self.interferers) + bool(self.loudspeaker):
            raise InputError("interferers: two have the same name. Give each its own.")
        return self

    def _check_feedback(self) -> None:
        if self.whole_file:
            raise InputError("feedback needs the engine to run as it does live. Take out whole_file.")
        if self.head:
            raise InputError("a feedback path is for one heading. Take out [head].")

    def _check_turn_taking(self, targets: dict[str, Source]) -> None:
        if not self.turn_taking:
            return
        if not self.other_targets:
            raise InputError("turn_taking needs more than one talker. Add [[other_targets]], or give target.turns_s.")
        for name, source in targets.items():
            for key in "turns_s", "start_s", "stop_s":
                if getattr(source, key) is not None:
                    raise InputError(f"turn_taking and {name}.{key} both say when that talker speaks. Keep one.")
        if self.duration_s < (least_s := round(self.lead_in_s + self.turn_taking.least_s(len(targets)), 6)):
            raise InputError(f"turn_taking: for all {len(targets)} targets to speak, raise duration_s to {least_s:g}.")

    def _check_size(self) -> None:
        images = 1 + len(self.targets) + len(self.interferers) + bool(self.babble) + len(self.noise_names)
        images += bool(self.loudspeaker)
        if (total := self.samples * len(self.array) * images) > MAX_SAMPLES:
            raise InputError(
                f"{images} sources at {len(self.array)} microphones make {total / 1e6:,.0f} million samples, "
                f"and the limit is {MAX_SAMPLES / 1e6:.0f} million. Lower duration_s or sample_rate."
            )

    def _check_source(self, source: Source, array_points_m: np.ndarray) -> None:
        if source.turns_s and round(self.duration_s - source.turns_s[0][0], 6) < SHORTEST_TURN_S:
            raise InputError(
                f"its first turn starts at {source.turns_s[0][0]:g} s, too late to be heard. Raise duration_s."
            )
        active = self.active(source)
        if not source.turns_s and active.stop - active.start < self.sample_rate:
            raise InputError(
                f"it sounds from {active.start / self.sample_rate:g} s to {active.stop / self.sample_rate:g} s, "
                "and needs at least 1 s. Change start_s, stop_s, lead_in_s or duration_s."
            )
        if source.response or self.room.response:
            if source.moves:
                raise InputError("a measured response is for one place. Take out moves.")
            if self.head:
                raise InputError("a measured response is for one heading. Take out [head].")
            return
        points_m = self.route(source).points_m
        placement = "position_m" if source.position_m else "distance_m or azimuth_deg"
        self.room.check_inside(points_m[:1], "the source", placement)
        self.room.check_inside(points_m, "part of its route", "moves")
        if np.linalg.norm(points_m[:, None] - array_points_m, axis=-1).min() < CLEARANCE_M:
            raise InputError(f"the source comes within {CLEARANCE_M:g} m of the array. Change {placement}.")


def _given(values: Any) -> Any:
    """A table as a dictionary of the keys that were set."""
    return {key: getattr(values, key) for key in values.model_fields_set} if isinstance(values, Table) else values


def _replaced(values: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    key, *rest = path
    if isinstance(values, list | tuple):
        if key not in [*map(str, range(len(values))), "*"]:
            raise InputError(f"'{key}' is not a place in a list of {len(values)}. Count from 0, or give * for all.")
        return [_replaced(item, rest, value) if key in ("*", str(i)) else item for i, item in enumerate(values)]
    given = _given(values) if isinstance(values, Table | Mapping) else {}
    inner = getattr(values, key, None) if isinstance(values, Table) else given.get(key)
    return {**given, key: _replaced(inner, rest, value)}


SceneSource = Scene | Mapping[str, Any] | str | os.PathLike[str]


def load_scene(source: SceneSource) -> Scene:
    """The scene with this built-in name, in this file, or with these keys. A `Scene` is returned as it is."""
    if isinstance(source, Scene):
        return source
    if isinstance(source, Mapping):
        return Scene.parse(source)
    path = BUILT_IN.get(str(source), Path(source))
    if not path.suffix and not path.is_file():
        raise InputError(f"'{source}' is neither a built-in scene nor a file. {suggest(str(source), BUILT_IN)}")
    values = {"name": path.stem} | from_folder(read_toml(path), path.parent)
    for table, key in (values, "array"), (values.get("errors"), "true_array"):
        if isinstance(table, dict) and isinstance(table.get(key), str) and Path(table[key]).suffix:
            table[key] = path.parent / table[key]
    return Scene.parse(values, source)
