"""What a scene takes from files: recorded sound, and measured impulse responses."""

import math
import warnings
from pathlib import Path

import numpy as np
import soxr

from hearbeam.aliases import Floats, Samples
from hearbeam.arrays import Array
from hearbeam.arrays.channels import microphone_channels
from hearbeam.arrays.directions import angle_between_deg, direction_of
from hearbeam.arrays.measured import Measured
from hearbeam.arrays.sofa import read_nearest_response
from hearbeam.audio.reading import open_audio
from hearbeam.errors import HearbeamWarning, InputError
from hearbeam.evaluation.keys import MAX_DURATION_S

LONGEST_RESPONSE_S = 10.0
ONSET = 0.3
"""The direct sound arrives with the first sample that reaches this share of the peak."""
DIRECT_S = 0.0015, 0.0025
"""It has faded out between these times after that."""
FAR_OFF_DEG = 15.0


def recorded_sound(path: Path, sample_rate: int) -> Samples:
    """The first channel, at a power of 1."""
    sound = _resampled(*_read(path, MAX_DURATION_S, slice(1)), sample_rate)[:, 0]
    if not sound.any():
        raise InputError(f"{path} is silent in its first channel. Name another recording.")
    return sound / np.sqrt(np.mean(sound**2, dtype=float)).item()


def measured_response(path: Path, array: Array, sample_rate: int, offset_m: Floats | None) -> Samples:
    """(samples, microphones + 1). The last column is the direct sound alone at the reference microphone.

    Of a SOFA file's measurements it is the nearest to `offset_m`, which is along the array's axes.
    """
    if path.suffix.lower() == ".sofa":
        stored, stored_rate = _from_sofa(path, array, offset_m)
    else:
        stored, stored_rate = _read(path, LONGEST_RESPONSE_S, slice(None))
    try:
        response = stored[:, microphone_channels(array, stored.shape[1])]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if stored_rate != sample_rate:  # the resampler rings before and after each pulse
        response = _resampled(np.pad(response, ((round(0.004 * stored_rate),) * 2, (0, 0))), stored_rate, sample_rate)
    if not (size := abs(response[:, 0])).any():
        raise InputError(f"{path} is silent at the array's first microphone. It must hold an impulse response.")
    since_s = (np.arange(len(size)) - np.argmax(size >= ONSET * size.max())) / sample_rate
    return (np.c_[response, response[:, 0] * np.interp(since_s, DIRECT_S, [1, 0])] / size.max()).astype(np.float32)


def _from_sofa(path: Path, array: Array, offset_m: Floats | None) -> tuple[Samples, float]:
    if offset_m is None:
        raise InputError(f"{path} holds many responses, and nothing says which. Give it as room.response.")
    stored, sample_rate, towards = read_nearest_response(path, offset_m)
    if angle_between_deg(found := direction_of(towards), wanted := direction_of(offset_m)) > FAR_OFF_DEG:
        message = f"{path} has no measurement near {wanted}. The one at {found} is used."
        warnings.warn(message, HearbeamWarning, stacklevel=2)
    if isinstance(array.model, Measured) and array.model.receivers and max(array.model.receivers) < stored.shape[1]:
        stored = stored[:, array.model.receivers]
    return stored.astype(np.float32), sample_rate


def _read(path: Path, longest_s: float, channels: slice) -> tuple[Samples, float]:
    with open_audio(path) as recording:
        wanted = math.ceil(longest_s * recording.sample_rate)
        blocks = []
        for block in recording.blocks():
            blocks.append(block[:wanted, channels].copy())
            if not (wanted := wanted - len(blocks[-1])):
                break
    if not np.isfinite(samples := np.concatenate(blocks)).all():
        raise InputError(f"{path} holds samples that are not finite. Name another file.")
    return samples, recording.sample_rate


def _resampled(samples: Samples, from_rate: float, to_rate: float) -> Samples:
    return samples if from_rate == to_rate else soxr.resample(np.ascontiguousarray(samples), from_rate, to_rate)
