"""The voice detector's network in PyTorch. `hearbeam.vad.detector` describes it, and runs it."""

import numpy as np
import torch
from torch import Tensor

from hearbeam.vad.detector import HIDDEN, MEMORY, OUTPUTS, Weights
from hearbeam.vad.features import FEATURES
from tools.training.recurrences import gru


def initial_weights(generator: np.random.Generator) -> Weights:
    """The gates start with a spread of memories, from one step to about a hundred."""
    weights = Weights(
        dense=generator.normal(0, FEATURES**-0.5, (FEATURES, HIDDEN)),
        dense_bias=np.zeros(HIDDEN),
        gru_input=generator.normal(0, HIDDEN**-0.5, (HIDDEN, 3 * MEMORY)),
        gru_state=generator.normal(0, 0.5 * MEMORY**-0.5, (MEMORY, 3 * MEMORY)),
        gru_bias=np.r_[np.zeros(2 * MEMORY), 1 - np.geomspace(0.1, 5, MEMORY)],
        output=generator.normal(0, 0.05, (HIDDEN + MEMORY, OUTPUTS)),
        output_bias=np.zeros(OUTPUTS),
    )
    return Weights(*(each.astype(np.float32) for each in weights))


def run(weights: Weights, memory: Tensor, features: Tensor) -> tuple[Tensor, Tensor]:
    """From (steps, sequences, features) to the logits of presence and the shares, (steps, sequences, outputs)."""
    hidden = (features @ weights.dense + weights.dense_bias).relu()
    memories = gru(hidden @ weights.gru_input + weights.gru_bias, weights.gru_state, memory)
    return memories[-1].detach(), torch.cat([hidden, memories], -1) @ weights.output + weights.output_bias
