"""Everything that can be set on the engine. Python keywords, settings files and flags share these names."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from hearbeam.arrays.directions import Direction, parse_direction
from hearbeam.documents import Table
from hearbeam.engine.registry import BASELINES, METHODS, MethodFunction
from hearbeam.engine.tuning import Tuning
from hearbeam.errors import InputError, suggest
from hearbeam.fitting.audiogram import Audiogram, load_audiogram
from hearbeam.fitting.gain_table import GainTable, load_gain_table
from hearbeam.fitting.prescriptions import PRESCRIPTIONS

MAX_INTERFERERS = 64
MOST_BEAMS = 8


class Interferer(Table):
    """A direction to suppress. Where not all can be, a higher priority is kept lower."""

    azimuth_deg: float
    elevation_deg: float = 0.0
    priority: float = Field(default=1.0, ge=0.01, le=100)

    @property
    def direction(self) -> Direction:
        return parse_direction((self.azimuth_deg, self.elevation_deg))

    def moved(self, direction: Direction) -> Self:
        return self.model_copy(update=direction._asdict())

    @model_validator(mode="before")
    @classmethod
    def _from_direction(cls, value: Any) -> Any:
        if not isinstance(value, Mapping):
            return parse_direction(value)._asdict()
        if "azimuth_deg" in value:
            return {**value, **parse_direction((value["azimuth_deg"], value.get("elevation_deg", 0)))._asdict()}
        return value


class PICMVSettings(Table):
    """The parameters of problem (13) in Pu et al."""

    target_tolerance: float = Field(default=0.1, gt=0, lt=1)
    """c: how far the gain towards the target may stray from 1."""
    mismatch: float = Field(default=0.003, ge=0, le=10)
    """δ: the length of the error in a steering vector that the constraints withstand."""
    interference_weight: float = Field(default=0.001, ge=0, le=1000)
    """μ, relative to the trace of the noise covariance: how much named interferers count against the noise."""
    target_offsets_deg: tuple[float, ...] = Field(default=(0.0,), min_length=1, max_length=32)
    """Θ: azimuths to protect, relative to the target's."""
    interferer_offsets_deg: tuple[float, ...] = Field(default=(0.0,), min_length=1, max_length=32)
    """Φ: azimuths to suppress, relative to each interferer's."""


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() == "auto"


def _parse_target(value: Any) -> Direction | Literal["all", "auto"]:
    if isinstance(value, str) and value.strip().lower() == "all":
        return "all"
    return "auto" if _is_auto(value) else parse_direction(value)


def _parse_method(value: Any) -> str | MethodFunction:
    if callable(value) or (isinstance(value, str) and value in METHODS):
        return value
    raise InputError(f"Unknown method '{value!s:.60}'. {suggest(str(value), METHODS)}")


def is_gain_file(fitting: Any) -> bool:
    """Whether a fitting is given as a file's path, and not as a prescription's name."""
    return isinstance(fitting, os.PathLike) or (isinstance(fitting, str) and bool(Path(fitting).suffix))


def _parse_fitting(value: Any) -> str | GainTable:
    if isinstance(value, GainTable):
        return value
    if isinstance(value, str) and value.strip().lower() in PRESCRIPTIONS:
        return value.strip().lower()
    if is_gain_file(value):
        return load_gain_table(value)
    raise InputError(f"A fitting is {', '.join(PRESCRIPTIONS)} or a CSV file of gains, not '{value!s:.60}'.")


def spell_out_auto(values: Mapping[str, Any]) -> dict[str, Any]:
    """An interferer called "auto" stands for the setting `auto_interferers`."""
    listed = values.get("interferers")
    if not isinstance(listed, list | tuple):
        return dict(values)
    named = [entry for entry in listed if not _is_auto(entry)]
    return {**values, "interferers": named} | ({"auto_interferers": True} if len(named) < len(listed) else {})


class Settings(Table):
    target: Annotated[Direction | Literal["all", "auto"], PlainValidator(_parse_target)]
    method: Annotated[str | MethodFunction, PlainValidator(_parse_method)] = "picmv"
    interferers: tuple[Interferer, ...] = Field(default=(), max_length=MAX_INTERFERERS)
    latency_ms: float = Field(default=5.0, ge=2, le=128)
    post_filter_db: float = Field(default=20.0, ge=0, le=60)
    """The most that the post-filter attenuates; 0 turns it off."""
    post_filter_kind: Literal["learned", "classic"] = "learned"
    dereverb: bool | None = None
    """Take out late reverberation. If it is not set, every method does but the baselines."""
    direction_tolerance_deg: float = Field(default=5.0, ge=0, le=45)
    gain_tolerance_db: float = Field(default=1.0, ge=0, le=6)
    """How far the aim and each microphone's gain may be off, for the methods that model their uncertainty."""
    follow: bool = False
    """Keep the beam on the target as they move."""
    auto_interferers: bool = False
    """Treat the other talkers that the tracker finds as interferers."""
    binaural: bool = False
    ambience: float = Field(default=0.0, ge=0, le=1)
    """The share of unprocessed sound in the output. At 1 the engine is bypassed."""
    picmv: PICMVSettings = PICMVSettings()
    also: tuple[Annotated[Direction, PlainValidator(parse_direction)], ...] = Field((), max_length=MOST_BEAMS - 1)
    """Talkers to keep as well as the target."""

    post_filter_model: Path | None = None
    """A file of weights for the learned post-filter, in place of the package's."""
    interferer_level_db: float | None = Field(default=None, ge=-40, le=0)
    """Keep the named interferers at this level, and in their places."""
    steering_vectors: Literal["learnt", "model"] = "learnt"
    """With "model", every method takes the array's model as it is, as the papers do."""

    audiogram: Annotated[Audiogram | None, PlainValidator(lambda value: value)] = None
    listener: str | None = None
    """Whose audiogram to take from a file of several."""
    fitting: Annotated[str | GainTable, PlainValidator(_parse_fitting)] = "compressive"
    input_full_scale_db_spl: float = Field(default=100.0, ge=40, le=160)
    output_full_scale_db_spl: float = Field(default=100.0, ge=40, le=160)
    max_output_db_spl: float = Field(default=95.0, ge=40, le=140)
    """In each of the fitting's bands."""

    @model_validator(mode="before")
    @classmethod
    def _auto_among_interferers(cls, values: Any) -> Any:
        return spell_out_auto(values) if isinstance(values, Mapping) else values

    @model_validator(mode="before")
    @classmethod
    def _read_audiogram(cls, values: Any) -> Any:
        if not isinstance(values, Mapping) or values.get("audiogram") is None:
            return values
        listener = values.get("listener")
        return {**values, "audiogram": load_audiogram(values["audiogram"], listener and str(listener))}

    @model_validator(mode="after")
    def _has_whom_to_fit(self) -> Self:
        if not self.audiogram and (self.listener or self.fitting == "nal-r"):
            raise InputError(f"{'listener' if self.listener else 'The fitting nal-r'} needs an audiogram. Give one.")
        return self

    @property
    def gain_table(self) -> GainTable | None:
        """The fitting's, if there is a fitting."""
        if isinstance(self.fitting, GainTable):
            return self.fitting
        return PRESCRIPTIONS[self.fitting](self.audiogram) if self.audiogram else None

    @property
    def unfitted(self) -> Self:
        """The same without any fitting, for a caller who applies that at a later point."""
        return self.model_copy(update={"audiogram": None, "listener": None, "fitting": "compressive"})

    @property
    def keeps_interferers(self) -> bool:
        return self.interferer_level_db is not None and self.method == "picmv" and bool(self.aim)

    @property
    def aim(self) -> Direction | None:
        """The target's direction, unless it is "all" or "auto"."""
        return None if isinstance(self.target, str) else self.target

    @property
    def tracks_talkers(self) -> bool:
        return (self.follow or self.auto_interferers) and bool(self.aim)

    @property
    def dereverberates(self) -> bool:
        return not self.is_baseline if self.dereverb is None else self.dereverb

    @property
    def is_baseline(self) -> bool:
        return isinstance(self.method, str) and self.method in BASELINES

    def changed(self, **changes: Any) -> Self:
        """A validated copy with some values replaced."""
        return self.parse(dict(self) | changes)

    def with_directions(self, convert: Callable[[Direction], Direction]) -> Self:
        """A copy in which every direction has been converted."""
        directions = {
            "target": convert(self.aim) if self.aim else self.target,
            "also": tuple(map(convert, self.also)),
            "interferers": tuple(each.moved(convert(each.direction)) for each in self.interferers),
        }
        return self.model_copy(update=directions)

    def tuned(self, tuning: Tuning) -> Tuning:
        """The tuning that goes with the method."""
        if self.steering_vectors == "model":
            tuning = tuning.for_the_model_alone()
        return tuning.for_baselines() if self.is_baseline else tuning
