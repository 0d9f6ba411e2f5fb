"""Everything that can be set on the engine. Python keywords, settings files and flags share these names."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from hearbeam.arrays.directions import Direction, parse_direction
from hearbeam.documents import Table
from hearbeam.engine.registry import BASELINES, METHODS, MethodFunction
from hearbeam.engine.tuning import Tuning
from hearbeam.errors import InputError, suggest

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

    @model_validator(mode="before")
    @classmethod
    def _auto_among_interferers(cls, values: Any) -> Any:
        return spell_out_auto(values) if isinstance(values, Mapping) else values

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
        return tuning.for_baselines() if self.is_baseline else tuning
