"""Steered response power (SRP): where the sounds that have just begun come from.

Only bins whose power has just risen take part, because there the direct sound is ahead of its echoes. Such a bin x fits
a direction with response a by g = (|aᴴΓ⁻¹x|² / (aᴴΓ⁻¹a · xᴴΓ⁻¹x))⁴, where Γ is the covariance of a diffuse field, so
that reverberation favours no direction. A direction's score is the sum of g over the bins, in standard deviations above
chance.

One frame's response gives two results, each on request:

- Scores on a fine ring of azimuths, from which a head's yaw is estimated.
- Bearings, on a grid of all directions. The best direction takes the bins that it explains, and the rest are searched
  once more. A bearing also says how much of it is a voice, by the voice detector's shares of its bins.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Complexes, Floats, Samples, Spectra
from hearbeam.arrays import Array, unit_vectors
from hearbeam.arrays.models import normalised
from hearbeam.doa.grid import Grid
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.fourier import transform
from hearbeam.kernels.layout import Reals, Row, fill, get, power
from hearbeam.kernels.linalg import ONE, TINY
from hearbeam.kernels.records import fixed
from hearbeam.stft.filterbank import FilterBank, hann
from hearbeam.stft.ring import cut_frames
from hearbeam.vad import VAD, detect

RING_STEP_DEG = 2
RING_STEPS = 360 // RING_STEP_DEG
BEARINGS_PER_FRAME = 2
LOWEST_HZ = 250.0
MOST_BINS = 96
SENSOR_NOISE = 0.1
"""Added to Γ. It keeps errors in the microphones' gains from being amplified."""
ONSET_RISE = np.float32(3)
"""A bin takes part if its power is this many times its recent average."""
AVERAGE_FORGETTING = np.float32(0.7)
CHANCE = 3.5
"""Diffuse sound seldom scores more than this."""
EXTRA_VARIANCE = 0.3
"""So many bins' variance is added to every score's, so that one or two faint onsets prove nothing."""
HORIZON_PREFERENCE = 0.08
"""The share of its score that a direction overhead gives up. It settles elevations that the array can hardly hear."""
PEAK_WIDTH = np.float32(math.cos(math.radians(25)))

Bearings = NDArray[np.float64]
"""One row each: the unit vector's x, y and z, then the columns below."""
EVIDENCE, AMPLITUDE, VOICE, COLUMNS = range(3, 7)


class _Onsets(NamedTuple):
    """The latest frame. Arrays are for the chosen bins, unless stated."""

    microphones: NDArray[np.intp]
    bins: NDArray[np.intp]
    window: Samples
    whitening: NDArray[np.complex64]
    """Γ^(−1/2), as (bins, microphones, microphones)."""
    most_whitened: Reals
    """The most that whitening raises a wave's power, with a margin. It raises that of hiss and wind more."""
    samples: Samples
    """(1, all microphones, samples), windowed."""
    spectra: Spectra
    """(1, all microphones, all bins)"""
    average: Reals
    """The recent power."""
    power: Reals
    weight: Reals
    """From 0 to 1: how much of the bin is an onset."""
    whitened: NDArray[np.complex64]
    """(bins, microphones), of unit length."""


class _Candidates(NamedTuple):
    """Directions, and how the latest frame fits them. Here directions are the innermost axis."""

    vectors: Reals
    responses: Reals
    """Whitened and of unit length, as (bins, microphones, 2, directions)."""
    preference: Reals
    fit: Reals
    """g less its mean over directions, as (bins, directions)."""
    variance: Reals
    """Each bin's, of g over directions."""
    peak: Reals
    """Each bin's largest `fit`."""
    scores: Reals
    product: Row

    @classmethod
    def create(cls, vectors: Floats, whitened: Complexes) -> Self:
        bins, _, directions = whitened.shape
        responses = whitened / (np.linalg.norm(whitened, axis=1, keepdims=True) + TINY)
        return cls(
            vectors=np.ascontiguousarray(vectors, np.float32),
            responses=np.ascontiguousarray(np.stack([responses.real, responses.imag], axis=2), np.float32),
            preference=(1 - HORIZON_PREFERENCE * vectors[:, 2] ** 2).astype(np.float32),
            fit=np.zeros((bins, directions), np.float32),
            variance=np.zeros(bins, np.float32),
            peak=np.zeros(bins, np.float32),
            scores=np.zeros(directions, np.float32),
            product=np.zeros((2, directions), np.float32),
        )


class SteeredResponse:
    """For two or more of an array's microphones. Frames are 32 ms long, and directions are the array's own."""

    def __init__(self, array: Array, microphones: tuple[int, ...], grid: Grid, sample_rate: int) -> None:
        self._array = array
        self._microphones = microphones
        bank = FilterBank.design(sample_rate, 32)
        highest_hz = min(grid.highest_hz, 0.45 * sample_rate)
        bins = np.flatnonzero((bank.frequencies_hz >= LOWEST_HZ) & (bank.frequencies_hz <= highest_hz))
        bins = bins[:: math.ceil(len(bins) / MOST_BINS)].copy()
        self._frequencies_hz = bank.frequencies_hz[bins]

        diffuse = normalised(array.diffuse_covariance(self._frequencies_hz)[:, microphones][..., microphones])
        self._whitening = np.linalg.inv(np.linalg.cholesky(diffuse + SENSOR_NOISE * np.eye(len(microphones))))
        waves = self._waves(grid.vectors)
        whitened = self._whitening @ waves
        whitening_gains = np.sum(abs(whitened) ** 2, axis=1) / np.sum(abs(waves) ** 2, axis=1)
        onsets = _Onsets(
            microphones=np.array(microphones),
            bins=bins,
            window=hann(bank.size).astype(np.float32),
            whitening=np.ascontiguousarray(self._whitening, np.complex64),
            most_whitened=1.5 * whitening_gains.max(axis=1).astype(np.float32),
            samples=np.zeros((1, len(array), bank.size), np.float32),
            spectra=np.zeros((1, len(array), len(bank.frequencies_hz)), np.complex64),
            average=np.zeros(len(bins), np.float32),
            power=np.zeros(len(bins), np.float32),
            weight=np.zeros(len(bins), np.float32),
            whitened=np.zeros((len(bins), len(microphones)), np.complex64),
        )
        self._samples = onsets.samples
        self._onsets = fixed(onsets)
        self._grid = fixed(_Candidates.create(grid.vectors, whitened))
        self._ring: tuple[_Candidates, Reals] | None = None
        self._vad = fixed(VAD.create(bank.frequencies_hz, 1))
        self._heard = np.zeros(len(bank.frequencies_hz), np.float32)

    @property
    def energy(self) -> float:
        """That of the latest frame."""
        return float(np.vdot(self._samples, self._samples))

    def hear(self, samples: Samples, end: int) -> None:
        """Take the frame of a ring's samples that ends before number `end`."""
        _find_onsets(self._onsets, samples, end)

    def ring_scores(self) -> Reals:
        """The latest frame's score at every `RING_STEP_DEG` of azimuth. Ask for these before the bearings."""
        if not self._ring:
            vectors = unit_vectors(RING_STEP_DEG * np.arange(RING_STEPS))
            candidates = _Candidates.create(vectors, self._whitening @ self._waves(vectors))
            self._ring = fixed(candidates), candidates.scores
        candidates, scores = self._ring
        _score_ring(self._onsets, candidates)
        return scores

    def take_bearings(self, out: Bearings) -> int:
        """Write the latest frame's bearings, and return how many there are."""
        return _take_bearings(self._onsets, self._grid, self._vad, self._heard, out)

    def _waves(self, vectors: Floats) -> Complexes:
        return self._array.response(self._frequencies_hz, vectors)[:, self._microphones]


@pinned
@kernel
def _find_onsets(state: _Onsets, ring: Samples, end: int) -> None:
    cut_frames(ring, end, 0, state.window, state.samples)
    transform(state.samples, state.spectra)
    spectrum = state.spectra[0]
    for f in range(len(state.bins)):
        total = TINY
        for m in state.microphones:
            total += power(spectrum[m, state.bins[f]])
        state.power[f] = total
        state.weight[f] = max(ONE - ONSET_RISE * state.average[f] / total, 0)
        state.average[f] = AVERAGE_FORGETTING * state.average[f] + (ONE - AVERAGE_FORGETTING) * total
        if state.weight[f] > 0:
            _whiten(state, spectrum, f)


@kernel
def _whiten(state: _Onsets, spectrum: Spectra, f: int) -> None:
    """A bin that whitening raises more than it would any wave is mostly hiss or wind, and loses weight."""
    whitened = state.whitened[f]
    squared_norm = TINY
    for i in range(len(whitened)):
        entry = np.complex64(0)
        for j in range(i + 1):
            entry += state.whitening[f, i, j] * spectrum[state.microphones[j], state.bins[f]]
        whitened[i] = entry
        squared_norm += power(entry)
    for i in range(len(whitened)):
        whitened[i] *= ONE / np.sqrt(squared_norm)
    state.weight[f] *= min(state.most_whitened[f] * state.power[f] / squared_norm, ONE) ** 4


@pinned
@kernel
def _score_ring(onsets: _Onsets, ring: _Candidates) -> None:
    _steer(onsets, ring)
    _score(onsets, ring)


@pinned
@kernel
def _take_bearings(onsets: _Onsets, grid: _Candidates, vad: VAD, heard: Reals, out: Bearings) -> int:
    for f in range(len(heard)):
        heard[f] = power(onsets.spectra[0, onsets.microphones[0], f])
    detect(vad, 0, heard)
    _steer(onsets, grid)
    for f in range(len(onsets.weight)):
        if onsets.weight[f] > 0:
            grid.peak[f] = grid.fit[f, _largest(grid.fit[f])]
    for count in range(BEARINGS_PER_FRAME):
        _score(onsets, grid)
        best = _largest(grid.scores)
        if grid.scores[best] <= CHANCE:
            return count
        _centre_of_peak(grid, best, out[count])
        out[count, EVIDENCE] = grid.scores[best] - CHANCE
        out[count, VOICE] = _voice_share(onsets, grid, vad, best)
        out[count, AMPLITUDE] = _take_bins(onsets, grid, best)
    return BEARINGS_PER_FRAME


@kernel
def _steer(onsets: _Onsets, state: _Candidates) -> None:
    """g for every direction in every bin that takes part, with its variance."""
    product = state.product
    for f in range(len(onsets.weight)):
        if onsets.weight[f] <= 0:
            continue
        fit = state.fit[f]
        fill(product, 0)
        for i in range(len(onsets.microphones)):
            x = onsets.whitened[f, i]
            a = state.responses[f, i]
            for d in range(len(fit)):
                product[0, d] += a[0, d] * x.real + a[1, d] * x.imag
                product[1, d] += a[0, d] * x.imag - a[1, d] * x.real
        total = np.float32(0)
        for d in range(len(fit)):
            match = power(get(product, d))
            fit[d] = (match * match) * (match * match)
            total += fit[d]
        mean = total / np.float32(len(fit))
        squares = np.float32(0)
        for d in range(len(fit)):
            fit[d] -= mean
            squares += fit[d] * fit[d]
        state.variance[f] = squares / np.float32(len(fit))


@kernel
def _score(onsets: _Onsets, state: _Candidates) -> None:
    """Sum the bins' fits with their present weights, in standard deviations."""
    scores = state.scores
    variance = 1e-9
    unweighted = 0.0
    bins = 0
    fill(scores, 0)
    for f in range(len(onsets.weight)):
        weight = onsets.weight[f]
        if weight > 0:
            variance += weight * weight * state.variance[f]
            unweighted += state.variance[f]
            bins += 1
            fit = state.fit[f]
            for d in range(len(scores)):
                scores[d] += weight * fit[d]
    scale = np.float32(1 / np.sqrt(variance + EXTRA_VARIANCE * unweighted / max(bins, 1)))
    for d in range(len(scores)):
        scores[d] *= scale * state.preference[d]


@kernel
def _largest(values: Reals) -> int:
    best = 0
    most = values[0]
    for i in range(len(values)):
        if values[i] > most:
            best = i
            most = values[i]
    return best


@kernel
def _centre_of_peak(grid: _Candidates, best: int, out: Bearings) -> None:
    """A unit vector between the grid's: the centre of the peak's top fifth."""
    fill(out, 0)
    peak = grid.vectors[best]
    for d in range(len(grid.scores)):
        vector = grid.vectors[d]
        height = grid.scores[d] - np.float32(0.8) * grid.scores[best]
        if height > 0 and vector[0] * peak[0] + vector[1] * peak[1] + vector[2] * peak[2] > PEAK_WIDTH:
            for axis in range(3):
                out[axis] += height * vector[axis]
    length = np.sqrt(out[0] ** 2 + out[1] ** 2 + out[2] ** 2)
    for axis in range(3):
        out[axis] /= length


@kernel
def _voice_share(onsets: _Onsets, grid: _Candidates, vad: VAD, direction: int) -> float:
    total = 1e-9
    voice = 0.0
    for f in range(len(onsets.weight)):
        if onsets.weight[f] > 0:
            weight = onsets.weight[f] * _explained(grid, f, direction)
            total += weight
            voice += weight * vad.shares[0, vad.band_of_bin[onsets.bins[f]]]
    return voice / total


@kernel
def _explained(grid: _Candidates, f: int, direction: int) -> float:
    """From 0 to 1: how nearly a direction is the one that fits bin f best."""
    return min(max(np.float32(1.5) * grid.fit[f, direction] / (grid.peak[f] + TINY), 0), 1)


@kernel
def _take_bins(onsets: _Onsets, grid: _Candidates, direction: int) -> float:
    """Take from each bin's weight the share that a direction explains, and return the amplitude of what was taken."""
    taken = 0.0
    for f in range(len(onsets.weight)):
        if onsets.weight[f] > 0:
            share = _explained(grid, f, direction)
            taken += share * onsets.weight[f] * onsets.power[f]
            onsets.weight[f] *= 1 - share
    return np.sqrt(taken)
