"""Finding an array's microphones among the channels of a recording."""

import copy

from hearbeam.arrays.array import MAX_CHANNELS, Array
from hearbeam.arrays.presets import PRESETS
from hearbeam.errors import InputError


def microphone_channels(array: Array, count: int) -> list[int]:
    """Which of `count` channels are the microphones, in the array's order.

    A recording holds the device's full layout, or only the raw channels, in the order the device delivers them.
    """
    if count == len(array):
        return [sorted(array.channels).index(channel) for channel in array.channels]
    if count == array.channel_count or (array.channel_count is None and max(array.channels) < count <= MAX_CHANNELS):
        return list(array.channels)
    raise InputError(f"The audio has {_channels(count)}, but {array.name} needs {_expected(array)}. {_advice(count)}")


def _channels(count: int) -> str:
    return "1 channel (mono)" if count == 1 else f"{count} channels"


def _expected(array: Array) -> str:
    if array is PRESETS["ambix"].array:
        return "4, 9 or 16"
    if array.channel_count == len(array):
        return str(len(array))
    full = array.channel_count or f"{max(array.channels) + 1} to {MAX_CHANNELS}"
    return f"{full}, or only its {len(array)} raw ones"


def _advice(count: int) -> str:
    if count < 2:
        return "Beamforming needs a channel for each microphone."
    fitting = [name for name, (array, _, _) in PRESETS.items() if count in (len(array), array.channel_count)]
    presets = f"Presets that fit: {', '.join(fitting)}." if fitting else "No preset fits."
    return f"{presets} An array file can pick channels with `channels = [...]`."


def in_own_order(array: Array) -> Array:
    """A copy for samples whose channels are already the microphones, in the array's order."""
    plain = copy.copy(array)
    plain.channels = tuple(range(len(array)))
    plain.channel_count = len(array)
    plain.playback_channels = ()
    return plain
