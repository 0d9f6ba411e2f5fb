"""Audio as callers bring it, turned into what the engine takes."""

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.arrays.ambisonics import Ambisonic
from hearbeam.arrays.array import MAX_CHANNELS
from hearbeam.arrays.channels import microphone_channels
from hearbeam.arrays.presets import PRESETS
from hearbeam.arrays.unknown import is_unknown, unknown_array
from hearbeam.errors import InputError

_USUAL_MOST_CHANNELS = 64


def array_for(array: Array, channels: int) -> Array:
    """The array for audio with so many channels. They say what order `ambix` is of, and how many `ANY_CHANNELS` are."""
    if is_unknown(array) and not array.channel_count:
        return unknown_array(channels)
    if array.name == "ambix" and array.model == Ambisonic(1) and channels in (9, 16):
        return PRESETS[f"ambix-{round(channels**0.5) - 1}"].array
    return array


def microphone_samples(audio: ArrayLike, array: Array, *, copy: bool = True) -> Samples:
    """The array's microphones, `at_full_scale`. Without a `copy`, that may be the audio itself."""
    samples = two_dimensional(audio)
    if _looks_transposed(samples, array):
        raise InputError(
            f"The audio is shaped {samples.shape}, which looks like (channels, samples). "
            "hearbeam takes (samples, channels): pass audio.T."
        )
    channels = microphone_channels(array, samples.shape[1])
    if copy or list(channels) != list(range(samples.shape[1])) or not samples.flags.behaved:
        samples = samples.take(channels, axis=1)
    return at_full_scale(samples)


def at_full_scale(samples: np.ndarray) -> Samples:
    """Contiguous float32. Integers are scaled so that their full range is ±1."""
    if samples.dtype.kind in "iu":
        half_range = 2.0 ** (8 * samples.itemsize - 1)
        samples = samples / half_range - (samples.dtype.kind == "u")
    with np.errstate(over="ignore", invalid="ignore"):  # the engine repairs what is not finite
        return np.ascontiguousarray(samples, np.float32)


def _looks_transposed(samples: np.ndarray, array: Array) -> bool:
    length, channels = samples.shape
    layouts = (len(array), array.channel_count)
    if channels in layouts or channels <= length:
        return False
    if array.channel_count is None and channels <= max(_USUAL_MOST_CHANNELS, max(array.channels) + 1):
        return False  # a short block from a device with channels to spare
    return length in layouts or channels > MAX_CHANNELS


def two_dimensional(audio: ArrayLike) -> np.ndarray:
    try:
        samples = np.asarray(audio)
    except ValueError:
        raise InputError("The audio's rows differ in length. Give an array shaped (samples, channels).") from None
    if samples.dtype.kind not in "fiu":
        raise InputError(f"Audio is an array of floats or integers, not of {samples.dtype}.")
    if samples.dtype.kind != "f" and samples.itemsize > 4:
        raise InputError("64-bit integers have no usual full scale. Convert the audio to float, int16 or int32.")
    if samples.ndim not in (1, 2):
        raise InputError(f"Audio is shaped (samples, channels), not {samples.shape}.")
    return samples[:, None] if samples.ndim == 1 else samples
