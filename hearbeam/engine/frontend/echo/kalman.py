"""The echo paths: a partitioned-block frequency-domain Kalman filter (Enzner and Vary; Kuech, Mabande and Enzner).

In each bin, with Xₚ the playback p blocks ago, Wₚ a microphone's path and Pₚ its variance. X̃ and Ẽ are the playback
and the error after `whitening`.

    Ŷ  = Σ WₚXₚ
    S  = Σ Pₚ|X̃ₚ|² + ψ               ψ is Ẽ's recent power, which rises when the near end talks
    Wₚ ← Wₚ + (Pₚ/S) X̃ₚ* Ẽ
    Pₚ ← Pₚ (1 − κ Pₚ|X̃ₚ|²/S) + q|Wₚ|²

All microphones share P and S, so a further one costs little. Only the first `length` partitions are worked on. The
others have never had any variance, so an earpiece's short path costs a fraction of a room's.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Samples, Spectra
from hearbeam.engine.tuning import PathTuning
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.fourier import transform, transform_back
from hearbeam.kernels.lanes import aligned_zeros
from hearbeam.kernels.layout import Matrix, Reals, Row, Vector, copy, fill, get, power, put
from hearbeam.kernels.linalg import ONE, TINY
from hearbeam.stft.ring import take_spectrum

BLOCK_S = 0.008
PARTITIONS = 40
NOISE_KEPT = np.float32(0.8)
NOISE_FACTOR = np.float32(1.3)
PAIR_GAIN = np.float32(0.5**0.5)
CONSTRAINED = 2
"""A partition's response must end within one block. The first is cut back every time, and so many others in turn."""


class Microphones(NamedTuple):
    """Those that the filter goes by."""

    weights: Samples
    """For each, its weight in a mean over those that work."""
    first: int
    farthest: int
    """The one furthest from the first. These two are the pair, whose sum over √2 stands for all. One alone would not
    do, since a loudspeaker at one ear is hardly heard at the other."""


class Kalman(NamedTuple):
    """Arrays start with an axis for the playback's references, where they have one."""

    length: NDArray[np.intp]
    """One number: how many partitions are in use."""
    paths: Matrix
    """W, as (references, partitions, microphones, 2, bins)."""
    variances: Reals
    playback: Matrix
    whitened: Matrix
    powers: Reals
    """Rings of X, X̃ and |X̃|². Block t is at −t."""
    errors: Vector
    """Ẽ for each microphone, and after those the pair's whitened Ŷ."""
    pair_error: Row
    """The pair's Ẽ."""
    noise: Reals
    """ψ"""
    residual: Reals
    """Σ P|X̃|²: the power of the echo that the filter expects to miss."""
    expected: Reals
    """S"""
    sums: Vector
    rows: Reals
    frames: Samples
    spectra: Spectra

    @classmethod
    def create(cls, microphones: int, block: int) -> Self:
        each = 2, PARTITIONS
        bins = block + 1
        return cls(
            length=np.ones(1, np.intp),
            paths=aligned_zeros((*each, microphones, 2, bins)),
            variances=aligned_zeros((*each, bins)),
            playback=aligned_zeros((*each, 2, bins)),
            whitened=aligned_zeros((*each, 2, bins)),
            powers=aligned_zeros((*each, bins)),
            errors=aligned_zeros((microphones + 1, 2, bins)),
            pair_error=aligned_zeros((2, bins)),
            noise=aligned_zeros(bins),
            residual=aligned_zeros(bins),
            expected=aligned_zeros(bins),
            sums=aligned_zeros((microphones, 2, bins)),
            rows=aligned_zeros((3, bins)),
            frames=aligned_zeros((microphones + 1, 2 * block)),
            spectra=np.zeros((microphones + 1, bins), np.complex64),
        )


@kernel
def slot(t: int, partition: int) -> int:
    return (partition - t) % PARTITIONS


@kernel
def take_playback(state: Kalman, t: int, reference: int) -> None:
    """The first two `frames` hold its last two blocks: as they are, and whitened."""
    transform(state.frames[:2], state.spectra[:2])
    whitened = state.whitened[reference, slot(t, 0)]
    powers = state.powers[reference, slot(t, 0)]
    take_spectrum(state.spectra[0], ONE, state.playback[reference, slot(t, 0)])
    take_spectrum(state.spectra[1], ONE, whitened)
    for f in range(len(powers)):
        powers[f] = power(get(whitened, f))


@kernel
def take_errors(state: Kalman, microphones: Microphones) -> None:
    """The `frames` hold a block of zeros and then a whitened block, for each row of `errors`."""
    weights = microphones.weights
    mean = state.rows[0]
    transform(state.frames, state.spectra)
    fill(mean, 0)
    for m in range(len(state.errors)):
        take_spectrum(state.spectra[m], ONE if m == len(weights) or weights[m] else np.float32(0), state.errors[m])
    for m in range(len(weights)):
        _add_power(state.errors[m], weights[m], mean)
    for f in range(len(mean)):
        state.noise[f] += (ONE - NOISE_KEPT) * (mean[f] + TINY - state.noise[f])
    first = state.errors[microphones.first]
    farthest = state.errors[microphones.farthest]
    for f in range(len(mean)):
        put(state.pair_error, f, PAIR_GAIN * (get(first, f) + get(farthest, f)))


@kernel
def expect(state: Kalman, t: int, references: int) -> None:
    """Find S."""
    residual = state.residual
    fill(residual, 0)
    for r in range(references):
        for p in range(state.length[0]):
            variance = state.variances[r, p]
            heard = state.powers[r, slot(t, p)]
            for f in range(len(residual)):
                residual[f] += variance[f] * heard[f]
    for f in range(len(residual)):
        state.expected[f] = residual[f] + NOISE_FACTOR * state.noise[f]


@kernel
def learn(state: Kalman, tuning: PathTuning, t: int, references: int, microphones: Microphones) -> None:
    gain = state.rows[:2]
    inverse = state.rows[2]
    learnt = np.float32(tuning.learnt)
    half_change = np.float32(tuning.change / 2)
    for f in range(len(inverse)):
        inverse[f] = ONE / state.expected[f]
    for r in range(references):
        for p in range(state.length[0]):
            variance = state.variances[r, p]
            x = state.whitened[r, slot(t, p)]
            heard = state.powers[r, slot(t, p)]
            for f in range(len(inverse)):
                put(gain, f, variance[f] * inverse[f] * get(x, f).conjugate())
            for f in range(len(inverse)):
                variance[f] -= learnt * variance[f] * (variance[f] * inverse[f] * heard[f])
            _add_power(state.paths[r, p, microphones.first], half_change, variance)
            _add_power(state.paths[r, p, microphones.farthest], half_change, variance)
            for m in range(len(state.sums)):
                _add_product(gain, state.errors[m], state.paths[r, p, m])


@kernel
def constrain(state: Kalman, t: int, reference: int, taps: Samples) -> None:
    """Also give the first partition's responses, newest tap last, as (microphones, samples)."""
    microphones, block = taps.shape
    frames = state.frames[:microphones]
    spectra = state.spectra[:microphones]
    others = state.length[0] - 1
    for turn in range(min(CONSTRAINED, others) + 1):
        paths = state.paths[reference, 1 + (CONSTRAINED * t + turn) % others if turn else 0]
        _to_samples(paths, spectra, frames)
        for m in range(microphones):
            fill(frames[m, block:], 0)
            for n in range(0 if turn else block):
                taps[m, block - 1 - n] = frames[m, n] * np.float32((2 * block) ** -0.5)
        transform(frames, spectra)
        for m in range(microphones):
            take_spectrum(spectra[m], ONE, paths[m])


@kernel
def predict(state: Kalman, t: int, references: int, out: Samples) -> None:
    """The part of block t + 1's echo that all partitions but the first make, as (microphones, samples)."""
    microphones, block = out.shape
    fill(state.sums, 0)
    for r in range(references):
        for p in range(1, state.length[0]):
            for m in range(microphones):
                _add_product(state.playback[r, slot(t + 1, p)], state.paths[r, p, m], state.sums[m])
    _to_samples(state.sums, state.spectra[:microphones], state.frames[:microphones])
    for m in range(microphones):
        copy(state.frames[m, block:], out[m])


@kernel
def _to_samples(values: Vector, spectra: Spectra, frames: Samples) -> None:
    for m in range(len(values)):
        row = values[m]
        spectrum = spectra[m]
        for f in range(len(spectrum)):
            spectrum[f] = get(row, f)
    transform_back(spectra, frames)


@kernel
def _add_product(first: Row, second: Row, total: Row) -> None:
    for f in range(total.shape[1]):
        put(total, f, get(total, f) + get(first, f) * get(second, f))


@kernel
def _add_power(values: Row, weight: np.float32, total: Reals) -> None:
    for f in range(len(total)):
        total[f] += weight * power(get(values, f))
