"""The network for files: from features to a gain for every cell. It sees half a second ahead and as far back.

Four cells make a patch. Each block lets a patch hear its own past and future, and then all the other patches:

    units  = W·features of the patch + the patch's bias
    units += W·relu(W·units so many frames before, now and so many after)     in each block, ever further
    units += W·relu(the patches' units mixed by one matrix)
    gain   = W·relu(W·features of the cell + the cell's part of W·units)

`tools/training` states the same network in PyTorch, and trains it.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.postfilter.files.cells import CELLS, FEATURES
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import LANES, aligned_copy, aligned_zeros, load, store
from hearbeam.kernels.layers import LINEAR, RECTIFIED, apply_layer
from hearbeam.kernels.layout import Reals, fill

PATCH, UNITS, MIXED, HEAD = 4, 48, 16, 8
PATCHES = CELLS // PATCH
STRIDES = 1, 2, 4, 8, 16, 1
REACH = sum(STRIDES)
TILE = 32
"""So many frames go through a block together, and stay in the processor's cache."""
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


class _Block(NamedTuple):
    """As `apply_layer` takes them: matrices are (outputs, inputs), and biases have a column for each frame."""

    time: Reals
    time_bias: Reals
    time_out: Reals
    squeeze: Reals
    across: Reals
    across_bias: Reals
    across_out: Reals

    @classmethod
    def create(cls, weights: Weights, k: int) -> Self:
        matrices = (getattr(weights, name)[k] for name in cls._fields)
        laid_out = (
            each.repeat(TILE).reshape(len(each), -1) if "bias" in name else each.T
            for name, each in zip(cls._fields, matrices, strict=True)
        )
        return cls(*map(aligned_copy, laid_out))


class _Work(NamedTuple):
    """For a tile of frames, which is the last axis."""

    taps: Reals
    heard: Reals
    units: Reals
    mixed: Reals
    """Before and after the patches hear each other, as (2, patches, MIXED, frames)."""
    across: Reals
    """The same memory, with the last two axes as one."""

    @classmethod
    def create(cls) -> Self:
        shapes = (3 * UNITS, TILE), (UNITS, TILE), (PATCHES, UNITS, TILE), (2, PATCHES, MIXED, TILE)
        taps, heard, units, mixed = map(aligned_zeros, shapes)
        return cls(taps, heard, units, mixed, mixed.reshape(2, PATCHES, -1))


def run(weights: Weights, features: Samples) -> Samples:
    """From (frames, cells, features) to (frames, cells). Beyond both ends is silence."""
    w, frames, edge = weights, len(features), max(STRIDES)
    features = np.ascontiguousarray(features.transpose(1, 2, 0))
    units, following = aligned_zeros((2, PATCHES, UNITS, frames + -frames % TILE + 2 * edge))
    units[..., edge : edge + frames] = w.embed.T @ features.reshape(PATCHES, -1, frames) + w.embed_bias[..., None]
    work = _Work.create()
    for k, stride in enumerate(STRIDES):
        _run_block(_Block.create(w, k), work, stride, edge, units, following)
        following[..., edge + frames :] = 0
        units, following = following, units
    head = (w.unfold.T @ units[..., edge : edge + frames]).reshape(CELLS, HEAD, frames)
    head += w.head.T @ features + w.head_bias[..., None]
    x = (w.gain[:, 0] @ np.maximum(head, 0)).T + w.gain_bias
    gains: Samples = MOST_GAIN / 2 * (1 + x / np.sqrt(1 + x * x))
    return gains


@kernel
def _run_block(w: _Block, work: _Work, stride: int, edge: int, units: Reals, out: Reals) -> None:
    """Both are (patches, units, frames), with an `edge` of silence at each end."""
    taps, heard, own, before, after = work.taps, work.heard, work.units, work.mixed[0], work.mixed[1]
    for first in range(edge, units.shape[-1] - edge, TILE):
        for patch in range(PATCHES):
            for tap in range(3):
                for unit in range(UNITS):
                    _copy_tile(units[patch, unit], first + (tap - 1) * stride, taps[tap * UNITS + unit], 0)
            apply_layer(w.time, w.time_bias, taps, RECTIFIED, heard)
            apply_layer(w.time_out, taps[UNITS:], heard, LINEAR, own[patch])
            fill(before[patch], 0)
            apply_layer(w.squeeze, before[patch], own[patch], LINEAR, before[patch])
        apply_layer(w.across, w.across_bias, work.across[0], RECTIFIED, work.across[1])
        for patch in range(PATCHES):
            apply_layer(w.across_out, own[patch], after[patch], LINEAR, heard)
            for unit in range(UNITS):
                _copy_tile(heard[unit], 0, out[patch, unit], first)


@kernel
def _copy_tile(source: Reals, start: int, out: Reals, at: int) -> None:
    """`layout.copy` of slices would make the whole network a tenth slower or more."""
    for n in range(0, TILE, LANES):
        store(out, at + n, load(source, start + n))
