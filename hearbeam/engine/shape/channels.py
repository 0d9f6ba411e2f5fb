"""Which of a device's channels are microphones of one array."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from hearbeam.engine.shape.evidence import Evidence
from hearbeam.engine.shape.fit import fit_pairs
from hearbeam.engine.tuning import ShapeTuning

UNEXPLAINED = 10 ** (-36 / 10)
"""A channel is a copy or a mix if a sum of others, with gains that are not negative, leaves less than this of it."""
PANNED_REACH = 3
"""Noise can make a panned voice's channels seem up to this many times `closest_m` apart."""
LEAST_STRENGTH = 0.5
LONGEST_LAG_S = 0.0022
"""Between neighbours. A device's own processed channel comes later than that."""
CLEARLY_HIGHER = 1.5


def original_channels(evidence: Evidence) -> list[int]:
    """Those that are no copy or mix of others. Of two that are the same, the first is the original."""
    from scipy.optimize import nnls

    amplitudes = np.sqrt(np.diag(evidence.treble)) + 1e-150
    values, vectors = np.linalg.eigh(evidence.treble / amplitudes / amplitudes[:, None])
    factor = (vectors * np.sqrt(values.clip(0))).T
    kept = list(range(len(factor)))
    for channel in reversed(np.flatnonzero(np.diag(evidence.treble)).tolist()):
        others = [other for other in kept if other != channel]
        if others and nnls(factor[:, others], factor[:, channel], maxiter=1000)[1] ** 2 < UNEXPLAINED:
            kept.remove(channel)
    return kept


def largest_array(evidence: Evidence, channels: list[int], tuning: ShapeTuning) -> list[int]:
    """Of the groups that chains of neighbours join, the one that shares most. A few channels can join by chance."""
    pairs = fit_pairs(*evidence.for_fitting(channels))
    share_all = pairs.shares > tuning.nearly_all
    are_apart = pairs.distances_m > PANNED_REACH * tuning.closest_m
    is_diffuse = (pairs.explained > tuning.least_explained) & (pairs.distances_m > tuning.closest_m)
    joined = (is_diffuse & are_apart) | (is_diffuse & share_all) | (are_apart & share_all)
    if tuning.finds_delays:
        joined &= ~_are_delayed(evidence, channels)
    strengths = np.sum(joined * np.maximum(pairs.explained, LEAST_STRENGTH), axis=1)
    joined = joined | np.eye(len(channels), dtype=bool)
    for _ in range(len(channels).bit_length()):
        joined = joined @ joined
    return [channels[k] for k in np.flatnonzero(joined[np.argmax(joined @ strengths)])]


def _are_delayed(evidence: Evidence, channels: list[int]) -> NDArray[np.bool_]:
    """For each pair, whether their whitened cross-correlation peaks at a longer lag than neighbours' can."""
    coherence = evidence.coherence()[:, channels][..., channels]
    size = scipy.fft.next_fast_len(2 * len(coherence))
    envelope = abs(scipy.fft.ifft(coherence.astype(np.complex64), size, axis=0))
    is_near = abs(scipy.fft.fftfreq(size, evidence.step_hz)) <= LONGEST_LAG_S
    return envelope[~is_near].max(axis=0) > CLEARLY_HIGHER * envelope[is_near].max(axis=0)
