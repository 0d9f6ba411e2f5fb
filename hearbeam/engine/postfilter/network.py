"""The learned post-filter's neural network: from one step's features to a gain per band. It is causal.

Most layers are the same in every band, so they learn from all bands at once. A gated recurrent unit (GRU) joins them.

    local      = relu(W·features of the band and its two neighbours + the band's bias)
    scene      = GRU(scene, every band's W·local)
    context    = the band's part of W·scene
    remembered = remembered + gate·(candidate − remembered), both from W·(local, context)
    gain       = W·relu(W·(local, context, remembered)), squashed to between 0 and MOST_GAIN

`tools/training` states the same network in PyTorch, and trains it.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine.bands import BANDS
from hearbeam.engine.postfilter.features import FEATURES, WITH_NEIGHBOURS
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import aligned_zeros, compact
from hearbeam.kernels.layers import LINEAR, RECTIFIED, add_rows, apply_layer, gate, update_gru
from hearbeam.kernels.layout import Reals, copy, fill

INPUTS, LOCAL, SQUEEZED, SCENE, CONTEXT, REMEMBERED, HEAD = FEATURES + 2 * WITH_NEIGHBOURS, 32, 4, 128, 8, 24, 32
MOST_GAIN = 1.06
"""A little over 1, so that clean sound can pass whole. Gains are then cut off at 1."""


class Weights(NamedTuple):
    """A layer in every band is (outputs, inputs), with a bias per band. A layer across bands is (inputs, outputs)."""

    local: Reals
    local_bias: Reals
    squeeze: Reals
    gru_input: Reals
    gru_state: Reals
    gru_bias: Reals
    context: Reals
    remember: Reals
    remember_bias: Reals
    head: Reals
    head_bias: Reals
    gain: Reals
    gain_bias: Reals


SHAPES = Weights._make(
    [
        *((LOCAL, INPUTS), (LOCAL, BANDS), (SQUEEZED, LOCAL)),
        *((SQUEEZED * BANDS, 3 * SCENE), (SCENE, 3 * SCENE), (3 * SCENE,), (CONTEXT * SCENE, BANDS)),
        *((2 * REMEMBERED, LOCAL + CONTEXT), (2 * REMEMBERED, BANDS)),
        *((HEAD, LOCAL + CONTEXT + REMEMBERED), (HEAD, BANDS), (1, HEAD), (1, BANDS)),
    ]
)


class Network(NamedTuple):
    weights: Weights
    scene: Reals
    units: Reals
    """local, context and remembered, as (units, bands)."""
    rows: Reals
    gates: Reals

    @classmethod
    def create(cls, weights: Weights) -> Self:
        shapes = SCENE, (LOCAL + CONTEXT + REMEMBERED, BANDS), (INPUTS, BANDS), (2, 3 * SCENE)
        large = {name: compact(getattr(weights, name)) for name in ("gru_input", "gru_state", "context")}
        return cls(weights._replace(**large), *map(aligned_zeros, shapes))


@kernel
def step(state: Network, features: Reals, gains: Reals, holds: bool | np.bool_) -> None:
    """`features` is (features, bands), and `gains` is (1, bands). If it `holds`, the scene stays as it is."""
    weights, units, rows = state.weights, state.units, state.rows
    copy(features, rows[:FEATURES])
    for i in range(WITH_NEIGHBOURS):
        own, below, above = features[i], rows[FEATURES + i], rows[FEATURES + WITH_NEIGHBOURS + i]
        below[0] = above[BANDS - 1] = 0
        copy(own, below[1:])
        copy(own[1:], above[:-1])
    apply_layer(weights.local, weights.local_bias, rows, RECTIFIED, units[:LOCAL])

    if not holds:
        fill(rows[:SQUEEZED], 0)
        apply_layer(weights.squeeze, rows, units, LINEAR, rows[:SQUEEZED])
        _step_gru(weights, rows, state.gates, state.scene)
        for unit in range(CONTEXT):
            fill(units[LOCAL + unit], 0)
            add_rows(state.scene, weights.context[unit * SCENE :], units[LOCAL + unit])

    apply_layer(weights.remember, weights.remember_bias, units, LINEAR, rows[: 2 * REMEMBERED])
    for unit in range(REMEMBERED):
        kept, opening, candidate = units[LOCAL + CONTEXT + unit], rows[unit], rows[REMEMBERED + unit]
        for b in range(BANDS):
            kept[b] += gate(opening[b]) * (candidate[b] - kept[b])

    apply_layer(weights.head, weights.head_bias, units, RECTIFIED, rows[:HEAD])
    apply_layer(weights.gain, weights.gain_bias, rows, LINEAR, gains)
    for b in range(BANDS):
        gains[0, b] = np.float32(MOST_GAIN) * gate(gains[0, b])


@kernel
def _step_gru(weights: Weights, squeezed: Reals, gates: Reals, scene: Reals) -> None:
    new, old = gates[0], gates[1]
    copy(weights.gru_bias, new)
    fill(old, 0)
    for unit in range(SQUEEZED):
        add_rows(squeezed[unit], weights.gru_input[unit * BANDS :], new)
    add_rows(scene, weights.gru_state, old)
    update_gru(new, old, scene)
