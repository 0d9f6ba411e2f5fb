"""The noise covariance and the target's response, learnt from snapshots according to who owns each bin."""

from typing import NamedTuple

import numpy as np

from hearbeam.engine.aim import Aim, normalised
from hearbeam.engine.filterbank import UPDATE_PERIOD_S
from hearbeam.engine.methods.interface import Statistics
from hearbeam.kernels import hermitian, linalg
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.hermitian import Packed
from hearbeam.kernels.layout import Reals, Row, Vector, fill, get, power, put, split
from hearbeam.kernels.linalg import TINY

NOISE_KEEP = float(np.exp(-UPDATE_PERIOD_S / 1.0))
TARGET_KEEP = float(np.exp(-UPDATE_PERIOD_S / 4.0))
DIFFUSE_LOADING = 0.03
WHITE_LOADING = 0.001
MODEL_WEIGHT = 3.0
ONE = np.float32(1)


class Covariances(NamedTuple):
    noise: Packed
    target: Packed
    target_count: Reals
    loading: Packed
    model: Packed
    rows: Reals
    row: Row
    vector: Vector
    packed: Packed

    @classmethod
    def create(cls, aim: Aim) -> "Covariances":
        size, bins = len(aim.microphones), len(aim.frequencies_hz)
        noise, target, packed = np.zeros((3, size, size, bins), np.float32)
        return cls(
            noise,
            target,
            np.zeros(bins, np.float32),
            hermitian.pack(DIFFUSE_LOADING * aim.diffuse() + WHITE_LOADING * np.eye(size)),
            model_covariance(aim),
            np.zeros((3, bins), np.float32),
            np.zeros((2, bins), np.float32),
            split(np.zeros((bins, size))),
            packed,
        )


def model_covariance(aim: Aim) -> Packed:
    response = aim.target_steering()
    return hermitian.pack(normalised(response[:, :, None] * response[:, None].conj()))


@kernel
def learn(state: Covariances, snapshot: Packed, posterior: Reals, share: float, weights: Vector, frame: Vector) -> None:
    level, weight = state.rows[0], state.rows[1]
    size = np.float32(len(snapshot))
    hermitian.trace(snapshot, level)
    linalg.inner(weights, frame, state.row)
    absent = (ONE - share) * (ONE - share) * (ONE - share) * (ONE - share)
    for f in range(len(level)):
        loudness = power(get(state.row, f)) + np.float32(0.01) * level[f] / size
        weight[f] = max(ONE - posterior[f], np.float32(0)) * absent / np.sqrt(loudness + TINY)
    hermitian.accumulate(NOISE_KEEP, weight, snapshot, state.noise)
    for f in range(len(level)):
        weight[f] = posterior[f] * share / np.sqrt(level[f] + TINY)
        state.target_count[f] = np.float32(TARGET_KEEP) * state.target_count[f] + posterior[f] * share
    hermitian.accumulate(TARGET_KEEP, weight, snapshot, state.target)


@kernel
def estimate(state: Covariances, out: Statistics) -> None:
    learnt, prior = state.rows[0], state.rows[1]
    size = np.float32(len(state.noise))
    hermitian.trace(state.noise, learnt)
    for f in range(len(learnt)):
        learnt[f] = size / (learnt[f] + TINY)
    fill(prior, 1)
    hermitian.combine(learnt, state.noise, prior, state.loading, state.packed)
    hermitian.unpack(state.packed, out.noise)
    linalg.cholesky(out.noise, out.noise_factor)

    hermitian.trace(state.target, learnt)
    for f in range(len(learnt)):
        prior[f] = np.float32(MODEL_WEIGHT) / (np.float32(MODEL_WEIGHT) + state.target_count[f])
        learnt[f] = (ONE - prior[f]) * size / (learnt[f] + TINY)
    hermitian.combine(learnt, state.target, prior, state.model, state.packed)
    hermitian.unpack(state.packed, out.target)
    linalg.solve(out.noise_factor, out.steering, state.vector)
    linalg.multiply(out.target, state.vector, out.steering)
    _refer_to_first(out.steering)


@kernel
def _refer_to_first(vector: Vector) -> None:
    first = vector[0]
    for i in range(1, len(vector)):
        row = vector[i]
        for f in range(row.shape[-1]):
            reference = get(first, f)
            put(row, f, get(row, f) * reference.conjugate() * (ONE / (power(reference) + TINY)))
    fill(first[0], 1)
    fill(first[1], 0)
