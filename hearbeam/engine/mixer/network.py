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
from hearbeam.kernels.lanes import aligned_copy, aligned_zeros, load, total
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
    """For each beam, own and best."""
    joint: Reals

    @classmethod
    def create(cls, weights: Weights) -> Self:
        shapes = (MOST_BEAMS, 2, BANDS), (MOST_BEAMS, 2 * UNITS, BANDS), (UNITS, BANDS)
        return cls(weights, *map(aligned_zeros, shapes))


@kernel
def judge(state: Network, features: Reals) -> None:
    """From (beams, features, bands) to `state.outputs`."""
    weights, joint, best = state.weights, state.joint, state.units[0, UNITS:]
    fill(best, 0)
    for k in range(len(features)):
        own = state.units[k, :UNITS]
        copy(weights.own_bias, own)
        add_layer(weights.own, features[k], own, True)
        for unit in range(UNITS):
            for b in range(BANDS):
                best[unit, b] = max(best[unit, b], own[unit, b])
    for k in range(len(features)):
        copy(best, state.units[k, UNITS:])
        copy(weights.joint_bias, joint)
        for i in range(2 * UNITS):
            mean = total(load(state.units[k, i], 0)) / np.float32(BANDS)
            for unit in range(UNITS):
                for b in range(BANDS):
                    joint[unit, b] += weights.across[unit, i] * mean
        add_layer(weights.joint, state.units[k], joint, True)
        copy(weights.out_bias, state.outputs[k])
        add_layer(weights.out, joint, state.outputs[k], False)
