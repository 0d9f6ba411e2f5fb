"""The network for files in JAX. `hearbeam.engine.postfilter.files.network` describes it, and runs it."""

import jax
import jax.numpy as jnp
import numpy as np

from hearbeam.engine.postfilter.files.cells import CELLS, FEATURES
from hearbeam.engine.postfilter.files.network import HEAD, MOST_GAIN, PATCHES, SHAPES, STRIDES, UNITS, Weights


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


def run(weights: Weights, features: jax.Array) -> jax.Array:
    """From (frames, sequences, cells, features) to (frames, sequences, cells). Beyond both ends is silence."""

    def layer(inputs: jax.Array, matrix: jax.Array) -> jax.Array:
        return (inputs.reshape(-1, len(matrix)) @ matrix).reshape(*features.shape[:2], PATCHES, -1)

    w, frames = weights, len(features)
    units = layer(features, w.embed) + w.embed_bias
    for k, stride in enumerate(STRIDES):
        padded = jnp.pad(units, ((stride, stride), (0, 0), (0, 0), (0, 0)))
        taps = (layer(padded[tap * stride :][:frames], w.time[k, tap * UNITS :][:UNITS]) for tap in range(3))
        units += layer(jnp.maximum(sum(taps, w.time_bias[k]), 0), w.time_out[k])
        mixed = jnp.moveaxis(jnp.tensordot(layer(units, w.squeeze[k]), w.across[k], (2, 0)), -1, 2)
        units += layer(jnp.maximum(mixed + w.across_bias[k], 0), w.across_out[k])
    own = (features.reshape(-1, FEATURES) @ w.head).reshape(frames, -1, CELLS, HEAD)
    head = jnp.maximum(own + layer(units, w.unfold).reshape(own.shape) + w.head_bias, 0)
    x = (head * w.gain[:, 0]).sum(axis=-1) + w.gain_bias
    return MOST_GAIN / 2 * (1 + x / jnp.sqrt(1 + x * x))
