"""How far a stretch of gains is from ideal. Everything is (steps, sequences, bands or cells)."""

import jax
import jax.numpy as jnp
import numpy as np

from hearbeam.engine import bands
from tools.training.examples import DIRECT, NOISE, OUTPUT, POOLS, ROOT, TARGET, WANTED

LOWEST_GAIN = 0.04
COMPRESSION = 0.15
"""The power to which band powers are raised, roughly as loudness grows."""
DIRECT_SHARE, LOST_SPEECH = 0.55, 1.1
SEGMENT = 24
"""Frames of 16 ms over which envelopes are compared, as in STOI."""
WEIGHTS = {"spectrum": 4.0, "estoi": 1.0, "stoi": 0.6, "error_db": 0.03, "noise_db": 0.02, "balance_db": 0.02}

_THIRDS = np.maximum(1 - abs(3 * np.log2(bands.CENTRES_HZ[:, None] / 150) - np.arange(15)), 0).astype(np.float32)
_IMPORTANCE = np.interp(bands.CENTRES_HZ, [100, 400, 1500, 4000, 7400], [0.1, 0.8, 1, 0.9, 0.4]).astype(np.float32)
_IMPORTANCE /= _IMPORTANCE.sum()


def terms(gains: jax.Array, roots: jax.Array, kind: str) -> dict[str, jax.Array]:
    """For a kind of example. Short steps are of 4 ms, and the others of 16. Gains fade into each other in long ones."""
    output, target, noise, direct, wanted = (roots[..., k] ** ROOT for k in (OUTPUT, TARGET, NOISE, DIRECT, WANTED))
    if kind == "long":
        edged = jnp.concatenate([gains[:1], gains, gains[-1:]])
        gains = 0.6 * gains + 0.2 * (edged[:-2] + edged[2:])
    gains = jnp.sqrt(gains**2 + LOWEST_GAIN**2)
    label = (1 - DIRECT_SHARE) * loudness(wanted + LOWEST_GAIN**2 * noise) + DIRECT_SHARE * loudness(direct)
    excess = loudness(gains**2 * output) - label

    def in_bands(values: jax.Array) -> jax.Array:
        return values @ POOLS[kind].T if kind in POOLS else values

    def overall(values: jax.Array) -> jax.Array:
        return in_bands(values.sum(0))

    result = in_bands(gains**2 * output)
    stoi, estoi = correlations(result, in_bands(direct), 4 if kind == "short" else 1)

    # The share of each band's result that is not the target, whatever its level; the noise in it; and its level.
    faint = 0.02 * overall(noise) + 1e-4
    matched = overall(gains * (output + target - noise) / 2)
    error = 1 - matched**2 / ((result.sum(0) + 1e-6) * (overall(target) + 1e-6))
    audible = overall(target) / (overall(target) + faint) * _IMPORTANCE
    kept = overall(gains**2 * target) + 1e-6
    balance_db = 10 * jnp.log10(kept / (overall(wanted) + 1e-6))
    return {
        "spectrum": jnp.mean(in_bands(jnp.where(excess < 0, LOST_SPEECH, 1) * excess**2)),
        "estoi": 1 - estoi,
        "stoi": 1 - stoi,
        "error_db": (audible * 10 * jnp.log10(jnp.maximum(error, 0) + 0.01)).sum(-1).mean(),
        "noise_db": (audible * 10 * jnp.log10(overall(gains**2 * noise) / kept + 0.003)).sum(-1).mean(),
        "balance_db": (audible * jnp.sqrt(balance_db**2 + 1)).sum(-1).mean(),
    }


def total(each: dict[str, jax.Array]) -> jax.Array:
    return sum(WEIGHTS[name] * value for name, value in each.items())


def loudness(powers: jax.Array) -> jax.Array:
    return (powers + 1e-5) ** COMPRESSION


def correlations(result: jax.Array, direct: jax.Array, pooled: int) -> tuple[jax.Array, jax.Array]:
    """Those of STOI and ESTOI, between third-octave envelopes. Frames in the talker's pauses do not count."""

    def segments(powers: jax.Array) -> jax.Array:
        frames = powers.reshape(-1, pooled, *powers.shape[1:]).mean(1) @ _THIRDS
        starts = range(0, len(frames) - SEGMENT + 1, SEGMENT // 2)
        return jnp.stack([jnp.sqrt(frames[start : start + SEGMENT] + 1e-7) for start in starts])

    ours, theirs = segments(result), segments(direct)
    talking = ((theirs**2).mean(-1, keepdims=True) > 0.01).astype(jnp.float32)
    count = talking.sum(1, keepdims=True)

    def in_time(values: jax.Array) -> jax.Array:
        return _unit(talking * (values - (talking * values).sum(1, keepdims=True) / (count + 1e-3)), 1)

    ours, theirs = in_time(ours), in_time(theirs)
    weight = (count > SEGMENT / 3) * talking
    spectra = [_unit(each - each.mean(-1, keepdims=True), -1) for each in (ours, theirs)]
    stoi = (weight * count * ours * theirs).mean(-1).sum()
    return stoi / (weight.sum() + 1), (weight * spectra[0] * spectra[1]).sum() / (weight.sum() + 1)


def _unit(values: jax.Array, axis: int) -> jax.Array:
    return values * jax.lax.rsqrt((values**2).sum(axis, keepdims=True) + 1e-6)
