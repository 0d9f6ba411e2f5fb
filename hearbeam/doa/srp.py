"""Bearings by steered response power (SRP): where the sounds that have just begun come from.

Only bins whose power has just risen take part, because there the direct sound is ahead of its echoes. Such a bin x fits
a direction with response a by g = (|aᴴΓ⁻¹x|² / (aᴴΓ⁻¹a · xᴴΓ⁻¹x))⁴, where Γ is the covariance of a diffuse field, so
that reverberation favours no direction. A direction's score is the sum of g over the bins, in standard deviations above
chance. The best direction takes the bins that it explains, and the rest are searched once more.

Each bearing also says how much of it is a voice: the mean, over the bins that it took, of the voice detector's shares.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.arrays.models import normalised
from hearbeam.doa.grid import Grid
from hearbeam.doa.loudspeakers import Loudspeakers
from hearbeam.vad import VAD, detect
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.fourier import transform
from hearbeam.kernels.layout import Reals, Row, fill, get, power
from hearbeam.kernels.linalg import ONE, TINY
from hearbeam.stft.filterbank import FilterBank, hann
from hearbeam.stft.ring import SampleRing, cut_frames

FRAMES = 4
"""A scan covers this many update periods, with a frame for each."""
BEARINGS_PER_FRAME = 2
LOWEST_HZ = 250.0
MOST_BINS = 96
SENSOR_NOISE = 0.1
"""Added to Γ. It keeps errors in the microphones' gains from being amplified."""
ONSET_RISE = np.float32(3)
"""A bin takes part if its power is this many times its recent average."""
AVERAGE_KEPT = np.float32(0.7)
CHANCE = 3.5
"""Diffuse sound seldom scores more than this."""
DOUBT = 0.3
"""Bins' worth of variance that is added to every score's, so that one or two faint onsets prove nothing."""
HORIZON_PREFERENCE = 0.1
"""The share of its score that a direction overhead gives up. It settles elevations that the array can hardly hear."""
ECHO_HELD = 0.5
PEAK_WIDTH = np.float32(math.cos(math.radians(25)))

Bearings = NDArray[np.float64]
"""One row each: the unit vector's x, y and z, then the columns below."""
EVIDENCE, AMPLITUDE, VOICE, COLUMNS = 3, 4, 5, 6


class _Model(NamedTuple):
    microphones: NDArray[np.intp]
    bins: NDArray[np.intp]
    whitening: NDArray[np.complex64]
    """Γ^(−1/2), as (bins, microphones, microphones)."""
    responses: Reals
    """Whitened and of unit length, as (bins, microphones, 2, directions): here directions are the innermost axis."""
    most_whitened: Reals
    """Per bin, the most that whitening raises a wave's power, with a margin. It raises that of hiss and wind more."""
    vectors: Reals
    preference: Reals


class _Work(NamedTuple):
    average: Reals
    """Per bin, the recent power."""
    power: Reals
    weight: Reals
    variance: Reals
    peak: Reals
    fit: Reals
    """g less its mean over directions, as (bins, directions)."""
    product: Row
    score: Reals
    heard: Reals
    """The first microphone's power in all of the transform's bins, for the voice detector."""


class SRP:
    """Takes bearings with two or more of an array's microphones."""

    def __init__(self, array: Array, microphones: tuple[int, ...], grid: Grid, sample_rate: int) -> None:
        self.microphones = microphones
        bank = FilterBank.design(sample_rate, 32)
        self._period, self._window = bank.period, hann(bank.size).astype(np.float32)
        self._frames = np.zeros((FRAMES, len(array), bank.size), np.float32)
        self._spectra = np.zeros((FRAMES, len(array), len(bank.frequencies_hz)), np.complex64)
        self._bearings = np.zeros((FRAMES * BEARINGS_PER_FRAME, COLUMNS))
        self._model = _model(array, microphones, grid, bank)
        bins, directions = len(self._model.bins), len(grid.vectors)
        shapes = [bins] * 5 + [(bins, directions), (2, directions), directions, len(bank.frequencies_hz)]
        self._work = _Work(*(np.zeros(shape, np.float32) for shape in shapes))
        self._vad, self._loudspeakers, self._echo_power = VAD.create(bank.frequencies_hz, 1), Loudspeakers(grid), 0.0
        self._of_echo: SRP | None = None
        _scan(self._model, self._work, self._vad, self._spectra, self._bearings)  # loads the kernels ahead of any sound

    def scan(self, ring: SampleRing, end: int) -> Bearings:
        """The bearings in the `FRAMES` periods before sample number `end`. The next scan overwrites them.

        While a cancelled echo is louder than all else, those towards its loudspeakers are left out.
        """
        bearings = self._bearings_in(ring.echo_free, end)
        if not ring.has_echo:
            return bearings
        own_power, self._of_echo = np.vdot(self._frames, self._frames), self._of_echo or copy.deepcopy(self)
        echoes = self._of_echo._bearings_in(ring.echo, end)
        self._loudspeakers.hear(echoes[:, :3], echoes[:, EVIDENCE])
        self._echo_power = max(
            float(np.vdot(self._of_echo._frames, self._of_echo._frames)), ECHO_HELD * self._echo_power
        )
        return bearings[~self._loudspeakers.are_at(bearings[:, :3])] if self._echo_power > own_power else bearings

    def _bearings_in(self, samples: Samples, end: int) -> Bearings:
        cut_frames(samples, end - (FRAMES - 1) * self._period, self._period, self._window, self._frames)
        transform(self._frames, self._spectra)
        return self._bearings[: _scan(self._model, self._work, self._vad, self._spectra, self._bearings)]


def _model(array: Array, microphones: tuple[int, ...], grid: Grid, bank: FilterBank) -> _Model:
    highest_hz = min(grid.highest_hz, 0.45 * bank.sample_rate)
    bins = np.flatnonzero((bank.frequencies_hz >= LOWEST_HZ) & (bank.frequencies_hz <= highest_hz))
    bins = bins[:: math.ceil(len(bins) / MOST_BINS)].copy()
    frequencies_hz = bank.frequencies_hz[bins]
    diffuse = normalised(array.diffuse_covariance(frequencies_hz)[:, microphones][..., microphones])
    whitening = np.linalg.inv(np.linalg.cholesky(diffuse + SENSOR_NOISE * np.eye(len(microphones))))
    waves = array.response(frequencies_hz, grid.vectors)[:, microphones]
    lengths = np.linalg.norm(responses := whitening @ waves, axis=1)
    responses /= lengths[:, None]
    return _Model(
        np.array(microphones),
        bins,
        np.ascontiguousarray(whitening, np.complex64),
        np.ascontiguousarray(np.stack([responses.real, responses.imag], axis=2), np.float32),
        1.5 * np.max(lengths**2 / np.sum(abs(waves) ** 2, axis=1), axis=1).astype(np.float32),
        np.ascontiguousarray(grid.vectors, np.float32),
        (1 - HORIZON_PREFERENCE * grid.vectors[:, 2] ** 2).astype(np.float32),
    )


@pinned
@kernel
def _scan(model: _Model, work: _Work, vad: VAD, spectra: NDArray[np.complex64], out: Bearings) -> int:
    count = 0
    for t in range(FRAMES):
        for f in range(len(work.heard)):
            work.heard[f] = power(spectra[t, model.microphones[0], f])
        detect(vad, 0, work.heard)
        _weigh_onsets(model, work, spectra[t])
        for f in range(len(model.bins)):
            if work.weight[f] > 0:
                _fit_directions(model, work, spectra[t], f)
        for _ in range(BEARINGS_PER_FRAME):
            best, evidence = _best_direction(model, work)
            if evidence <= 0:
                break
            _centre_of_peak(model, work.score, best, out[count])
            out[count, VOICE] = _voice_share(model, work, vad, best)
            out[count, EVIDENCE], out[count, AMPLITUDE] = evidence, _take_bins(work, best)
            count += 1
    return count


@kernel
def _weigh_onsets(model: _Model, work: _Work, spectrum: NDArray[np.complex64]) -> None:
    for f in range(len(model.bins)):
        total = _power(model, spectrum, f)
        work.power[f], work.weight[f] = total, max(ONE - ONSET_RISE * work.average[f] / total, 0)
        work.average[f] = AVERAGE_KEPT * work.average[f] + (ONE - AVERAGE_KEPT) * total


@kernel
def _fit_directions(model: _Model, work: _Work, spectrum: NDArray[np.complex64], f: int) -> None:
    """g for every direction in bin f, with its variance and peak."""
    product, fit, length = work.product, work.fit[f], TINY
    fill(product, 0)
    for i in range(len(model.microphones)):
        x = _whitened(model, spectrum, f, i)
        length += power(x)
        a = model.responses[f, i]
        for d in range(len(fit)):
            product[0, d] += a[0, d] * x.real + a[1, d] * x.imag
            product[1, d] += a[0, d] * x.imag - a[1, d] * x.real
    work.weight[f] *= min(model.most_whitened[f] * work.power[f] / length, ONE) ** 4
    scale, total, squares = ONE / length, np.float32(0), np.float32(0)
    for d in range(len(fit)):
        match = power(get(product, d)) * scale
        fit[d] = (match * match) * (match * match)
        total += fit[d]
    mean = total / np.float32(len(fit))
    for d in range(len(fit)):
        fit[d] -= mean
        squares += fit[d] * fit[d]
    work.variance[f], work.peak[f] = squares / np.float32(len(fit)), fit[_largest(fit)]


@kernel
def _best_direction(model: _Model, work: _Work) -> tuple[int, float]:
    """The direction with the highest score, and how far that is above `CHANCE`."""
    score, variance, unweighted, bins = work.score, 1e-9, 0.0, 0
    fill(score, 0)
    for f in range(len(work.weight)):
        weight, fit = work.weight[f], work.fit[f]
        if weight > 0:
            variance += weight * weight * work.variance[f]
            unweighted += work.variance[f]
            bins += 1
            for d in range(len(score)):
                score[d] += weight * fit[d]
    for d in range(len(score)):
        score[d] *= model.preference[d]
    best = _largest(score)
    return best, score[best] / np.sqrt(variance + DOUBT * unweighted / max(bins, 1)) - CHANCE


@kernel
def _largest(values: Reals) -> int:
    best, most = 0, values[0]
    for i in range(len(values)):
        if values[i] > most:
            best, most = i, values[i]
    return best


@kernel
def _centre_of_peak(model: _Model, score: Reals, best: int, out: Bearings) -> None:
    """A unit vector between the grid's: the centre of the peak's top fifth."""
    fill(out, 0)
    peak = model.vectors[best]
    for d in range(len(score)):
        vector, height = model.vectors[d], score[d] - np.float32(0.8) * score[best]
        if height > 0 and vector[0] * peak[0] + vector[1] * peak[1] + vector[2] * peak[2] > PEAK_WIDTH:
            for axis in range(3):
                out[axis] += height * vector[axis]
    length = np.sqrt(out[0] ** 2 + out[1] ** 2 + out[2] ** 2)
    for axis in range(3):
        out[axis] /= length


@kernel
def _voice_share(model: _Model, work: _Work, vad: VAD, direction: int) -> float:
    total, voice = 1e-9, 0.0
    for f in range(len(work.weight)):
        if work.weight[f] > 0:
            weight = work.weight[f] * _explained(work, f, direction)
            total += weight
            voice += weight * vad.shares[0, vad.band_of_bin[model.bins[f]]]
    return voice / total


@kernel
def _power(model: _Model, spectrum: NDArray[np.complex64], f: int) -> np.float32:
    total = TINY
    for m in model.microphones:
        total += power(spectrum[m, model.bins[f]])
    return total


@kernel
def _whitened(model: _Model, spectrum: NDArray[np.complex64], f: int, i: int) -> np.complex64:
    x = np.complex64(0)
    for j in range(i + 1):
        x += model.whitening[f, i, j] * spectrum[model.microphones[j], model.bins[f]]
    return x


@kernel
def _explained(work: _Work, f: int, direction: int) -> float:
    return min(max(np.float32(1.5) * work.fit[f, direction] / (work.peak[f] + TINY), 0), 1)


@kernel
def _take_bins(work: _Work, direction: int) -> float:
    """Take from each bin's weight the share that a direction explains, and return the amplitude of what was taken."""
    taken = 0.0
    for f in range(len(work.weight)):
        if work.weight[f] > 0:
            share = _explained(work, f, direction)
            taken += share * work.weight[f] * work.power[f]
            work.weight[f] *= 1 - share
    return np.sqrt(taken)
