"""The network for files in PyTorch. `hearbeam.engine.postfilter.files.network` describes it, and runs it."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import conv2d, linear

from hearbeam.engine.postfilter.files.network import MOST_GAIN, PATCH, PATCHES, SHAPES, STRIDES, UNITS, Weights
from tools.training.recurrences import gate


def initial_weights(generator: np.random.Generator) -> Weights:
    """Each block starts by adding little, and each patch by hearing its neighbours."""
    drawn = Weights._make(
        np.zeros(shape) if "bias" in name else generator.normal(0, shape[-2] ** -0.5, shape)
        for name, shape in SHAPES._asdict().items()
    )
    near = np.exp(-abs(np.subtract.outer(range(PATCHES), range(PATCHES))) / 2) / 2
    changes = {name: 0.3 * getattr(drawn, name) for name in ("time_out", "across_out", "gain")}
    drawn = drawn._replace(across=0.3 * drawn.across + near, **changes)
    return Weights._make(each.astype(np.float32) for each in drawn)


def run(weights: Weights, features: Tensor) -> Tensor:
    """From (frames, sequences, cells, features) to (frames, sequences, cells). Beyond both ends is silence."""
    w = weights
    patches = features.flatten(2).unflatten(2, (PATCHES, -1)).transpose(0, 2).contiguous()

    def by_patch(values: Tensor, bias: Tensor) -> Tensor:
        return values + bias.reshape(PATCHES, 1, 1, -1).to(values.dtype)

    def for_each_cell(matrix: Tensor) -> Tensor:
        return torch.block_diag(*[matrix] * PATCH)

    units = by_patch(patches @ w.embed, w.embed_bias)  # (patches, sequences, frames, units)
    for k, stride in enumerate(STRIDES):
        taps = w.time[k].view(1, 3, UNITS, UNITS).permute(3, 2, 0, 1)
        heard = conv2d(units.permute(0, 3, 1, 2), taps, w.time_bias[k], padding=(0, stride), dilation=(1, stride))
        units = units + heard.relu_().permute(0, 2, 3, 1) @ w.time_out[k]
        squeezed = units @ w.squeeze[k]
        mixed = (w.across[k].T @ squeezed.flatten(1)).view(squeezed.shape)
        units = units + by_patch(mixed, w.across_bias[k]).relu_() @ w.across_out[k]
    head = by_patch(units @ w.unfold + patches @ for_each_cell(w.head), w.head_bias).relu_()
    logits = linear(head, for_each_cell(w.gain).T).transpose(0, 2).flatten(2)
    return MOST_GAIN * gate(logits.float() + w.gain_bias)
