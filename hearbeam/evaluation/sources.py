"""The sources in a scene: where they are, and when they sound."""

import math
import re
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from hearbeam.aliases import Floats
from hearbeam.arrays.directions import Direction, direction_of, unit_vectors
from hearbeam.documents import Table
from hearbeam.errors import InputError
from hearbeam.evaluation.keys import Decibels, Distance, Seconds
from hearbeam.evaluation.room import Azimuth, Point, Room
from hearbeam.evaluation.turns import Turns

MAX_WALK_M = 50
STEP_M = 0.04  # between the impulse responses along a moving source's route

Elevation = Annotated[float, Field(ge=-90, le=90)]


def _one_line(name: str) -> str:
    if re.search("[\x00-\x1f\x7f-\x9f\ufffe\uffff]", name):
        raise InputError("A name is one line of text. Take out its control characters.")
    return name


Name = Annotated[str, Field(min_length=1, max_length=255), AfterValidator(_one_line)]


class Move(Table):
    """Where a source has got to by `time_s`. What is left out stays as it was."""

    time_s: Seconds
    azimuth_deg: Azimuth | None = None
    elevation_deg: Elevation | None = None
    distance_m: Distance | None = None


class Route(NamedTuple):
    times_s: Floats
    points_m: Floats
    """In the room's coordinates, as (times, 3). A source that stands still has one."""


class Source(Table):
    """A source placed by direction and distance from the array, or by `position_m` in the room."""

    azimuth_deg: Azimuth = 0.0
    elevation_deg: Elevation = 0.0
    distance_m: Distance = 1.0
    position_m: Point | None = None
    start_s: Seconds | None = None
    stop_s: Seconds | None = None
    moves: tuple[Move, ...] = Field(default=(), max_length=100)
    recording: Path | None = None
    """What it plays, in place of a talker from the speech folder."""
    response: Path | None = None
    """A measured impulse response, in place of the simulated room's."""
    turns_s: Turns | None = None
    """The only times at which it sounds."""

    @model_validator(mode="after")
    def _placed_once(self) -> Self:
        for key in sorted(self.model_fields_set & {"azimuth_deg", "elevation_deg", "distance_m"}):
            if self.position_m:
                raise InputError(f"position_m and {key} both place this source. Keep one.")
        if self.recording and getattr(self, "sound", "speech") != "speech":
            raise InputError("recording and sound both say what this source plays. Keep one.")
        if self.turns_s and (self.start_s, self.stop_s) != (None, None):
            raise InputError("turns_s says when this source sounds. Take out start_s and stop_s.")
        return self

    def direction(self, room: Room) -> Direction:
        """Where the source starts, as seen from the array."""
        return Direction(*self._start(room)[:2])

    def route(self, room: Room, start_s: float) -> Route:
        """Closely spaced points that it passes. Azimuth, elevation and distance change steadily during a move."""
        times = [start_s]
        places = [self._start(room)]
        walked_m = 0.0
        for index, move in enumerate(self.moves):
            if move.time_s <= times[-1]:
                raise InputError(f"moves[{index}].time_s must be later than {times[-1]:g}, not {move.time_s:g}.")
            given = move.azimuth_deg, move.elevation_deg, move.distance_m
            end = [old if new is None else new for old, new in zip(places[-1], given, strict=True)]
            length_m = np.linalg.norm(np.diff(_offsets(np.linspace(places[-1], end, 200)), axis=0), axis=1).sum()
            if (walked_m := walked_m + length_m) > MAX_WALK_M:
                raise InputError(f"moves cover more than the limit of {MAX_WALK_M} m. Shorten the route.")
            count = max(math.ceil(length_m / STEP_M), 1) + 1
            times += np.linspace(times[-1], move.time_s, count)[1:].tolist()
            places += np.linspace(places[-1], end, count)[1:].tolist()
        return Route(np.array(times), room.to_room(_offsets(np.array(places))))

    def _start(self, room: Room) -> list[float]:
        if self.position_m is None:
            return [self.azimuth_deg, self.elevation_deg, self.distance_m]
        offset = room.to_array(np.array(self.position_m))
        return [*direction_of(offset), float(np.linalg.norm(offset))]


def _offsets(places: Floats) -> Floats:
    azimuths, elevations, distances = places.T
    return unit_vectors(azimuths, elevations) * distances[:, None]


class OtherTarget(Source):
    """A further talker who is wanted."""

    name: Name | None = None
    level_db: float = Field(default=0.0, ge=-60, le=60)
    """Their level minus the first target's."""


class Interferer(Source):
    name: Name | None = None
    sir_db: Decibels = 0.0
    sound: Literal["speech", "pink-noise", "white-noise"] = "speech"


class Babble(Table):
    """Talkers scattered over the room at the array's height, who never stop."""

    talkers: int = Field(default=12, ge=1, le=128)
    snr_db: Decibels = 10.0
    nearest_m: Distance = 1.5


class Surround(Table):
    """Recorded noise from all around: different stretches of one recording, played from many places."""

    recording: Path
    snr_db: Decibels = 10.0
    places: int = Field(default=8, ge=1, le=128)
    nearest_m: Distance = 1.5
    responses: tuple[Path, ...] = Field(default=(), max_length=128)
    """Measured impulse responses, which are then the places."""


class SensorNoise(Table):
    """White noise, independent at each microphone."""

    snr_db: Decibels = 50.0
