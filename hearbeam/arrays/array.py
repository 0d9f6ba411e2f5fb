"""A microphone array: where its microphones are, and what they hear."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.arrays.models import Complexes, Floats, FreeField, ResponseModel, RigidSphere
from hearbeam.errors import InputError

MAX_MICROPHONES = 32
MAX_CHANNELS = 256
MAX_WIDTH_M = 5.0
MIN_SPACING_M = 0.0005


class Array:
    """2 to 32 microphones. The first is the reference: the output is the target as that microphone hears it.

    Args:
        positions_m: One [x, y, z] per microphone, in metres; x points ahead, y left and z up.
        channels: The channel of each microphone in a recording that also holds others, counting from 0.
        channel_count: How many channels the device delivers in all, if known.
        sample_rate: The device's own rate, if it has one.
        sphere_radius_m: The microphones sit on a rigid sphere of this radius around the origin, such as a head.
        name: What to call the array in messages.
    """

    def __init__(
        self,
        positions_m: ArrayLike,
        *,
        channels: Sequence[int] | None = None,
        channel_count: int | None = None,
        sample_rate: int | None = None,
        sphere_radius_m: float | None = None,
        name: str = "array",
    ) -> None:
        self.positions_m = _checked_positions(positions_m)
        self.channels = _checked_channels(channels, len(self), channel_count)
        self.channel_count = channel_count or (None if channels is not None else len(self))
        self.sample_rate = sample_rate
        self.name = name
        self._model: ResponseModel = FreeField()
        if sphere_radius_m is not None:
            self._model = _checked_sphere(sphere_radius_m, self.positions_m)

    def __len__(self) -> int:
        return len(self.positions_m)

    def __repr__(self) -> str:
        return f"<Array {self.name}: {len(self)} microphones, {self._model}>"

    def response(self, frequencies_hz: ArrayLike, towards: ArrayLike) -> Complexes:
        """Responses to plane waves from unit vectors (..., 3), as (bins, microphones, ...)."""
        vectors = np.asarray(towards, float)
        flat = self._model.response(self.positions_m, np.array(frequencies_hz, float, ndmin=1), vectors.reshape(-1, 3))
        return flat.reshape(*flat.shape[:2], *vectors.shape[:-1])

    def steering(self, frequencies_hz: ArrayLike, towards: ArrayLike) -> Complexes:
        """The `response` relative to the reference microphone's."""
        response = self.response(frequencies_hz, towards)
        return response / response[:, :1]

    def diffuse_covariance(self, frequencies_hz: ArrayLike) -> Complexes:
        """The covariance of sound that comes equally from all directions, as (bins, microphones, microphones)."""
        return self._model.diffuse_covariance(self.positions_m, np.array(frequencies_hz, float, ndmin=1))


def _checked_positions(positions_m: ArrayLike) -> Floats:
    try:
        positions = np.array(positions_m, float)
    except (TypeError, ValueError, OverflowError):
        positions = np.empty(0)
    if positions.ndim != 2 or positions.shape[1] != 3:
        raise InputError("positions_m must list three numbers per microphone: [[x, y, z], ...].")
    if not 2 <= len(positions) <= MAX_MICROPHONES:
        raise InputError(f"An array has 2 to {MAX_MICROPHONES} microphones, but positions_m lists {len(positions)}.")
    for index, position in enumerate(positions):
        if not np.isfinite(position).all():
            raise InputError(f"positions_m[{index}] is {position.tolist()}, which is not finite.")
    with np.errstate(over="ignore"):
        distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    if distances.max() > MAX_WIDTH_M:
        raise InputError(
            f"positions_m spans {distances.max():.4g} m, and the limit is {MAX_WIDTH_M:g} m. "
            "These look like millimetres or centimetres: give metres."
        )
    for first, second in np.argwhere(np.triu(distances < MIN_SPACING_M, 1)):
        raise InputError(f"Microphones {first} and {second} in positions_m coincide. Give each its own position.")
    positions.flags.writeable = False
    return positions


def _checked_channels(channels: Sequence[int] | None, microphones: int, count: int | None) -> tuple[int, ...]:
    channels = tuple(range(microphones) if channels is None else channels)
    if len(channels) != microphones:
        raise InputError(f"channels lists {len(channels)} channels for {microphones} microphones. Give one each.")
    limit = min(count or MAX_CHANNELS, MAX_CHANNELS)
    if len(set(channels)) < microphones or not all(channel in range(limit) for channel in channels):
        raise InputError(f"channels must be different whole numbers from 0 to {limit - 1}, not {list(channels)}.")
    return tuple(int(channel) for channel in channels)


def _checked_sphere(radius_m: float, positions_m: Floats) -> RigidSphere:
    if not 0 < radius_m <= 0.5:
        raise InputError(f"sphere_radius_m must be above 0 and at most 0.5 m, not {radius_m}.")
    for index, distance in enumerate(np.linalg.norm(positions_m, axis=1)):
        if not 0.9 * radius_m <= distance <= 1:
            raise InputError(
                f"Microphone {index} is {distance:.4g} m from the origin, where the sphere is centred. "
                f"It must lie outside sphere_radius_m = {radius_m:g} and within 1 m."
            )
    return RigidSphere(radius_m)
