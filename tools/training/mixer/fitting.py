"""Training proper, on random stretches of the examples. The last weights are kept."""

import collections
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from hearbeam.engine.mixer.network import Weights
from tools.training import loss
from tools.training.fitting import optimiser_for
from tools.training.mixer import network

STEPS, SEQUENCES = 36, 12
"""In a batch."""
LEARNING_RATE, VALIDATIONS = 0.02, 6
DIRECT_SHARE, LOST_SPEECH = 0.5, 2.0
WEIGHTS = {"spectrum": 5.0, "stoi": 1.0, "estoi": 0.6}
USUAL_BEAMS = 5, 7
"""Examples with other counts are too few to be worth compiling for."""

Examples = dict[int, list[dict[str, np.ndarray]]]
"""By the number of beams."""


def load(paths: list[Path]) -> Examples:
    examples = collections.defaultdict(list)
    for path in paths:
        if (beams := (stored := dict(np.load(path)))["features"].shape[1]) in USUAL_BEAMS:
            examples[beams].append(stored)
    return examples


def fit(training: Examples, validation: Examples, batches: int, seed: int, start: Weights | None = None) -> Weights:
    generator = np.random.default_rng(seed)
    weights = start or network.initial_weights(generator)
    optimiser = optimiser_for(weights, batches, LEARNING_RATE)
    moments = optimiser.init(weights)

    @jax.jit
    def learn(weights: Weights, moments: Any, *batch: jax.Array) -> Any:
        changes, moments = optimiser.update(jax.grad(_judge, has_aux=True)(weights, *batch)[0], moments, weights)
        return optax.apply_updates(weights, changes), moments

    for number in range(1, batches + 1):
        weights, moments = learn(weights, moments, *_batch(training, generator))
        if number % -(-batches // VALIDATIONS) == 0:
            fixed = np.random.default_rng(0)
            each = [_judge(weights, *_batch(validation, fixed))[1] for _ in range(40)]
            print(
                f"batch {number}:", *(f"{key} {np.mean([one[key] for one in each]):.4f}" for key in WEIGHTS), flush=True
            )
    return weights


@jax.jit
def _judge(weights: Weights, features: Any, amplitudes: Any, lowest_gate: Any) -> Any:
    features, amplitudes = features.astype(np.float32), amplitudes.astype(np.float32)
    result = network.mixed_power(weights, features, amplitudes[..., :-2, :], lowest_gate[:, None, None])
    target, direct = amplitudes[..., -2, :] ** 2, amplitudes[..., -1, :] ** 2
    excess = loss.loudness(result) - (1 - DIRECT_SHARE) * loss.loudness(target) - DIRECT_SHARE * loss.loudness(direct)
    stoi, estoi = loss.correlations(result, direct, 1)
    terms = {
        "spectrum": jnp.mean(jnp.where(excess < 0, LOST_SPEECH, 1) * excess**2),
        "stoi": 1 - stoi,
        "estoi": 1 - estoi,
    }
    return sum(WEIGHTS[name] * value for name, value in terms.items()), terms


def _batch(examples: Examples, generator: np.random.Generator) -> tuple[np.ndarray, ...]:
    """(steps, sequences, ...), from examples with one number of beams."""
    counts = np.array([len(own) for own in examples.values()])
    own = list(examples.values())[generator.choice(len(counts), p=counts / counts.sum())]
    chosen = [own[index] for index in generator.integers(len(own), size=SEQUENCES)]
    spans = [slice(start := generator.integers(len(each["features"]) - STEPS), start + STEPS) for each in chosen]
    stretches = (
        np.stack([each[key][span] for each, span in zip(chosen, spans, strict=True)], 1)
        for key in ("features", "amplitudes")
    )
    return *stretches, np.array([each["lowest_gate"] for each in chosen])
