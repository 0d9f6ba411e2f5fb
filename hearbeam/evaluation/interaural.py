"""The differences between two ears by which a listener places a sound."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.evaluation.metrics import SILENCE, decibels

SEGMENT_S = 0.032
LOWEST_HZ, SPLIT_HZ, HIGHEST_HZ = 200, 1500, 6000
"""Listeners go by time below the split, and by level above it."""
LAGS_US = np.arange(-1000, 1001, 5)


class Cues(NamedTuple):
    itd_us: float
    ild_db: float
    """Both are positive for a sound on the left."""
    coherence: float
    """Its squared magnitude: 1 for one sound in no room, and near 0 for sound from all around."""


def cues(ears: ArrayLike, sample_rate: int) -> Cues:
    """Of a sound shaped (samples, 2). The time is where the correlation peaks, with each bin weighted by coherence."""
    from scipy.signal import csd, welch

    signals = np.asarray(ears, float).T
    segment = round(SEGMENT_S * sample_rate)
    hertz, cross = csd(signals[1], signals[0], sample_rate, nperseg=segment)
    left, right = welch(signals, sample_rate, nperseg=segment)[1]
    coherence = cross / (np.sqrt(left * right) + SILENCE)
    low = (hertz > LOWEST_HZ) & (hertz <= SPLIT_HZ)
    high = (hertz > SPLIT_HZ) & (hertz < HIGHEST_HZ)
    correlation = (np.exp(-2e-6j * np.pi * np.outer(LAGS_US, hertz[low])) @ coherence[low]).real
    return Cues(
        itd_us=float(LAGS_US[correlation.argmax()]),
        ild_db=float(decibels(left, right)[high].mean()),
        coherence=float(np.mean(abs(coherence[low | high]) ** 2)),
    )


def cue_errors(before: ArrayLike, after: ArrayLike, sample_rate: int) -> Cues:
    """How far each cue has moved, either way."""
    return Cues._make(abs(np.subtract(cues(after, sample_rate), cues(before, sample_rate))).tolist())
