"""The noise covariance: that of everything but the target."""

from typing import NamedTuple

import numpy as np

from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.frontend.observation import Observation
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.kernels import hermitian, linalg
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.entries import beamform
from hearbeam.kernels.hermitian import Packed
from hearbeam.kernels.layout import Reals, Row, Vector, get, power
from hearbeam.kernels.linalg import ONE, TINY, ZERO
from hearbeam.stft.filterbank import FilterBank, forgetting_factor

FORGETTING = forgetting_factor(4.0)
NEWEST_WEIGHT = 0.8
"""The latest snapshot counts this much again, beside the whole memory, so the beam leans on whoever is loud now."""
NEWEST_HALVED_S = 0.032
"""At this latency it counts half as much: the more of its own output a snapshot covers, the more voice it cancels."""
DIFFUSE_LOADING, WHITE_LOADING = 0.02, 0.00015
HIGH_SNR_LOADING = 3.0
"""How much of the fixed beam's covariance is added at a high long-term SNR."""
WIND_LOADING = 2.0
"""Noise that differs between microphones is added to the diagonal as it comes, so many times over."""
LEAST_SHARE = np.float32(1e-3)
"""Of any bin that counts as noise. Beside a talker who never pauses, all frames then count alike, as in MPDR."""
QUIETEST_OUTPUT = np.float32(0.01)
EMPTY = np.float32(1e-24)
"""A trace that counts as nothing. Anything smaller could overflow when divided by."""


def newest_weight(bank: FilterBank) -> float:
    return NEWEST_WEIGHT / (1 + bank.latency / bank.sample_rate / NEWEST_HALVED_S)


class NoiseCovariance(NamedTuple):
    total: Packed
    mass: Reals
    """One number: how much of the memory is filled."""
    newest: float
    loading: Packed
    fixed: Packed
    weight: Reals
    """Of the latest snapshot."""
    row: Row

    @classmethod
    def create(cls, manifold: Manifold, bank: FilterBank) -> "NoiseCovariance":
        size, bins = manifold.shape
        if cls not in manifold.shared:
            loading = DIFFUSE_LOADING * manifold.diffuse + WHITE_LOADING * np.eye(size)
            manifold.shared[cls] = hermitian.pack(loading), hermitian.pack(HIGH_SNR_LOADING * manifold.assumed_noise)
        usual, fixed = manifold.shared[cls]
        return cls(
            np.zeros((size, size, bins), np.float32),
            np.zeros(1, np.float32),
            newest_weight(bank),
            usual,
            fixed,
            np.zeros(bins, np.float32),
            np.zeros((2, bins), np.float32),
        )

    def forget(self, kept: float) -> None:
        for learnt in (self.total, self.mass, self.weight):
            learnt *= kept


@kernel
def learn(state: NoiseCovariance, seen: Observation, mask: Reals, presence: np.float32, weights: Vector) -> None:
    """N ← N + (1 − γ)(1 − π)⁴·xxᴴ/|y|^1.25, with the target's mask γ and mixture weight π.

    Dividing by the beam's output y favours sound that the beam already keeps down, which cannot be the target.
    """
    frame, level = seen.frame, seen.level
    beamform(weights, frame, state.row)
    absent = max(ONE - presence, ZERO) ** 4
    floor, weight, output = QUIETEST_OUTPUT / np.float32(len(frame)), state.weight, state.row
    for f in range(len(level)):
        amplitude = np.sqrt(power(get(output, f)) + floor * level[f] + TINY)
        share = seen.reliability[f] * max((ONE - mask[f]) * absent, LEAST_SHARE)
        weight[f] = share / (amplitude * np.sqrt(np.sqrt(amplitude)))
    hermitian.accumulate(FORGETTING, weight, seen.outer, state.total)
    state.mass[0] = FORGETTING * state.mass[0] + ONE


@kernel
def estimate(state: NoiseCovariance, seen: Observation, presence: np.float32, high_snr: float, out: Statistics) -> None:
    """R: the memory and the latest snapshot, scaled to a trace of M, plus loading."""
    memory, newest, weight = state.row[0], state.row[1], state.weight
    level, size = seen.level, len(state.total)
    emphasis = np.float32(state.newest * state.mass[0] * max(ONE - presence, ZERO) ** 4)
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
    strength = np.float32(WIND_LOADING * (1 + HIGH_SNR_LOADING * caution))
    for i in range(size):
        entry, own = out.noise[i, i, 0], seen.wind_levels[i]
        for f in range(len(level)):
            entry[f] += strength * own[f] * seen.wind_share[f] / (np.float32(1.1) - seen.wind_share[f])
    linalg.cholesky(out.noise, out.noise_factor)
