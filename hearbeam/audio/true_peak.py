"""True peaks, which lie between the samples (ITU-R BS.1770, annex 2): their level, and a look-ahead limiter."""

import functools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d, uniform_filter1d
from scipy.signal import resample_poly

from hearbeam.aliases import Samples
from hearbeam.offline.channels.scratch import Scratch

OVERSAMPLED_RATE = 176400
"""Peaks are looked for at this rate or above, and at no less than twice the signal's."""
HOLD_S = 0.01
"""The limiter holds its gain for this long on either side of a peak, which spans a pitch period of any voice."""
_FILTER_FRAMES = 16
"""The interpolation filter of `resample_poly` reaches no further than this to either side."""
_BLOCK_FRAMES = 65536


def true_peak_db(blocks: Iterable[Samples], sample_rate: int) -> float:
    """Return the highest true peak of a signal, in dBTP."""
    peak = 0.0
    for block in _overlapping(blocks, _FILTER_FRAMES):
        envelope = _envelope(block, sample_rate)[_FILTER_FRAMES:-_FILTER_FRAMES]
        peak = max(peak, float(envelope.max(initial=0)))
    return 20 * math.log10(peak) if peak else -math.inf


def amplified_and_limited(scratch: Scratch, sample_rate: int, gain_db: float, ceiling_db: float) -> Iterator[Samples]:
    """Yield the signal with a gain, turned down around each true peak that would pass the ceiling. It is not delayed.

    The gain that each frame needs is held for `HOLD_S` on both sides, and then smoothed by two moving averages.
    Together they reach no further than the hold, so no frame's gain ends up above what it needs. The channels share
    the gain.
    """
    ceiling = 10 ** (ceiling_db / 20)
    half_hold = round(HOLD_S * sample_rate / 2)
    margin = 4 * half_hold + _FILTER_FRAMES
    for start in range(0, scratch.length, _BLOCK_FRAMES):
        stop = min(start + _BLOCK_FRAMES, scratch.length)
        block = _padded(scratch, start - margin, stop + margin)
        samples = block * 10 ** (gain_db / 20)
        needed = ceiling / np.maximum(_envelope(samples, sample_rate), ceiling)
        gains = minimum_filter1d(needed, 4 * half_hold + 1)
        gains = uniform_filter1d(gains, 2 * half_hold + 1)
        gains = uniform_filter1d(gains, 2 * half_hold + 1)
        yield (samples * gains[:, None])[margin:-margin]


def _padded(scratch: Scratch, start: int, stop: int) -> Samples:
    """Return the frames from `start` up to `stop`, with zeros for those outside the signal."""
    first = max(start, 0)
    samples = scratch.read(scratch.channels, first, stop - first)
    return np.pad(samples, [(first - start, stop - first - len(samples)), (0, 0)])


def _envelope(samples: Samples, sample_rate: int) -> NDArray[np.float32]:
    """Return the largest magnitude that any channel reaches from each frame to the next, shaped (samples,)."""
    factor = max(math.ceil(OVERSAMPLED_RATE / sample_rate), 2)
    magnitudes = np.abs(resample_poly(samples, factor, 1, axis=0)).reshape(len(samples), -1)
    return functools.reduce(np.maximum, magnitudes.T)  # much quicker than `max` along so short an axis


def _overlapping(blocks: Iterable[Samples], margin: int) -> Iterator[Samples]:
    """Yield a signal in blocks that have `margin` frames of context on either side, with zeros past its ends."""
    held = None
    for block in blocks:
        held = np.pad(block, [(margin, 0), (0, 0)]) if held is None else np.concatenate([held[-2 * margin :], block])
        yield held
    if held is not None:
        yield np.pad(held[-2 * margin :], [(0, margin), (0, 0)])
