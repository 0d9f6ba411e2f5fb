"""The mixer's network in JAX. `hearbeam.engine.mixer.network` describes it, and runs it."""

import jax
import jax.numpy as jnp
import numpy as np

from hearbeam.engine.bands import BANDS
from hearbeam.engine.mixer.features import FEATURES
from hearbeam.engine.mixer.network import GATE, UNITS, WEIGHT, Weights
from hearbeam.engine.mixer.stage import SQUARED
from tools.training.network import gate, layer


def initial_weights(generator: np.random.Generator) -> Weights:
    """It starts as a vote by power alone, with the gate open."""
    shapes = (UNITS, FEATURES), (UNITS, 2 * UNITS), (UNITS, 2 * UNITS), (2, UNITS)
    own, joint, across, out = (generator.normal(0, shape[1] ** -0.5, shape) for shape in shapes)
    bias = np.zeros((UNITS, BANDS))
    weights = Weights(own, bias, joint, across / 2, bias, out / 4, np.outer([0, 1], np.ones(BANDS)))
    return Weights(*(each.astype(np.float32) for each in weights))


def run(weights: Weights, features: jax.Array, lowest_gate: jax.Array) -> jax.Array:
    """From (..., beams, bands, features) to gains, (..., beams, bands)."""
    own = jax.nn.relu(layer(features, weights.own) + weights.own_bias.T)
    joint = weights.joint_bias.T
    for k, units in enumerate([own, own.max(axis=-3, keepdims=True)]):
        part = slice(k * UNITS, (k + 1) * UNITS)
        joint += layer(units, weights.joint[:, part]) + layer(units.mean(-2, keepdims=True), weights.across[:, part])
    outputs = layer(jax.nn.relu(joint), weights.out) + weights.out_bias.T
    shares = jax.nn.softmax(SQUARED * features[..., 0] + outputs[..., WEIGHT], axis=-2)
    return shares * (lowest_gate + (1 - lowest_gate) * gate(outputs[..., GATE]))


def mixed_power(weights: Weights, features: jax.Array, amplitudes: jax.Array, lowest_gate: jax.Array) -> jax.Array:
    """The beams add up in amplitude, as they do for a talker whom several hear."""
    return jnp.sum(run(weights, features, lowest_gate) * amplitudes, axis=-2) ** 2
