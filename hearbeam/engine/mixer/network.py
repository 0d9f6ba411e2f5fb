"""The mixer's neural network, which knows a voice's beam from a fan's. It has no memory but that in its features.

Every beam and every band goes through the same layers, so it takes any number of beams:

    own        = relu(W·features + the band's bias)
    best       = the largest of each unit over the beams
    joint      = relu(W·(own, best) + W·(their means over the bands) + the band's bias)
    vote       = W·joint

`tools/training/mixer` states the same network in PyTorch, and trains it.
"""

import functools
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine.bands import BANDS
from hearbeam.engine.settings import MOST_BEAMS
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import aligned_copy, aligned_zeros
from hearbeam.kernels.layers import LINEAR, RECTIFIED, apply_layer, mean
from hearbeam.kernels.layout import Reals, fill

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
UNITS = 20


class Weights(NamedTuple):
    """Matrices are (outputs, inputs), and biases (outputs, bands)."""

    own: Reals
    own_bias: Reals
    joint: Reals
    across: Reals
    joint_bias: Reals
    out: Reals


@functools.cache
def trained_weights() -> Weights:
    with np.load(WEIGHTS_FILE) as stored:
        return Weights(*(aligned_copy(stored[name]) for name in Weights._fields))


class Network(NamedTuple):
    weights: Weights
    halves: Reals
    """`joint` and `across`, each as the half for `own` and the half for `best`."""
    votes: Reals
    """(beams, 1, bands): the logarithm of a factor on each mixing weight."""
    units: Reals
    best: Reals
    joint: Reals
    shared: Reals
    means: Reals

    @classmethod
    def create(cls, weights: Weights) -> Self:
        shapes = (MOST_BEAMS, 1, BANDS), (MOST_BEAMS, UNITS, BANDS), *[(UNITS, BANDS)] * 3, UNITS
        halves = np.array([np.split(matrix, 2, axis=1) for matrix in (weights.joint, weights.across)])
        return cls(weights, aligned_copy(halves), *map(aligned_zeros, shapes))


@kernel
def judge(state: Network, features: Reals) -> None:
    """From (beams, features, bands) to `state.votes`."""
    weights, joint, best = state.weights, state.joint, state.best
    fill(best, 0)
    fill(state.votes, 0)
    for k in range(len(features)):
        own = state.units[k]
        apply_layer(weights.own, weights.own_bias, features[k], RECTIFIED, own)
        for unit in range(UNITS):
            for b in range(BANDS):
                best[unit, b] = max(best[unit, b], own[unit, b])
    _apply_half(state, 1, weights.joint_bias, best, LINEAR, state.shared)  # which is the same for every beam
    for k in range(len(features)):
        _apply_half(state, 0, state.shared, state.units[k], RECTIFIED, joint)
        apply_layer(weights.out, state.votes[k], joint, LINEAR, state.votes[k])


@kernel
def _apply_half(state: Network, half: int, bias: Reals, units: Reals, floor: np.float32, out: Reals) -> None:
    across, means = state.halves[1, half], state.means
    for i in range(UNITS):
        means[i] = mean(units[i])
    for unit in range(UNITS):
        overall = np.float32(0)
        for i in range(UNITS):
            overall += across[unit, i] * means[i]
        for b in range(BANDS):
            out[unit, b] = bias[unit, b] + overall
    apply_layer(state.halves[0, half], out, units, floor, out)
