"""Channels whose microphones' places nobody has given. A stream learns those from the sound."""

import copy
from dataclasses import dataclass

import numpy as np

from hearbeam.arrays.array import MAX_MICROPHONES, Array
from hearbeam.arrays.models import FreeField
from hearbeam.errors import InputError

NAME = "the microphones"


@dataclass(frozen=True)
class Unplaced(FreeField):
    def __str__(self) -> str:
        return "places unknown"


def unknown_array(channels: int) -> Array:
    refuse_too_many(channels)
    return Array._without_positions(Unplaced(), channels, NAME)


def with_unknown_places(array: Array) -> Array:
    """The same raw channels and playback channels of a device, for one that comes in several shapes."""
    unplaced = copy.copy(array)
    unplaced.positions_m = np.zeros_like(array.positions_m)
    unplaced.model = Unplaced()
    unplaced.name = NAME
    return unplaced


def is_unknown(array: Array) -> bool:
    return isinstance(array.model, Unplaced)


def refuse_too_many(channels: int) -> None:
    if not 1 <= channels <= MAX_MICROPHONES:
        shape = " Audio is shaped (samples, channels)." if channels > 256 else ""
        raise InputError(f"Without an array it takes 1 to {MAX_MICROPHONES} channels, and this has {channels}.{shape}")


ANY_CHANNELS = unknown_array(1)
"""It stands for however many channels the audio turns out to have: see `samples.array_for`."""
ANY_CHANNELS.channel_count = None
