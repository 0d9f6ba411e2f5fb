"""The array manifold: what the array's model says of every direction, for the microphones in use.

It takes the room's directions, and knows the array's yaw. So nothing that uses it has to turn anything.
"""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays import Array, Direction, unit_vectors
from hearbeam.arrays.models import SPEED_OF_SOUND, normalised, phasors
from hearbeam.arrays.yaw import STRAIGHT_AHEAD, Yaw

FAR_M = 1e4
SENSOR_NOISE = 0.01
"""Assumed power of uncorrelated noise relative to the diffuse field. It limits the gain for microphone errors."""


@dataclasses.dataclass(frozen=True, eq=False)
class Manifold:
    array: Array
    frequencies_hz: Floats
    microphones: tuple[int, ...]
    """The microphones in use. The first of them is the reference."""
    yaw: Yaw = STRAIGHT_AHEAD
    shared: dict[Any, Any] = dataclasses.field(default_factory=dict, repr=False)
    """Tables and scratch space that hold for any yaw. Beams share them, so that they stay in the processor's cache."""

    @property
    def shape(self) -> tuple[int, int]:
        """How many microphones and bins."""
        return len(self.microphones), len(self.frequencies_hz)

    @property
    def positions_m(self) -> Floats:
        """Along the room's axes."""
        return self.yaw.vectors_to_room(self.array.positions_m[list(self.microphones)])

    def at(self, frequencies_hz: Floats) -> "Manifold":
        return Manifold(self.array, frequencies_hz, self.microphones, self.yaw)

    def of(self, microphones: tuple[int, ...]) -> "Manifold":
        return Manifold(self.array, self.frequencies_hz, microphones, self.yaw)

    def facing(self, yaw: Yaw) -> "Manifold":
        return Manifold(self.array, self.frequencies_hz, self.microphones, yaw, self.shared)

    def steering(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> Complexes:
        """The responses as (bins, microphones, ...), relative to the reference."""
        response = self.response(azimuth_deg, elevation_deg)
        return response / response[:, :1]

    def response(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0, distance_m: Any = None) -> Complexes:
        """The responses as (bins, microphones, ...), to plane waves unless distances are given."""
        towards = unit_vectors(azimuth_deg, elevation_deg)
        response = self.array.response(self.frequencies_hz, self.yaw.vectors_to_array(towards))[:, self.microphones]
        if distance_m is None or np.isinf(distance_m).all():
            return response
        return response * self.wavefront(towards, distance_m)

    def target_response(self, target: Direction) -> Complexes:
        """(bins, microphones), with anything that a calibration has learnt of that direction."""
        return self.array.target_response(self.frequencies_hz, self.yaw.to_array(target))[:, self.microphones]

    def phase_changes(self, direction: Direction, turn_deg: float) -> Floats:
        """How a source's steering vector changes if the array turns left by so much. Radians, (bins, microphones)."""
        steering = self.steering(direction.azimuth_deg - np.array([0, turn_deg]), direction.elevation_deg)
        return np.angle(steering[..., 1] * steering[..., 0].conj())

    def wavefront(self, towards: Floats, distance_m: ArrayLike) -> Complexes:
        """A spherical wave's response over a plane wave's."""
        offsets_m = self.positions_m - self.yaw.vectors_to_room(self.array.positions_m.mean(axis=0))
        distance_m = np.minimum(distance_m, FAR_M)
        ahead_m = np.inner(offsets_m, towards)
        squares = np.sum(offsets_m**2, axis=1).reshape(-1, *[1] * (ahead_m.ndim - 1))
        path_m = np.sqrt(distance_m**2 - 2 * distance_m * ahead_m + squares)
        return distance_m / path_m * phasors(self.frequencies_hz, (distance_m - ahead_m - path_m) / SPEED_OF_SOUND)

    @property
    def diffuse(self) -> Complexes:
        """The covariance of a diffuse field, with a mean diagonal of 1."""
        if "diffuse" not in self.shared:
            covariance = self.array.diffuse_covariance(self.frequencies_hz)[:, self.microphones][..., self.microphones]
            self.shared["diffuse"] = normalised(covariance)
            self.shared["diffuse"].flags.writeable = False
        return self.shared["diffuse"]

    @property
    def assumed_noise(self) -> Complexes:
        """The covariance that the superdirective beam is designed for."""
        return self.diffuse + SENSOR_NOISE * np.eye(len(self.microphones))
