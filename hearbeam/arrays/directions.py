"""Directions. x points ahead, y left and z up; a direction points from the array towards the source."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hearbeam.errors import InputError


class Direction(NamedTuple):
    """Azimuth runs anticlockwise from straight ahead (90 is left); elevation is up from the horizontal plane."""

    azimuth_deg: float
    elevation_deg: float = 0.0

    def __str__(self) -> str:
        return f"{self.azimuth_deg:g}" + (f",{self.elevation_deg:g}" if self.elevation_deg else "")

    @property
    def in_words(self) -> str:
        """For a message. `str` gives it as a flag takes it, which in a sentence looks like a decimal number."""
        azimuth, elevation = map(round, self)
        return f"azimuth {azimuth}°" + (
            f" ({abs(elevation)}° {'up' if elevation > 0 else 'down'})" if elevation else ""
        )

    def turned(self, angle_deg: float) -> "Direction":
        """The direction that is this much further to the left."""
        return Direction(_wrapped(float(self.azimuth_deg + angle_deg)), float(self.elevation_deg))


def parse_direction(value: Any) -> Direction:
    """A direction from an azimuth, a pair, a table or text such as "-70,10", with its azimuth in (−180, 180].

    Anything that has a `direction`, such as a located source, stands for that.
    """
    value = getattr(value, "direction", value)
    try:
        azimuth, elevation = Direction(**value) if isinstance(value, Mapping) else Direction(*_parts(value))
        azimuth = _degrees(azimuth)
        elevation = _degrees(elevation)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{value!r:.60} is not a direction. Give an azimuth in degrees, or azimuth,elevation, such as -70,10."
        ) from None
    if abs(elevation) > 90:
        raise InputError(f"An elevation lies between -90 and 90 degrees, not {elevation:g}. The azimuth comes first.")
    return Direction(_wrapped(azimuth), elevation)


def _wrapped(azimuth_deg: float) -> float:
    return azimuth_deg if -180 < azimuth_deg <= 180 else 180 - (180 - azimuth_deg) % 360


def _parts(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [part.strip().removesuffix("deg").rstrip("°º ") for part in value.replace("−", "-").split(",")]
    return [value] if isinstance(value, numbers.Real) else list(value)


def _degrees(value: Any) -> float:
    if isinstance(value, bool) or not math.isfinite(degrees := float(value)):
        raise ValueError(value)
    return degrees


def unit_vectors(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> NDArray[np.float64]:
    """Unit vectors, shaped (..., 3), for angles that broadcast together."""
    azimuth = np.radians(azimuth_deg)
    elevation = np.radians(elevation_deg)
    ahead = (level := np.cos(elevation)) * np.cos(azimuth)
    vectors = np.empty((*ahead.shape, 3))
    vectors[..., 0] = ahead
    vectors[..., 1] = level * np.sin(azimuth)
    vectors[..., 2] = np.sin(elevation)
    return vectors


def direction_of(vector: ArrayLike) -> Direction:
    x, y, z = np.asarray(vector, float)
    return Direction(math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y))))


def angle_between_deg(first: Direction, second: Direction) -> float:
    turn, one, other = map(math.radians, (first[0] - second[0], first[1], second[1]))
    cosine = math.sin(one) * math.sin(other) + math.cos(one) * math.cos(other) * math.cos(turn)
    return math.degrees(math.acos(min(max(cosine, -1), 1)))


def even_sphere(count: int) -> NDArray[np.float64]:
    """Unit vectors that cover the sphere evenly: a Fibonacci lattice."""
    steps = np.arange(count) + 0.5
    return unit_vectors(steps * 180 * (3 - math.sqrt(5)), np.degrees(np.arcsin(1 - 2 * steps / count)))
