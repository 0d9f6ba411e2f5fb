"""A shoebox room, and the reflections that reach a point in it.

- The direct sound and reflections up to order 3 have exact directions, fractional delays and curved wavefronts.
- Later ones fall on the nearest sample and in one of 1,152 direction cells, with random signs. Beyond order 30, a
  random sample stands for the distant images.
- Walls absorb by Eyring's formula, corrected so that the decay is exponential, as walls that scatter would make it.
- A moving source fades between responses 4 cm apart, and a turning head between responses 4° apart.
"""

import math
import zlib
from pathlib import Path
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from hearbeam.aliases import Floats
from hearbeam.arrays.directions import even_sphere
from hearbeam.arrays.models import SPEED_OF_SOUND
from hearbeam.documents import Table
from hearbeam.errors import InputError

EAR_HEIGHT_M = 1.2
EARLY_ORDER = 3
IMAGE_ORDER = 30
TAIL_REFLECTIONS_PER_S = 32000

Side = Annotated[float, Field(ge=1, le=100)]
Coordinate = Annotated[float, Field(ge=-1000, le=1000)]
Point = tuple[Coordinate, Coordinate, Coordinate]
Azimuth = Annotated[float, Field(ge=-3600, le=3600)]


class Room(Table):
    """A room with one corner at the origin, and where the array stands in it."""

    size_m: tuple[Side, Side, Side] = (6.0, 5.0, 3.0)
    rt60_s: float = Field(default=0.4, ge=0, le=5)
    array_position_m: Point | None = None
    array_facing_deg: Azimuth = 0.0
    response: Path | None = None
    """A SOFA file of measured impulse responses, for every source that has none of its own."""

    @model_validator(mode="after")
    def _walls_can_absorb_enough(self) -> Self:
        if self.response and self.response.suffix.lower() != ".sofa":
            raise InputError("response must be a SOFA file, with many directions. A WAV file belongs to one source.")
        # Sabine's formula for walls that absorb everything.
        shortest_s = 12 * math.log(10) / SPEED_OF_SOUND / sum(1 / side for side in self.size_m)
        if 0 < self.rt60_s < shortest_s:
            raise InputError(
                f"rt60_s = {self.rt60_s:g} is impossible: no walls make a room of this size so dry. "
                f"Give at least {math.ceil(shortest_s * 100) / 100:g}, or 0 for no reflections."
            )
        return self

    @property
    def origin_m(self) -> Floats:
        """Where the array is: unless told, in the middle of the room at the height of a seated listener's ears."""
        length, width, height = self.size_m
        return np.array(self.array_position_m or (length / 2, width / 2, min(EAR_HEIGHT_M, height / 2)))

    def to_room(self, offsets_m: Floats) -> Floats:
        """Points (..., 3) given along the array's axes, in the room's coordinates."""
        return self.origin_m + offsets_m @ self._axes

    def to_array(self, points_m: Floats) -> Floats:
        return (points_m - self.origin_m) @ self._axes.T

    def check_inside(self, points_m: Floats, what: str, cure: str) -> None:
        for point in points_m[((points_m <= 0) | (points_m >= self.size_m)).any(axis=1)]:
            raise InputError(
                f"{what} is at {point.round(2).tolist()}, outside the room, "
                f"whose size_m is {list(self.size_m)}. Change {cure}."
            )

    @property
    def _axes(self) -> Floats:
        cos = math.cos(math.radians(self.array_facing_deg))
        sin = math.sin(math.radians(self.array_facing_deg))
        return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


class Reflections(NamedTuple):
    offsets_m: Floats
    """Where each seems to come from, along the array's axes, as (reflections, 3)."""
    gains: Floats
    """Amplitudes at the array's origin, relative to the source's at 1 m."""


def reflections(room: Room, source_m: Floats) -> tuple[Reflections, Reflections]:
    """The early reflections, led by the direct sound, and the late ones, by the image method.

    Late reflections have random signs. Otherwise they would add up in phase at low frequencies,
    as they do in no real room, and the sound would outlast the reverberation time.
    """
    if not room.rt60_s:
        direct = room.to_array(source_m)[None]
        return Reflections(direct, 1 / np.linalg.norm(direct, axis=1)), Reflections(np.empty((0, 3)), np.empty(0))
    images_m, orders = _image_sources(room, source_m)
    offsets = room.to_array(images_m)
    distances = np.linalg.norm(offsets, axis=1)
    gains = _wall_gains(room, orders, distances) / distances
    signs = np.random.default_rng(0).choice([-1, 1], len(gains))

    last_m = np.linalg.norm(offsets[0]) + SPEED_OF_SOUND * room.rt60_s
    complete_m = min((IMAGE_ORDER - 3) / np.linalg.norm(np.reciprocal(room.size_m)), last_m)
    early = orders <= EARLY_ORDER
    late = ~early & (distances < complete_m)
    tail = _sampled_images(room, source_m, complete_m, last_m)
    return Reflections(offsets[early], gains[early]), Reflections(
        np.concatenate([offsets[late], tail.offsets_m]), np.concatenate([(gains * signs)[late], tail.gains])
    )


def _image_sources(room: Room, source_m: Floats) -> tuple[Floats, Floats]:
    """Positions of the source's mirror images and how many walls each passed, the fewest first."""
    import pyroomacoustics

    box = pyroomacoustics.ShoeBox(room.size_m, max_order=IMAGE_ORDER)
    box.add_source(source_m).add_microphone(room.origin_m).image_source_model()
    source = box.sources[0]
    by_order = np.argsort(source.orders, kind="stable")
    return source.images.T[by_order].astype(float), source.orders[by_order]


def _sampled_images(room: Room, source_m: Floats, nearest_m: float, farthest_m: float) -> Reflections:
    """A random sample that stands for the millions of distant images, of which there is one per room volume."""
    generator = np.random.default_rng(zlib.crc32(source_m.round(6).tobytes()))
    spacing_m = SPEED_OF_SOUND / TAIL_REFLECTIONS_PER_S
    distances = np.arange(nearest_m, farthest_m, spacing_m)
    vectors = generator.normal(size=(len(distances), 3))
    vectors *= (distances / np.linalg.norm(vectors, axis=1))[:, None]
    orders = abs(vectors) @ np.reciprocal(room.size_m)
    gains = _wall_gains(room, orders, distances) * math.sqrt(4 * math.pi * spacing_m / math.prod(room.size_m))
    return Reflections(room.to_array(room.origin_m + vectors), gains * generator.choice([-1, 1], len(gains)))


def _wall_gains(room: Room, orders: Floats, distances_m: Floats) -> Floats:
    """What is left of each image after its walls: βⁿ with Eyring's β, corrected so that the decay is exponential.

    Between perfect mirrors, sound that runs along the longest side meets few walls and lingers far beyond `rt60_s`.
    Real walls scatter it. So at each distance, the mean energy over all directions is brought back to Eyring's.
    """
    from scipy.special import logsumexp

    walls_per_m = abs(even_sphere(1000)) @ np.reciprocal(room.size_m)
    loss_per_m = 6 * math.log(10) / (SPEED_OF_SOUND * room.rt60_s)
    grid_m = np.linspace(0, distances_m.max(initial=0), 100)
    lingering = logsumexp(np.outer(grid_m * loss_per_m, 1 - walls_per_m / walls_per_m.mean()), axis=1)
    loss = orders * loss_per_m / walls_per_m.mean() + np.interp(distances_m, grid_m, lingering - lingering[0])
    return np.where(orders > 0, np.exp(-loss / 2), 1)
