"""The noise covariance: that of everything but the target."""

from typing import NamedTuple

import numpy as np

from hearbeam.arrays.models import spacings
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.frontend.observation import Observation
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.tuning import BeamTuning, in_float32
from hearbeam.kernels import hermitian, linalg
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.entries import beamform
from hearbeam.kernels.hermitian import Packed
from hearbeam.kernels.layout import Reals, Row, Vector, get, power
from hearbeam.kernels.linalg import ONE, TINY, ZERO
from hearbeam.stft.filterbank import FilterBank

NEWEST_HALVED_S = 0.032
"""At this latency the latest frame counts half as much: the more of its own output it covers, the more it cancels."""
QUIETEST_OUTPUT = np.float32(0.01)
EMPTY = np.float32(1e-24)
"""A trace that counts as nothing. Anything smaller could overflow when divided by."""


def newest_weight(bank: FilterBank, tuning: BeamTuning) -> float:
    return tuning.newest_weight / (1 + bank.latency / bank.sample_rate / NEWEST_HALVED_S)


def white_loading(manifold: Manifold, tuning: BeamTuning) -> float:
    return tuning.white_loading * max(float(spacings(manifold.positions_m).max()) / tuning.wide_m, 1) ** 3


class NoiseCovariance(NamedTuple):
    tuning: BeamTuning
    total: Packed
    mass: Reals
    """One number: how much of the memory is filled."""
    newest: float
    loading: Packed
    fixed: Packed
    """The further loading at a high long-term SNR."""
    weight: Reals
    """That of each bin of the latest frame."""
    row: Row

    @classmethod
    def create(cls, manifold: Manifold, bank: FilterBank, tuning: BeamTuning) -> "NoiseCovariance":
        size, bins = manifold.shape
        if cls not in manifold.shared:
            loading = tuning.diffuse_loading * manifold.diffuse + white_loading(manifold, tuning) * np.eye(size)
            fixed = tuning.high_snr_loading * manifold.assumed_noise
            manifold.shared[cls] = hermitian.pack(loading), hermitian.pack(fixed)
        packed_loading, packed_fixed = manifold.shared[cls]
        return cls(
            tuning=in_float32(tuning),
            total=np.zeros((size, size, bins), np.float32),
            mass=np.zeros(1, np.float32),
            newest=newest_weight(bank, tuning),
            loading=packed_loading,
            fixed=packed_fixed,
            weight=np.zeros(bins, np.float32),
            row=np.zeros((2, bins), np.float32),
        )

    def forget(self, kept: float) -> None:
        for learnt in (self.total, self.mass, self.weight):
            learnt *= kept


@kernel
def learn(state: NoiseCovariance, seen: Observation, mask: Reals, mixture_weight: np.float32, weights: Vector) -> None:
    """N ← N + (1 − γ)(1 − π)⁴·xxᴴ/|y|^1.25, with the target's mask γ and mixture weight π.

    Dividing by the beam's output y favours sound that the beam already keeps down, which cannot be the target.
    """
    tuning = state.tuning
    level = seen.level
    weight = state.weight
    output = state.row
    beamform(weights, seen.frame, output)
    absence = max(ONE - mixture_weight, ZERO) ** tuning.absence_exponent
    of_output = tuning.output_weighting
    of_level = (ONE - of_output + QUIETEST_OUTPUT) / np.float32(len(seen.frame))
    least_share = tuning.least_noise_share
    for f in range(len(level)):
        amplitude = np.sqrt(of_output * power(get(output, f)) + of_level * level[f] + TINY)
        share = seen.reliability[f] * max((ONE - mask[f]) * absence, least_share)
        weight[f] = share / (amplitude * np.sqrt(np.sqrt(amplitude)))
    hermitian.accumulate(tuning.noise_forgetting, weight, seen.outer, state.total)
    state.mass[0] = tuning.noise_forgetting * state.mass[0] + ONE


@kernel
def estimate(
    state: NoiseCovariance, seen: Observation, mixture_weight: np.float32, high_snr: float, out: Statistics
) -> None:
    """R: the memory and the latest snapshot, scaled to a trace of M, plus loading."""
    memory, newest, weight = state.row[0], state.row[1], state.weight
    level, size = seen.level, len(state.total)
    emphasis = np.float32(state.newest * state.mass[0] * max(ONE - mixture_weight, ZERO) ** 4)
    hermitian.trace(state.total, memory)
    for f in range(len(level)):
        memory[f] = np.float32(size) / (memory[f] + emphasis * weight[f] * (level[f] + TINY) + EMPTY)
        newest[f] = memory[f] * (emphasis * weight[f])
    caution = np.float32(high_snr * high_snr)
    for i in range(size):
        for j in range(size):  # the packed entries: real parts from the diagonal down, and imaginary parts above it
            total, loading, fixed, latest = state.total[i, j], state.loading[i, j], state.fixed[i, j], seen.outer[i, j]
            entry, mirrored = (
                (out.noise[i, j, 0], out.noise[j, i, 0]) if i >= j else (out.noise[j, i, 1], out.noise[i, j, 1])
            )
            for f in range(len(level)):
                entry[f] = newest[f] * latest[f] + memory[f] * total[f] + loading[f] + caution * fixed[f]
            sign = ONE if i > j else -ONE
            for f in range(len(level) if i != j else 0):
                mirrored[f] = sign * entry[f]
    strength = np.float32(state.tuning.wind_loading * (1 + state.tuning.high_snr_loading * caution))
    for i in range(size):
        entry, own = out.noise[i, i, 0], seen.wind_levels[i]
        for f in range(len(level)):
            entry[f] += strength * own[f] * seen.wind_share[f] / (np.float32(1.1) - seen.wind_share[f])
    linalg.cholesky(out.noise, out.noise_factor)
