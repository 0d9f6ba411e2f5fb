"""The causal post-filter's network in PyTorch. `hearbeam.engine.postfilter.network` describes it, and runs it."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import linear, pad

from hearbeam.engine.bands import BANDS
from hearbeam.engine.postfilter.features import WITH_NEIGHBOURS
from hearbeam.engine.postfilter.network import (
    CONTEXT,
    HEAD,
    INPUTS,
    LOCAL,
    MOST_GAIN,
    REMEMBERED,
    SCENE,
    SQUEEZED,
    Weights,
)
from tools.training.recurrences import gate, gru, leaky


class State(NamedTuple):
    scene: Tensor
    remembered: Tensor

    @classmethod
    def at_rest(cls, sequences: int) -> "State":
        return cls(torch.zeros(sequences, SCENE), torch.zeros(sequences, BANDS, REMEMBERED))


def initial_weights(generator: np.random.Generator) -> Weights:
    """The gates start with a spread of memories, from one step to about a hundred."""

    def drawn(rows: int, columns: int, inputs: int) -> np.ndarray:
        return generator.normal(0, inputs**-0.5, (rows, columns))

    units = LOCAL + CONTEXT + REMEMBERED
    gates = np.r_[-np.geomspace(0.1, 5, REMEMBERED), np.zeros(REMEMBERED)]
    weights = Weights(
        local=drawn(LOCAL, INPUTS, INPUTS),
        local_bias=np.zeros((LOCAL, BANDS)),
        squeeze=drawn(SQUEEZED, LOCAL, LOCAL),
        gru_input=drawn(SQUEEZED * BANDS, 3 * SCENE, SQUEEZED * BANDS),
        gru_state=drawn(SCENE, 3 * SCENE, 4 * SCENE),
        gru_bias=np.r_[np.zeros(2 * SCENE), -np.geomspace(0.1, 5, SCENE)],
        context=drawn(CONTEXT * SCENE, BANDS, SCENE),
        remember=drawn(2 * REMEMBERED, LOCAL + CONTEXT, LOCAL + CONTEXT),
        remember_bias=np.outer(gates, np.ones(BANDS)),
        head=drawn(HEAD, units, units),
        head_bias=np.zeros((HEAD, BANDS)),
        gain=drawn(1, HEAD, 4 * HEAD),
        gain_bias=np.zeros((1, BANDS)),
    )
    return Weights(*(each.astype(np.float32) for each in weights))


def run(weights: Weights, state: State, features: Tensor) -> tuple[State, Tensor]:
    """From (steps, sequences, bands, features) to gains, (steps, sequences, bands)."""
    w = weights
    padded = pad(features[..., :WITH_NEIGHBOURS], (0, 0, 1, 1))
    inputs = torch.cat([features, padded[:, :, :-2], padded[:, :, 2:]], -1)
    local = banded(inputs, w.local, w.local_bias).relu_()

    squeezed = linear(local, w.squeeze).flatten(2)
    by_band = w.gru_input.view(SQUEEZED, BANDS, -1).transpose(0, 1).flatten(0, 1)
    scenes = gru(linear(squeezed, by_band.T, w.gru_bias), w.gru_state, state.scene)
    by_band = w.context.view(CONTEXT, SCENE, BANDS).permute(2, 0, 1).flatten(0, 1)
    units = torch.cat([local, linear(scenes, by_band).unflatten(-1, (BANDS, CONTEXT))], -1)

    remembered = leaky(banded(units, w.remember, w.remember_bias), state.remembered)
    head = banded(torch.cat([units, remembered.to(units.dtype)], -1), w.head, w.head_bias).relu_()
    gains = MOST_GAIN * gate(linear(head, w.gain)[..., 0].float() + w.gain_bias[0])
    return State(scenes[-1].detach(), remembered[-1].detach()), gains


def banded(inputs: Tensor, matrix: Tensor, bias: Tensor) -> Tensor:
    """A layer that is the same in every band but for its bias, which is (outputs, bands)."""
    outputs = linear(inputs, matrix)
    return outputs + bias.T.contiguous().to(outputs.dtype)
