"""The network for files: from features to a gain for every cell. It sees half a second ahead and as far back.

Four cells make a patch. Each block lets a patch hear its own past and future, and then all the other patches:

    units  = W·features of the patch + the patch's bias
    units += W·relu(W·units so many frames before, now and so many after)     in each block, ever further
    units += W·relu(the patches' units mixed by one matrix)
    gain   = W·relu(W·features of the cell + the cell's part of W·units)

It is written for any library with NumPy's functions, so that JAX trains the very code that NumPy runs.
"""

from typing import Any, NamedTuple

import numpy as np

from hearbeam.engine.postfilter.files.cells import CELLS, FEATURES

PATCH, UNITS, MIXED, HEAD = 4, 48, 16, 8
PATCHES = CELLS // PATCH
STRIDES = 1, 2, 4, 8, 16, 1
REACH = sum(STRIDES)
MOST_GAIN = 1.06
"""A little over 1, so that clean sound can pass whole. Gains are then cut off at 1."""


class Weights(NamedTuple):
    """Matrices are (inputs, outputs). Those of the blocks are stacked."""

    embed: Any
    embed_bias: Any
    time: Any
    time_bias: Any
    time_out: Any
    squeeze: Any
    across: Any
    across_bias: Any
    across_out: Any
    unfold: Any
    head: Any
    head_bias: Any
    gain: Any
    gain_bias: Any


_BLOCKS = len(STRIDES)
SHAPES = Weights(
    embed=(PATCH * FEATURES, UNITS),
    embed_bias=(PATCHES, UNITS),
    time=(_BLOCKS, 3 * UNITS, UNITS),
    time_bias=(_BLOCKS, UNITS),
    time_out=(_BLOCKS, UNITS, UNITS),
    squeeze=(_BLOCKS, UNITS, MIXED),
    across=(_BLOCKS, PATCHES, PATCHES),
    across_bias=(_BLOCKS, PATCHES, MIXED),
    across_out=(_BLOCKS, MIXED, UNITS),
    unfold=(UNITS, PATCH * HEAD),
    head=(FEATURES, HEAD),
    head_bias=(CELLS, HEAD),
    gain=(HEAD, 1),
    gain_bias=(CELLS,),
)


def run(weights: Weights, features: Any, library: Any = np) -> Any:
    """From (frames, sequences, cells, features) to (frames, sequences, cells). Beyond both ends is silence."""

    def layer(inputs: Any, matrix: Any) -> Any:
        return (inputs.reshape(-1, len(matrix)) @ matrix).reshape(*features.shape[:2], PATCHES, -1)

    w, frames = weights, len(features)
    units = layer(features, w.embed) + w.embed_bias
    for k, stride in enumerate(STRIDES):
        padded = library.pad(units, ((stride, stride), (0, 0), (0, 0), (0, 0)))
        taps = (layer(padded[tap * stride :][:frames], w.time[k, tap * UNITS :][:UNITS]) for tap in range(3))
        units += layer(library.maximum(sum(taps, w.time_bias[k]), 0), w.time_out[k])
        mixed = library.moveaxis(library.tensordot(layer(units, w.squeeze[k]), w.across[k], (2, 0)), -1, 2)
        units += layer(library.maximum(mixed + w.across_bias[k], 0), w.across_out[k])
    own = (features.reshape(-1, FEATURES) @ w.head).reshape(frames, -1, CELLS, HEAD)
    head = library.maximum(own + layer(units, w.unfold).reshape(own.shape) + w.head_bias, 0)
    x = (head * w.gain[:, 0]).sum(axis=-1) + w.gain_bias
    return MOST_GAIN / 2 * (1 + x / library.sqrt(1 + x * x))
