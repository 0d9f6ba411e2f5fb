"""Training proper: truncated backpropagation through streams that are made as it goes. The last weights are kept."""

import collections
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from hearbeam.vad.detector import MEMORY, Weights
from tools.training.learner import Learner
from tools.training.vad import mixtures, network
from tools.training.vad.corpus import Corpus

STEPS, SEQUENCES = 64, 32
"""In a batch."""
LEARNING_RATE = 0.006
FIRST_ROUNDS, ROUNDS_KEPT, BATCHES_PER_ROUND, BATCHES_PER_REPORT = 12, 60, 80, 500


def fit(corpus: Corpus, batches: int, seed: int) -> Weights:
    generator = np.random.default_rng(seed)
    learner = Learner(network.initial_weights(generator), batches, LEARNING_RATE)
    memory = torch.zeros(SEQUENCES, MEMORY)
    pool: collections.deque[mixtures.Stream] = collections.deque(maxlen=ROUNDS_KEPT * mixtures.STREAMS)
    lanes = [_pieces(pool, generator) for _ in range(SEQUENCES)]
    recent = []
    for number in range(batches):
        for _ in range(FIRST_ROUNDS if number == 0 else number % BATCHES_PER_ROUND == 0):
            pool.extend(mixtures.streams(generator, corpus))
        *parts, kept = zip(*map(next, lanes), strict=True)
        features, targets, costs = (torch.from_numpy(np.stack(part, 1)).float() for part in parts)
        memory, logits = network.run(learner.tensors(), memory * torch.tensor(kept)[:, None], features)
        errors = binary_cross_entropy_with_logits(logits, targets, reduction="none")
        presence, shares = (errors[..., 0] * costs).mean(), errors[..., 1:].mean()
        learner.step(presence + shares, number)
        recent.append([presence.item(), shares.item()])
        if (number + 1) % BATCHES_PER_REPORT == 0:
            print("batch {}: presence {:.4f}, shares {:.4f}".format(number + 1, *np.mean(recent, axis=0)), flush=True)
            recent.clear()
    return learner.weights()


def _pieces(pool: collections.deque[mixtures.Stream], generator: np.random.Generator) -> Iterator[Any]:
    """Features, targets, costs, and whether the stream goes on from the piece before."""
    while True:
        stream = pool[generator.integers(len(pool))]
        for start in range(0, len(stream.costs) - STEPS * generator.integers(3), STEPS):
            yield *(part[start : start + STEPS] for part in stream), start > 0
