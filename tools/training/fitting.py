"""Training proper: truncated backpropagation through streams of examples, with a checkpoint to resume from."""

import functools
import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
import optax

from hearbeam.cli.progress import progress_bar
from hearbeam.engine.postfilter.network import Weights
from tools.training import loss, network

SHAPES = {"short": (336, 12), "long": (120, 24)}
"""The steps and the sequences in a batch."""
TURNS = "short", "short", "long"
LEARNING_RATE = 0.006
VALIDATIONS = 12
OUTPUT_LAYERS = "gain", "out", "output"

Example = tuple[np.ndarray, np.ndarray]


def load(paths: list[Path]) -> dict[str, list[Example]]:
    examples: dict[str, list[Example]] = {kind: [] for kind in SHAPES}
    for path in paths:
        with np.load(path) as stored:
            for kind, own in examples.items():
                own.append((stored[f"{kind}_features"], stored[f"{kind}_powers"]))
    return examples


def fit(
    training: dict[str, list[Example]], validation: dict[str, list[Example]], steps: int, seed: int, checkpoint: Path
) -> Weights:
    """The weights that did best in validation."""
    weights = network.initial_weights(np.random.default_rng(seed))
    optimiser = optimiser_for(weights, steps, LEARNING_RATE)
    done, moments, best = 0, optimiser.init(weights), (np.inf, weights)
    if checkpoint.exists():
        done, weights, moments, best = pickle.loads(checkpoint.read_bytes())

    @functools.partial(jax.jit, static_argnames="long")
    def learn(weights: Weights, moments: Any, state: network.State, *batch: jax.Array, long: bool) -> Any:
        slopes, (state, _) = jax.grad(_judge, has_aux=True)(weights, state, *batch, long=long)
        changes, moments = optimiser.update(slopes, moments, weights)
        return optax.apply_updates(weights, changes), moments, state

    with progress_bar("Training", steps) as advance:
        advance(done)
        while done < steps:
            generator = np.random.default_rng([seed, done])
            batches = {kind: _batches(training[kind], *shape, generator) for kind, shape in SHAPES.items()}
            states = {kind: network.State.at_rest(sequences) for kind, (_, sequences) in SHAPES.items()}
            for number in range(done, done := min(done + -(-steps // VALIDATIONS), steps)):
                kind = TURNS[number % len(TURNS)]
                weights, moments, states[kind] = learn(
                    weights, moments, states[kind], *next(batches[kind]), long=kind == "long"
                )
                advance(1)
            best = min(best, (validate(weights, validation, f"step {done}"), weights), key=lambda each: each[0])
            (draft := checkpoint.with_suffix(".draft")).write_bytes(pickle.dumps((done, weights, moments, best)))
            draft.replace(checkpoint)
    return best[1]


def validate(weights: Weights, examples: dict[str, list[Example]], label: str) -> float:
    losses = []
    for kind, (steps, sequences) in SHAPES.items():
        state, each = network.State.at_rest(sequences), []
        batches = _batches(examples[kind], steps, sequences, np.random.default_rng(0))
        for _ in range(max(sum(len(features) for features, _ in examples[kind]) // (steps * sequences), 1)):
            _, (state, terms) = _judge(weights, state, *next(batches), long=kind == "long")
            each.append(terms)
        means = {name: np.mean([terms[name] for terms in each]) for name in loss.WEIGHTS}
        losses.append(float(loss.total(means)))
        print(
            f"{label}, {kind}: {losses[-1]:.4f}", *(f"{name} {value:.4f}" for name, value in means.items()), flush=True
        )
    return float(np.mean(losses))


@functools.partial(jax.jit, static_argnames="long")
def _judge(weights: Weights, state: network.State, features: Any, roots: Any, kept: Any, *, long: bool) -> Any:
    state = network.State(state.scene * kept[:, None], state.remembered * kept[:, None, None])
    state, gains = network.run(weights, state, features.astype(np.float32))
    terms = loss.terms(gains, roots.astype(np.float32), long)
    return loss.total(terms), (state, terms)


def optimiser_for(weights: Any, steps: int, learning_rate: float) -> optax.GradientTransformation:
    """Muon for the inner matrices, which learns in fewer steps, and Adam for the rest."""
    rise, fall = optax.linear_schedule(0, 1, steps // 50 + 1), optax.linear_schedule(1, 0.01, steps)

    def rate(step: Any) -> Any:
        return learning_rate * rise(step) * fall(step)

    labels = weights._make("adam" if "bias" in name or name in OUTPUT_LAYERS else "muon" for name in weights._fields)
    each = {"adam": optax.adam(rate), "muon": optax.contrib.muon(rate, weight_decay=0.02, consistent_rms=0.2)}
    return optax.chain(optax.clip_by_global_norm(1), optax.multi_transform(each, labels))


def _batches(examples: list[Example], steps: int, sequences: int, generator: np.random.Generator) -> Iterator[Any]:
    """Features, powers, and whether each sequence keeps its state.

    Half the time it does from one example to the next, so that the network learns to get over a change of scene.
    """

    def stream() -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
        while True:
            features, roots = examples[generator.integers(len(examples))]
            kept = generator.random() < 0.5
            first = generator.integers(len(features) % steps + 1) if kept else 0
            for start in range(first, len(features) - steps + 1, steps):
                yield features[start : start + steps], roots[start : start + steps], kept or start > first

    streams = [stream() for _ in range(sequences)]
    for own in streams:  # out of step with each other
        for _ in range(generator.integers(6)):
            next(own)
    while True:
        features, roots, kept = zip(*map(next, streams), strict=True)
        yield np.stack(features, 1), np.stack(roots, 1), np.array(kept, np.float32)
