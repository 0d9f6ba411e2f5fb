"""Training proper: truncated backpropagation through streams that are made as it goes. The last weights are kept."""

import collections
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import optax

from hearbeam.vad.detector import MEMORY, Weights
from tools.training.fitting import optimiser_for
from tools.training.vad import mixtures, network
from tools.training.vad.corpus import Corpus

STEPS, SEQUENCES = 64, 32
"""In a batch."""
LEARNING_RATE = 0.006
ROUNDS_KEPT, BATCHES_PER_ROUND, BATCHES_PER_REPORT = 60, 80, 500


def fit(corpus: Corpus, batches: int, seed: int, start: Weights | None = None) -> Weights:
    generator = np.random.default_rng(seed)
    weights = start or network.initial_weights(generator)
    optimiser = optimiser_for(weights, batches, LEARNING_RATE)
    moments, memory = optimiser.init(weights), np.zeros((SEQUENCES, MEMORY), np.float32)

    @jax.jit
    def learn(weights: Weights, moments: Any, memory: jax.Array, *batch: jax.Array) -> Any:
        slopes, (memory, losses) = jax.grad(_judge, has_aux=True)(weights, memory, *batch)
        changes, moments = optimiser.update(slopes, moments, weights)
        return optax.apply_updates(weights, changes), moments, memory, losses

    pool: collections.deque[mixtures.Stream] = collections.deque(maxlen=ROUNDS_KEPT * mixtures.STREAMS)
    lanes, recent = [_pieces(pool, generator) for _ in range(SEQUENCES)], []
    for number in range(batches):
        for _ in range(12 if number == 0 else number % BATCHES_PER_ROUND == 0):
            pool.extend(mixtures.streams(generator, corpus))
        *parts, kept = zip(*map(next, lanes), strict=True)
        batch = *(np.stack(part, 1) for part in parts), np.float32(kept)
        weights, moments, memory, losses = learn(weights, moments, memory, *batch)
        recent.append(np.array(losses))
        if (number + 1) % BATCHES_PER_REPORT == 0:
            print("batch {}: presence {:.4f}, shares {:.4f}".format(number + 1, *np.mean(recent, axis=0)), flush=True)
            recent.clear()
    return weights


def _judge(weights: Weights, memory: jax.Array, features: Any, targets: Any, costs: Any, kept: Any) -> Any:
    memory, logits = network.run(weights, memory * kept[:, None], features)
    errors = optax.sigmoid_binary_cross_entropy(logits, targets)
    presence, shares = (errors[..., 0] * costs).mean(), errors[..., 1:].mean()
    return presence + shares, (memory, (presence, shares))


def _pieces(pool: collections.deque[mixtures.Stream], generator: np.random.Generator) -> Iterator[Any]:
    """Features, targets, costs, and whether the stream goes on from the piece before."""
    while True:
        stream = pool[generator.integers(len(pool))]
        for start in range(0, len(stream.costs) - STEPS * generator.integers(3), STEPS):
            yield *(part[start : start + STEPS] for part in stream), start > 0
