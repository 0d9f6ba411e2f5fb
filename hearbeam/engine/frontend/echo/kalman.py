"""The echo paths: a partitioned-block frequency-domain Kalman filter (Enzner and Vary; Kuech, Mabande and Enzner).

In each bin, with Xₚ the playback p blocks ago, Wₚ a microphone's path, Pₚ its variance and E the error:

    Ŷ  = Σ WₚXₚ
    S  = Σ Pₚ|Xₚ|² + ψ               ψ is the error's recent power, which rises when the near end talks
    Wₚ ← Wₚ + (Pₚ/S) Xₚ* E
    Pₚ ← Pₚ (1 − κ Pₚ|Xₚ|²/S) + q|Wₚ|²

All microphones share P and S, so a further one costs little.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Samples, Spectra
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.fourier import transform, transform_back
from hearbeam.kernels.lanes import aligned_zeros
from hearbeam.kernels.layout import Matrix, Reals, Row, Vector, fill, get, power, put
from hearbeam.kernels.linalg import ONE, TINY
from hearbeam.stft.ring import take_spectrum

BLOCK_S, PARTITIONS = 0.008, 40
NOISE_KEPT, NOISE_FACTOR = np.float32(0.8), np.float32(1.3)
LEARNT, CHANGE = np.float32(0.35), np.float32(3e-5)
"""κ and q."""
OFFSET_RATE = np.float32(0.03)
CONSTRAINED = 2
"""A partition's response must end within one block. The first is cut back every time, and so many others in turn."""


class Kalman(NamedTuple):
    """Arrays start with an axis for the playback's references, where they have one. The highest bin is left out."""

    paths: Matrix
    """W, as (references, partitions, microphones, 2, bins)."""
    variances: Reals
    playback: Matrix
    powers: Reals
    """Rings of X and |X|². Block t is at −t."""
    errors: Vector
    """E, and after the microphones' the reference microphone's Ŷ."""
    noise: Reals
    expected: Reals
    """ψ and S."""
    offsets: Reals
    sums: Vector
    rows: Reals
    frames: Samples
    spectra: Spectra

    @classmethod
    def create(cls, microphones: int, block: int) -> Self:
        each, size = (2, PARTITIONS), microphones + 1
        shapes = (*each, microphones, 2, block), (*each, block), (*each, 2, block), (*each, block)
        rest = (size, 2, block), block, block, size, (microphones, 2, block), (3, block), (size, 2 * block)
        return cls._make([*map(aligned_zeros, shapes + rest), np.zeros((size, block + 1), np.complex64)])


@kernel
def slot(t: int, partition: int) -> int:
    return (partition - t) % PARTITIONS


@kernel
def take_playback(state: Kalman, t: int, reference: int, samples: Samples) -> None:
    """`samples` is the last two blocks."""
    transform(samples, state.spectra[0])
    spectrum, powers = state.playback[reference, slot(t, 0)], state.powers[reference, slot(t, 0)]
    take_spectrum(state.spectra[0], ONE, spectrum)
    for f in range(len(powers)):
        powers[f] = power(get(spectrum, f))


@kernel
def take_errors(state: Kalman, samples: Samples, in_use: Samples) -> None:
    """`samples` has a block for each row of `errors`. ψ is of the microphones `in_use`."""
    block, mean = len(state.noise), state.rows[0]
    for m in range(len(samples)):
        fill(state.frames[m, :block], 0)
        _without_offset(samples[m], state.offsets[m:], state.frames[m, block:])
    transform(state.frames, state.spectra)
    fill(mean, 0)
    for m in range(len(samples)):
        take_spectrum(state.spectra[m], ONE if m == len(in_use) or in_use[m] else np.float32(0), state.errors[m])
    for m in range(len(in_use)):
        _add_power(state.errors[m], in_use[m], mean)
    for f in range(block):
        state.noise[f] += (ONE - NOISE_KEPT) * (mean[f] + TINY - state.noise[f])


@kernel
def expect(state: Kalman, t: int, references: int) -> float:
    """Find S, and return how much of it, over all bins, is due to the paths' variance."""
    expected, uncertainty = state.expected, np.float32(0)
    fill(expected, 0)
    for r in range(references):
        for p in range(PARTITIONS):
            variance, heard = state.variances[r, p], state.powers[r, slot(t, p)]
            for f in range(len(expected)):
                expected[f] += variance[f] * heard[f]
    for f in range(len(expected)):
        uncertainty += expected[f]
        expected[f] += NOISE_FACTOR * state.noise[f]
    return float(uncertainty)


@kernel
def learn(state: Kalman, t: int, references: int, first: int) -> None:
    """The paths' power is taken from microphone `first`."""
    gain, inverse = state.rows[:2], state.rows[2]
    for f in range(len(inverse)):
        inverse[f] = ONE / state.expected[f]
    for r in range(references):
        for p in range(PARTITIONS):
            variance, heard, own = state.variances[r, p], state.powers[r, slot(t, p)], state.paths[r, p, first]
            x = state.playback[r, slot(t, p)]
            for f in range(len(inverse)):
                put(gain, f, variance[f] * inverse[f] * get(x, f).conjugate())
            for f in range(len(inverse)):
                variance[f] += CHANGE * power(get(own, f)) - LEARNT * variance[f] * (
                    variance[f] * inverse[f] * heard[f]
                )
            for m in range(len(state.sums)):
                _add_product(gain, state.errors[m], state.paths[r, p, m])


@kernel
def constrain(state: Kalman, t: int, reference: int, taps: Samples) -> None:
    """Also give the first partition's responses, newest tap last, as (microphones, samples)."""
    microphones, block = taps.shape
    frames, spectra = state.frames[:microphones], state.spectra[:microphones]
    for turn in range(CONSTRAINED + 1):
        paths = state.paths[reference, 1 + (CONSTRAINED * t + turn) % (PARTITIONS - 1) if turn else 0]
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
        for p in range(1, PARTITIONS):
            for m in range(microphones):
                _add_product(state.playback[r, slot(t + 1, p)], state.paths[r, p, m], state.sums[m])
    _to_samples(state.sums, state.spectra[:microphones], state.frames[:microphones])
    for m in range(microphones):
        late, own = state.frames[m, block:], out[m]
        for n in range(block):
            own[n] = late[n]


@kernel
def _without_offset(samples: Samples, offset: Reals, out: Samples) -> None:
    """`offset` is one number: a running mean."""
    before, mean = offset[0], np.float32(0)
    for n in range(len(out)):
        out[n] = samples[n] - before
        mean += out[n]
    offset[0] += OFFSET_RATE * mean / np.float32(len(out)) + TINY


@kernel
def _to_samples(values: Vector, spectra: Spectra, frames: Samples) -> None:
    for m in range(len(values)):
        row, spectrum = values[m], spectra[m]
        for f in range(row.shape[1]):
            spectrum[f] = get(row, f)
        spectrum[-1] = 0
    transform_back(spectra, frames)


@kernel
def _add_product(first: Row, second: Row, total: Row) -> None:
    for f in range(total.shape[1]):
        put(total, f, get(total, f) + get(first, f) * get(second, f))


@kernel
def _add_power(values: Row, weight: np.float32, total: Reals) -> None:
    for f in range(len(total)):
        total[f] += weight * power(get(values, f))
