"""The voice detector's network in JAX. `hearbeam.vad.detector` describes it, and runs it."""

import jax
import jax.numpy as jnp
import numpy as np

from hearbeam.vad.detector import HIDDEN, MEMORY, OUTPUTS, Weights
from hearbeam.vad.features import FEATURES
from tools.training.network import step_gru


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


def run(weights: Weights, memory: jax.Array, features: jax.Array) -> tuple[jax.Array, jax.Array]:
    """From (steps, sequences, features) to the logits of presence and the shares, (steps, sequences, outputs)."""

    def step(memory: jax.Array, new: jax.Array) -> tuple[jax.Array, jax.Array]:
        memory = step_gru(new, memory @ weights.gru_state, memory)
        return memory, memory

    hidden = jax.nn.relu(features.reshape(-1, FEATURES) @ weights.dense + weights.dense_bias)
    inputs = (hidden @ weights.gru_input + weights.gru_bias).reshape(*features.shape[:2], -1)
    memory, memories = jax.lax.scan(step, memory, inputs)
    logits = jnp.concatenate([hidden, memories.reshape(-1, MEMORY)], axis=1) @ weights.output + weights.output_bias
    return memory, logits.reshape(*features.shape[:2], OUTPUTS)
