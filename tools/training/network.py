"""The post-filter's network in JAX. `hearbeam.engine.postfilter.network` describes it, and runs it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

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


class State(NamedTuple):
    scene: jax.Array
    remembered: jax.Array

    @classmethod
    def at_rest(cls, sequences: int) -> "State":
        return cls(jnp.zeros((sequences, SCENE)), jnp.zeros((sequences, BANDS, REMEMBERED)))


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


def run(weights: Weights, state: State, features: jax.Array) -> tuple[State, jax.Array]:
    """From (steps, sequences, bands, features) to gains, (steps, sequences, bands)."""
    padded = jnp.pad(features[..., :WITH_NEIGHBOURS], ((0, 0), (0, 0), (1, 1), (0, 0)))
    inputs = jnp.concatenate([features, padded[:, :, :-2], padded[:, :, 2:]], axis=-1)
    local = jax.nn.relu(layer(inputs, weights.local) + weights.local_bias.T)

    def step(scene: jax.Array, new: jax.Array) -> tuple[jax.Array, jax.Array]:
        scene = step_gru(new, scene @ weights.gru_state, scene)
        return scene, scene

    squeezed = layer(local, weights.squeeze).reshape(*local.shape[:2], -1)
    by_band = weights.gru_input.reshape(SQUEEZED, BANDS, -1).transpose(1, 0, 2).reshape(SQUEEZED * BANDS, -1)
    scene, scenes = jax.lax.scan(step, state.scene, layer(squeezed, by_band.T) + weights.gru_bias)
    by_band = weights.context.reshape(CONTEXT, SCENE, BANDS).transpose(2, 0, 1).reshape(-1, SCENE)
    units = jnp.concatenate([local, layer(scenes, by_band).reshape(*local.shape[:3], CONTEXT)], axis=-1)

    def remember(kept: jax.Array, new: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        kept += new[0] * (new[1] - kept)
        return kept, kept

    update, candidate = (
        layer(units, matrix) + bias.T
        for matrix, bias in zip(jnp.split(weights.remember, 2), jnp.split(weights.remember_bias, 2), strict=True)
    )
    kept, remembered = jax.lax.scan(remember, state.remembered, (gate(update), candidate))
    of_units, of_remembered = jnp.split(weights.head, [LOCAL + CONTEXT], axis=1)
    head = jax.nn.relu(layer(units, of_units) + layer(remembered, of_remembered) + weights.head_bias.T)
    return State(scene, kept), MOST_GAIN * gate(layer(head, weights.gain)[..., 0] + weights.gain_bias[0])


def step_gru(new: jax.Array, old: jax.Array, state: jax.Array) -> jax.Array:
    """As `hearbeam.kernels.layers.update_gru`."""
    (candidate, reset, update), olds = jnp.split(new, 3, -1), jnp.split(old, 3, -1)
    return state + gate(update + olds[2]) * (_squash(candidate + gate(reset + olds[1]) * olds[0]) - state)


def layer(inputs: jax.Array, weights: jax.Array) -> jax.Array:
    return (inputs.reshape(-1, inputs.shape[-1]) @ weights.T).reshape(*inputs.shape[:-1], -1)


def _squash(x: jax.Array) -> jax.Array:
    return x * jax.lax.rsqrt(1 + x * x)


def gate(x: jax.Array) -> jax.Array:
    return 0.5 + 0.5 * _squash(x)
