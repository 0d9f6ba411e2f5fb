"""A recorder's own mix tracks. They hold nothing new, and make the microphones' covariance singular.

A mix is a sum of other tracks with gains that are not negative, which no microphone is. It is judged on short
stretches, since faders move, and in the treble, where even close microphones differ.
"""

from typing import Any

import numpy as np
import scipy.fft

from hearbeam.aliases import Samples
from hearbeam.errors import notes
from hearbeam.offline.channels.scratch import Scratch
from hearbeam.stft.filterbank import fast_size, hann
from hearbeam.stft.ring import repaired

FRAME_S = 0.125
MOST_FRAMES = 24
BAND_HZ = (2000, 6000)
UNEXPLAINED_DB = -36.0
"""A channel is a mix if the residual of a non-negative least-squares fit by the others is below this."""
EXCERPTS = 96


def excerpts(scratch: Scratch, channels: list[int], sample_rate: int) -> Samples:
    """Frames from all over a recording, end to end."""
    size = fast_size(FRAME_S * sample_rate)
    starts = range(0, max(scratch.length - size, 0) + 1, max(scratch.length // EXCERPTS, size))
    return np.concatenate([scratch.read(channels, start, size) for start in starts])


def mix_tracks(samples: Samples, sample_rate: int) -> list[int]:
    """Return the columns of (samples, channels) that are mixes. Two are always left, and a plain copy is no mix."""
    size = fast_size(FRAME_S * sample_rate)
    channels = samples.shape[1]
    if channels < 3 or len(samples) < size:
        return []
    from scipy.optimize import nnls

    frames = samples[: len(samples) // size * size].reshape(-1, size, channels)
    frames = repaired(frames)
    loud = np.argsort(-np.square(np.diff(frames, axis=1)).sum(axis=(1, 2)))[: len(frames) // 2 + 1]
    chosen = frames[loud[:: len(loud) // MOST_FRAMES + 1]] * hann(size)[:, None]
    spectra = scipy.fft.rfft(chosen, axis=1)[
        :, slice(*np.searchsorted(np.fft.rfftfreq(size, 1 / sample_rate), BAND_HZ))
    ]
    rows = np.concatenate([spectra.real, spectra.imag], axis=1)
    factors: Any = np.linalg.qr(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300), mode="r")
    kept = list(range(channels))
    copy = 1 - 10 ** (UNEXPLAINED_DB / 10)

    def is_mix(channel: int) -> bool:
        alike = np.median(np.sum(factors * factors[..., [channel]], axis=1), axis=0)
        others = [other for other in kept if alike[other] ** 2 < copy and other != channel]
        if len(others) < 2 or not alike[channel]:
            return False
        left = [nnls(factor[:, others], factor[:, channel], maxiter=1000)[1] for factor in factors]
        return bool(np.median(left) < 10 ** (UNEXPLAINED_DB / 20))

    for channel in range(channels):
        if is_mix(channel):
            kept.remove(channel)
    return [channel for channel in range(channels) if channel not in kept]


def say_mixes(channels: list[int]) -> None:
    notes.info("Channels %s are the recorder's own mix of the others, and are left out.", channels)
