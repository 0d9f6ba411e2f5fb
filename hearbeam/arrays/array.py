"""A microphone array: where its microphones are, and what they hear."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays.directions import Direction, angle_between_deg, even_sphere, parse_direction, unit_vectors
from hearbeam.arrays.learnt import LearntTarget
from hearbeam.arrays.models import Directional, FreeField, ResponseModel, RigidSphere, spacings
from hearbeam.errors import HearbeamWarning, InputError, suggest

MAX_MICROPHONES = 32
MAX_CHANNELS = 256
MAX_WIDTH_M = 5.0
MIN_SPACING_M = 0.0005
SUSPICIOUS_SPACING_M = 0.6
MAX_GAIN_DB = 40
PATTERNS = {
    "omni": 0.0,
    "subcardioid": 0.3,
    "cardioid": 0.5,
    "supercardioid": 0.63,
    "hypercardioid": 0.75,
    "figure-8": 1.0,
}


class Array:
    """2 to 32 microphones. The first is the reference: the output is the target as that microphone hears it.

    Args:
        positions_m: One [x, y, z] per microphone, in metres; x points ahead, y left and z up.
        channels: The channel of each microphone in a recording that also holds others, counting from 0.
        channel_count: How many channels the device delivers in all, if known.
        sample_rate: The device's own rate, if it has one.
        sphere_radius_m: The microphones sit on a rigid sphere of this radius around the origin, such as a head.
        pattern: Directional capsules: a name from `PATTERNS` or a number like theirs, for all or for each.
        facing_deg: Where each of those points: an azimuth, or a pair (azimuth, elevation).
        playback_channels: The one or two channels on which the device returns what it plays, for echo cancellation.
        gains_db: How much louder each microphone is than its model says.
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
        gains_db: ArrayLike | None = None,
        name: str = "array",
        pattern: str | float | Sequence[str | float] | None = None,
        facing_deg: Sequence[float | Sequence[float]] | None = None,
        playback_channels: Sequence[int] = (),
    ) -> None:
        self.positions_m = _checked_positions(positions_m)
        self.channels = checked_channels(channels, len(self), channel_count)
        self.channel_count = channel_count or (None if channels is not None else len(self))
        self.playback_channels = _checked_playback(playback_channels, self.channels, self.channel_count)
        self.sample_rate = sample_rate
        self.gains_db = _checked_gains(gains_db, len(self))
        self.name = name
        self.numbers = tuple(range(len(self)))
        """What messages call each microphone."""
        self.model: ResponseModel = FreeField()
        self.targets: tuple[LearntTarget, ...] = ()
        if sphere_radius_m is not None:
            self.model = _checked_sphere(sphere_radius_m, self.positions_m)
        if pattern is not None or facing_deg is not None:
            if sphere_radius_m is not None:
                raise InputError("Capsules on a sphere are omnidirectional. Leave out pattern, or sphere_radius_m.")
            self.model = _checked_capsules(pattern, facing_deg, len(self))

    @classmethod
    def _without_positions(cls, model: ResponseModel, channels: int, name: str) -> "Array":
        """For channels that only their model tells apart. All are put at the origin, and there may be just one."""
        array = cls(0.01 * np.eye(3), name=name)
        array.positions_m = _numbers(np.zeros((channels, 3)))
        array.gains_db = _numbers(np.zeros(channels))
        array.model = model
        array.channel_count = channels
        array.channels = array.numbers = tuple(range(channels))
        return array

    def __len__(self) -> int:
        return len(self.positions_m)

    def __repr__(self) -> str:
        return f"<Array {self.name}: {len(self)} microphones, {self.model}>"

    def identifying_values(self) -> dict[str, Any]:
        """For `identity.digest`: what decides the sound, and so not the name. A few responses stand for the model."""
        responses = self.response([1000, 3000], even_sphere(6)).round(4)
        return {
            "positions_m": self.positions_m.round(9),
            "responses": [responses.real, responses.imag],
            "channels": self.channels,
            "playback_channels": self.playback_channels,
            "targets": self.targets,
        }

    def response(self, frequencies_hz: ArrayLike, towards: ArrayLike) -> Complexes:
        """Responses to plane waves from unit vectors (..., 3), as (bins, microphones, ...)."""
        vectors = np.asarray(towards, float)
        flat = self.model.response(self.positions_m, np.array(frequencies_hz, float, ndmin=1), vectors.reshape(-1, 3))
        if self.gains_db.any():
            flat *= 10 ** (self.gains_db[:, None] / 20)
        return flat.reshape(*flat.shape[:2], *vectors.shape[:-1])

    def steering(self, frequencies_hz: ArrayLike, towards: ArrayLike) -> Complexes:
        """The `response` relative to the reference microphone's."""
        response = self.response(frequencies_hz, towards)
        return response / response[:, :1]

    def target_response(self, frequencies_hz: ArrayLike, direction: Direction) -> Complexes:
        """The `response` to a talker as (bins, microphones), corrected by any calibration made near them."""
        frequencies = np.array(frequencies_hz, float, ndmin=1)
        response = self.response(frequencies, unit_vectors(*direction))
        if not self.targets:
            return response
        learnt = min(self.targets, key=lambda target: angle_between_deg(target.direction, direction))
        modelled = self.steering(learnt.frequencies_hz, unit_vectors(*learnt.direction))
        return response * learnt.correction(modelled, frequencies, angle_between_deg(learnt.direction, direction))

    def diffuse_covariance(self, frequencies_hz: ArrayLike) -> Complexes:
        """The covariance of sound that comes equally from all directions, as (bins, microphones, microphones)."""
        frequencies = np.asarray(frequencies_hz, float).tobytes()
        gains = 10 ** (self.gains_db / 20)
        return _diffuse_covariance(self.model, self.positions_m.tobytes(), frequencies) * np.outer(gains, gains)


@functools.lru_cache(maxsize=8)
def _diffuse_covariance(model: ResponseModel, positions: bytes, frequencies: bytes) -> Complexes:
    return model.diffuse_covariance(np.frombuffer(positions).reshape(-1, 3), np.frombuffer(frequencies))


def _numbers(values: ArrayLike) -> Floats:
    """A read-only copy, which is empty if the values are not an array of numbers."""
    try:
        numbers = np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        numbers = np.empty(0)
    numbers.flags.writeable = False
    return numbers


def _checked_positions(positions_m: ArrayLike) -> Floats:
    positions = _numbers(positions_m)
    if positions.ndim != 2 or positions.shape[1] != 3:
        raise InputError("positions_m must list three numbers per microphone: [[x, y, z], ...].")
    if not 2 <= len(positions) <= MAX_MICROPHONES:
        raise InputError(f"An array has 2 to {MAX_MICROPHONES} microphones, but positions_m lists {len(positions)}.")
    for index, position in enumerate(positions):
        if not np.isfinite(position).all():
            raise InputError(f"positions_m[{index}] is {position.tolist()}, which is not finite.")
    with np.errstate(over="ignore"):
        distances = spacings(positions)
    if distances.max() > MAX_WIDTH_M:
        raise InputError(
            f"positions_m spans {distances.max():.4g} m, and the limit is {MAX_WIDTH_M:g} m. "
            "These look like millimetres or centimetres: give metres."
        )
    for first, second in np.argwhere(np.triu(distances < MIN_SPACING_M, 1)):
        raise InputError(f"Microphones {first} and {second} in positions_m coincide. Give each its own position.")
    if (nearest := distances[distances > 0].min()) > SUSPICIOUS_SPACING_M:
        message = f"No two microphones are closer than {nearest:.3g} m. If these are centimetres, give metres."
        warnings.warn(message, HearbeamWarning, stacklevel=3)
    return positions


def checked_channels(channels: Sequence[int] | None, microphones: int, count: int | None) -> tuple[int, ...]:
    channels = tuple(range(microphones) if channels is None else channels)
    if len(channels) != microphones:
        raise InputError(f"channels lists {len(channels)} channels for {microphones} microphones. Give one each.")
    if count is not None and not microphones <= count <= MAX_CHANNELS:
        raise InputError(f"channel_count must be from {microphones} to {MAX_CHANNELS}, not {count}.")
    limit = count or MAX_CHANNELS
    if len(set(channels)) < microphones or not all(channel in range(limit) for channel in channels):
        raise InputError(f"channels must be different whole numbers from 0 to {limit - 1}, not {list(channels)}.")
    return tuple(int(channel) for channel in channels)


def _checked_playback(channels: Sequence[int], microphones: tuple[int, ...], count: int | None) -> tuple[int, ...]:
    spare = [channel for channel in range(count or MAX_CHANNELS) if channel not in microphones]
    if not np.iterable(channels) or len(channels) > 2 or not all(channel in spare for channel in channels):
        raise InputError(f"playback_channels lists one or two channels that are not microphones, not {channels!r:.60}.")
    return tuple(int(channel) for channel in channels)


def _checked_gains(gains_db: ArrayLike | None, microphones: int) -> Floats:
    gains = _numbers(np.zeros(microphones) if gains_db is None else gains_db)
    if gains.shape != (microphones,) or not (abs(gains) <= MAX_GAIN_DB).all():
        raise InputError(f"gains_db must list {microphones} numbers from -{MAX_GAIN_DB} to {MAX_GAIN_DB}, one each.")
    return gains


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


def _checked_capsules(pattern: Any, facing_deg: Any, microphones: int) -> Directional:
    patterns = list(pattern) if np.iterable(pattern) and not isinstance(pattern, str) else [pattern] * microphones
    if pattern is None or len(patterns) != microphones:
        raise InputError(f"pattern must be one for all capsules, such as 'cardioid', or a list of {microphones}.")
    directivity = [PATTERNS.get(each.lower(), each) if isinstance(each, str) else each for each in patterns]
    for each in directivity:
        if isinstance(each, str):
            raise InputError(f"Unknown pattern '{each:.60}'. {suggest(each, PATTERNS)}")
        if not (isinstance(each, int | float | np.number) and 0 <= each <= 1):
            raise InputError(f"A pattern is a name, or a number from 0 (omni) to 1 (figure-8), not {each!r:.60}.")
    if isinstance(facing_deg, str) or not np.iterable(facing_deg) or len(list(facing_deg)) != microphones:
        raise InputError(f"facing_deg must list {microphones} directions: an azimuth or [azimuth, elevation] each.")
    facing = tuple((azimuth, elevation) for azimuth, elevation in map(parse_direction, facing_deg))
    return Directional(tuple(map(float, directivity)), facing)
