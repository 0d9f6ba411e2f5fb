"""Training proper, for either network, with a checkpoint to resume from.

The causal network learns by truncated backpropagation through streams of examples.
"""

import functools
import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import optax

from hearbeam.cli.progress import progress_bar
from tools.training import file_network, loss, network
from tools.training.examples import STEPS_PER_UNIT

SHAPES = {"short": (240, 8), "long": (120, 16), "file": (144, 5)}
"""The steps and the sequences in a batch of each kind of example."""
TURNS = {"causal": [*["short"] * 15, "long"], "file": ["file"]}
LEARNING_RATES = {"causal": 0.002, "file": 0.005}
MOST_SHIFTS, OFFSET, COLOUR_OFFSET, COLOUR = {"short": 1, "long": 1, "file": 3}, 0.04, 0.25, 1
"""In training, each example is shifted by some bands or cells, and its features get offsets, most of all the one that
tells its colour. Otherwise the networks learn the scenes by heart."""
VALIDATIONS, MOST_VALIDATED = 4, 60
OUTPUT_LAYERS = "gain", "out", "output"

Example = tuple[np.ndarray, np.ndarray]
Examples = dict[str, list[Example]]


class Plan(NamedTuple):
    network: str
    steps: int
    seed: int
    checkpoint: Path
    start: Any = None
    """Weights to carry on from."""


def load(paths: list[Path], name: str) -> Examples:
    """The examples for one network, by their kind."""
    examples: Examples = {}
    for path in paths:
        with np.load(path) as stored:
            for kind in {each for each in TURNS[name] if f"{each}_features" in stored}:
                examples.setdefault(kind, []).append((stored[f"{kind}_features"], stored[f"{kind}_powers"]))
    return examples


def fit(training: Examples, validation: Examples, plan: Plan) -> Any:
    """The weights that did best in validation."""
    module, steps = {"causal": network, "file": file_network}[plan.network], plan.steps
    weights = plan.start or module.initial_weights(np.random.default_rng(plan.seed))
    optimiser, turns = optimiser_for(weights, steps, LEARNING_RATES[plan.network]), TURNS[plan.network]
    done, moments, best = 0, jax.jit(optimiser.init)(weights), (np.inf, weights)
    if plan.checkpoint.exists():
        done, weights, moments, best = pickle.loads(plan.checkpoint.read_bytes())

    learn = functools.partial(_learn, steps=steps, rate=LEARNING_RATES[plan.network])
    turns = [kind for kind in turns if kind in training]
    with progress_bar("Training", steps) as advance:
        advance(done)
        while done < steps:
            generator = np.random.default_rng([plan.seed, done])
            batches = {kind: _batches(own, kind, generator, varies=True) for kind, own in training.items()}
            states = {kind: network.State.at_rest(SHAPES[kind][1]) for kind in training}
            for number in range(done, done := min(done + -(-steps // VALIDATIONS), steps)):
                kind = turns[number % len(turns)]
                weights, moments, states[kind] = learn(weights, moments, states[kind], *next(batches[kind]), kind=kind)
                advance(1)
            best = min(best, (validate(weights, validation, f"step {done}"), weights), key=lambda each: each[0])
            (draft := plan.checkpoint.with_suffix(".draft")).write_bytes(pickle.dumps((done, weights, moments, best)))
            draft.replace(plan.checkpoint)
    return best[1]


def validate(weights: Any, examples: Examples, label: str) -> float:
    """On the commonest kind of example."""
    kind = max(examples, key=lambda each: len(examples[each]))
    (steps, sequences), each = SHAPES[kind], []
    state, batches = network.State.at_rest(sequences), _batches(examples[kind], kind, np.random.default_rng(0))
    whole = sum(len(features) for features, _ in examples[kind]) // (steps * sequences)
    for _ in range(np.clip(whole, 1, MOST_VALIDATED)):
        _, (state, terms) = _judge(weights, state, *next(batches), kind=kind)
        each.append(terms)
    means = {name: np.mean([terms[name] for terms in each]) for name in loss.WEIGHTS}
    print(
        f"{label}, {kind}: {loss.total(means):.4f}", *(f"{key} {mean:.4f}" for key, mean in means.items()), flush=True
    )
    return float(loss.total(means))


@functools.partial(jax.jit, static_argnames=["kind", "steps", "rate"])
def _learn(weights: Any, moments: Any, state: network.State, *batch: Any, kind: str, steps: int, rate: float) -> Any:
    slopes, (state, _) = jax.grad(_judge, has_aux=True)(weights, state, *batch, kind=kind)
    changes, moments = optimiser_for(weights, steps, rate).update(slopes, moments, weights)
    return optax.apply_updates(weights, changes), moments, state


@functools.partial(jax.jit, static_argnames="kind")
def _judge(weights: Any, state: network.State, features: Any, roots: Any, kept: Any, *, kind: str) -> Any:
    features = features.astype(np.float32) / STEPS_PER_UNIT
    if kind == "file":
        gains = file_network.run(weights, features)
    else:
        state = network.State(state.scene * kept[:, None], state.remembered * kept[:, None, None])
        state, gains = network.run(weights, state, features)
    terms = loss.terms(gains, roots.astype(np.float32), kind)
    return loss.total(terms), (state, terms)


def optimiser_for(weights: Any, steps: int, learning_rate: float) -> optax.GradientTransformation:
    """Muon for the inner matrices, which learns in fewer steps, and Adam for the rest."""
    rise, fall = optax.linear_schedule(0, 1, steps // 50 + 1), optax.linear_schedule(1, 0.01, steps)

    def rate(step: Any) -> Any:
        return learning_rate * rise(step) * fall(step)

    def last_two_axes(matrices: Any) -> Any:
        return jax.tree.map(lambda each: optax.contrib.MuonDimensionNumbers(each.ndim - 2, each.ndim - 1), matrices)

    labels = weights._make("adam" if "bias" in name or name in OUTPUT_LAYERS else "muon" for name in weights._fields)
    muon = optax.contrib.muon(rate, weight_decay=0.1, consistent_rms=0.2, muon_weight_dimension_numbers=last_two_axes)
    return optax.chain(
        optax.clip_by_global_norm(1), optax.multi_transform({"adam": optax.adam(rate), "muon": muon}, labels)
    )


def _batches(
    examples: list[Example], kind: str, generator: np.random.Generator, *, varies: bool = False
) -> Iterator[Any]:
    """Features, powers, and whether each sequence keeps its state.

    Half the time it does from one example to the next, so that the network learns to get over a change of scene. The
    network for files has no state, and gets one stretch of each example.
    """
    steps, sequences = SHAPES[kind]

    def stream() -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
        while True:
            features, roots = examples[generator.integers(len(examples))]
            kept = generator.random() < 0.5
            first = generator.integers(len(features) % steps + 1) if kept else 0
            starts = range(first, len(features) - steps + 1, steps)
            places = np.arange(features.shape[1])
            places = (places + varies * generator.integers(-MOST_SHIFTS[kind], MOST_SHIFTS[kind] + 1)).clip(
                0, places[-1]
            )
            offsets = varies * generator.normal(0, OFFSET * STEPS_PER_UNIT, features.shape[1:]).astype(np.float32)
            offsets[:, COLOUR] *= COLOUR_OFFSET / OFFSET
            for start in [generator.integers(len(features) - steps + 1)] if kind == "file" else starts:
                own_features, own_roots = (each[start : start + steps].take(places, 1) for each in (features, roots))
                yield own_features + offsets, own_roots, kept or start > first

    streams = [stream() for _ in range(sequences)]
    for own in streams:  # out of step with each other
        for _ in range(generator.integers(8)):
            next(own)
    while True:
        features, roots, kept = zip(*map(next, streams), strict=True)
        yield np.stack(features, 1), np.stack(roots, 1), np.array(kept, np.float32)
