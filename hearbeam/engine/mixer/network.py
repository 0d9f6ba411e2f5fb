"""The mixer's neural network, which knows a voice's beam from a fan's. It has no memory but that in its features.

Every beam and every band goes through the same layers, so it takes any number of beams:

    own        = relu(W·features + the band's bias)
    best       = the largest of each unit over the beams
    joint      = relu(W·(own, best) + W·(their means over the bands) + the band's bias)
    vote, gate = W·joint + the band's bias

`tools/training/mixer` states the same network in JAX, and trains it.
"""

import functools
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine.postfilter.bands import BANDS
from hearbeam.engine.settings import MOST_BEAMS
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import aligned_copy, aligned_zeros, load, store, total
from hearbeam.kernels.layers import add_layer
from hearbeam.kernels.layout import Reals, copy, fill

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
UNITS = 20
VOTE, GATE = range(2)


class Weights(NamedTuple):
    """Matrices are (outputs, inputs), and biases (outputs, bands)."""

    own: Reals
    own_bias: Reals
    joint: Reals
    across: Reals
    joint_bias: Reals
    out: Reals
    out_bias: Reals


@functools.cache
def trained_weights() -> Weights:
    with np.load(WEIGHTS_FILE) as stored:
        return Weights(*(aligned_copy(stored[name]) for name in Weights._fields))


class Network(NamedTuple):
    weights: Weights
    outputs: Reals
    """(beams, 2, bands)"""
    units: Reals
    best: Reals
    joint: Reals
    shared: Reals
    means: Reals

    @classmethod
    def create(cls, weights: Weights) -> Self:
        shapes = (MOST_BEAMS, 2, BANDS), (MOST_BEAMS, UNITS, BANDS), *[(UNITS, BANDS)] * 3, UNITS
        return cls(weights, *map(aligned_zeros, shapes))


@kernel
def judge(state: Network, features: Reals) -> None:
    """From (beams, features, bands) to `state.outputs`."""
    weights, joint, best = state.weights, state.joint, state.best
    fill(best, 0)
    for k in range(len(features)):
        own = state.units[k]
        copy(weights.own_bias, own)
        add_layer(weights.own, features[k], own, True)
        for unit in range(UNITS):
            for b in range(BANDS):
                best[unit, b] = max(best[unit, b], own[unit, b])
    copy(weights.joint_bias, state.shared)
    _add_half(weights, UNITS, best, state.means, state.shared)
    for k in range(len(features)):
        copy(state.shared, joint)
        _add_half(weights, 0, state.units[k], state.means, joint)
        copy(weights.out_bias, state.outputs[k])
        add_layer(weights.out, joint, state.outputs[k], False)


@kernel
def _add_half(weights: Weights, first: int, units: Reals, means: Reals, out: Reals) -> None:
    """The joint layer's inputs from number `first` on. Those from `best` are the same for every beam."""
    for i in range(UNITS):
        means[i] = total(load(units, i * BANDS)) / np.float32(BANDS)
    for unit in range(UNITS):
        across = np.float32(0)
        for i in range(UNITS):
            across += weights.across[unit, first + i] * means[i]
        store(out, unit * BANDS, load(out, unit * BANDS) + across)
    add_layer(weights.joint[:, first : first + UNITS], units, out, first == 0)
