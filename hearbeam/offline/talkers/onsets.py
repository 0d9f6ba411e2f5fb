"""Sources that are never alone, found by their delays between the microphones, with no model of the array.

Where several talk at once, the bins that have just risen still belong mostly to one. Each frame's delays in those bins
are tried on all frames, and scored as `doa.srp` scores a direction. The best takes the bins that it explains, and the
rest are searched again.
"""

import math

import numpy as np
import scipy.fft

from hearbeam.aliases import Complexes, Floats

ONSET_RISE, AVERAGE_KEPT = 2.0, 0.5
FINER, CANDIDATES, TRIES = 4, 60, 5
CHANCE, EXPLAINED = 3.5, 0.6
"""In standard deviations of a frame's score, and the fit from which a bin is a source's."""
LEAST_EVIDENCE, LEAST_PER_FRAME, LEAST_SHARE = 15.0, 0.15, 0.15
"""A source has so much, and this share of the strongest one's. Echoes have less."""


def find_delays(spectra: Complexes, whitener: Complexes, voiced: slice) -> Complexes:
    """Responses of delays alone, as (bins, microphones, sources), from spectra shaped (bins, microphones, frames)."""
    power = np.sum(abs(spectra[voiced]) ** 2, axis=1)
    usual = np.zeros(power.shape)
    for t in range(1, power.shape[1]):  # importing SciPy's lfilter would take a second
        usual[:, t] = AVERAGE_KEPT * usual[:, t - 1] + (1 - AVERAGE_KEPT) * power[:, t - 1]
    free = (power > ONSET_RISE * usual).astype(np.float32)
    cross = spectra[voiced] * spectra[voiced, :1].conj()
    cross /= abs(cross) + np.float32(1e-30)
    heard = unit(whitener[voiced] @ spectra[voiced])
    mean, square = (1 / math.comb(heard.shape[1] - 1 + k, k) for k in (4, 8))  # of fit⁴, by chance

    def fits(responses: Complexes) -> Floats:
        return np.square(abs(unit(whitener[voiced] @ responses[voiced]).conj().mT @ heard))

    def evidence(fit: Floats) -> Floats:
        """(candidates, frames)"""
        sums = np.einsum("fct,ft->ct", np.square(np.square(fit)) - np.float32(mean), free)
        return np.maximum(sums / np.sqrt((free.sum(axis=0) + 3) * (square - mean**2)) - CHANCE, 0)

    found, least = [], LEAST_EVIDENCE + LEAST_PER_FRAME * spectra.shape[-1]
    for _ in range(TRIES):
        busiest = np.argsort(-free.sum(axis=0), kind="stable")[:CANDIDATES]
        responses = _best_delays((cross * free[:, None])[..., busiest], voiced, len(spectra))
        best = responses[..., [evidence(fits(responses)).sum(axis=1).argmax()]]
        for _ in range(2):
            weights = free * (fit := fits(best))[:, 0] ** 2 * evidence(fit)
            best = _best_delays(cross @ weights[..., None], voiced, len(spectra))
        total = evidence(fit := fits(best)).sum()
        if total < least:
            break
        found.append(best)
        free, least = free * (fit[:, 0] < EXPLAINED), max(least, LEAST_SHARE * total)
    return np.concatenate([np.empty((*spectra.shape[:2], 0), np.complex64), *found], axis=-1)


def unit(columns: Complexes) -> Complexes:
    columns /= np.linalg.norm(columns, axis=1, keepdims=True) + 1e-20
    return columns


def _best_delays(cross: Complexes, voiced: slice, bins: int) -> Complexes:
    """The peak of each cross-correlation, as a response in all bins."""
    size = 2 * FINER * bins
    peaks = scipy.fft.irfft(np.pad(cross, ((voiced.start, 0), (0, 0), (0, 0))), size, axis=0).argmax(axis=0)
    return np.exp(-2j * np.pi * np.arange(bins)[:, None, None] * peaks / size).astype(np.complex64)
