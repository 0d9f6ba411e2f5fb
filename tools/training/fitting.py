"""Training proper, for the mixer and both post-filters, with a checkpoint to resume from.

The causal network learns by truncated backpropagation through streams of examples.
"""

import collections
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from hearbeam.cli.progress import progress_bar
from tools.training import file_network, loss, network
from tools.training.batches import Batch, batches, shape_of
from tools.training.learner import Learner, as_tensors, quickly
from tools.training.mixer import loss as mixer_loss
from tools.training.mixer import network as mixer_network

VALIDATIONS, MOST_VALIDATED = 6, 120

Terms = dict[str, Tensor]
Examples = dict[str, list[Path]]
"""By their kind."""


class Recipe(NamedTuple):
    initial_weights: Callable[[np.random.Generator], Any]
    judge: Callable[[Any, Any, Batch, str], tuple[Any, Terms]]
    """From the weights, the state, a batch and its kind, to the next state and the terms of the loss."""
    term_weights: dict[str, float]
    learning_rate: float
    kinds: tuple[str, ...]

    def total(self, terms: dict[str, Any]) -> Any:
        return sum(self.term_weights[name] * value for name, value in terms.items())


def _judge_causal(weights: Any, state: network.State | None, batch: Batch, kind: str) -> tuple[Any, Terms]:
    state = state or network.State.at_rest(len(batch.kept))
    state = network.State(state.scene * batch.kept[:, None], state.remembered * batch.kept[:, None, None])
    with quickly():
        state, gains = network.run(weights, state, batch.features)
    return state, loss.terms(gains, batch.powers, kind)


def _judge_file(weights: Any, state: None, batch: Batch, kind: str) -> tuple[None, Terms]:
    with quickly():
        gains = file_network.run(weights, batch.features)
    return None, loss.terms(gains, batch.powers, kind)


def _judge_mixer(weights: Any, state: None, batch: Batch, kind: str) -> tuple[None, Terms]:
    with quickly():
        mixing_weights = mixer_network.run(weights, batch.features)
    return None, mixer_loss.terms(mixing_weights, batch.powers)


RECIPES = {
    "mixer": Recipe(mixer_network.initial_weights, _judge_mixer, mixer_loss.WEIGHTS, 0.02, ("beams",)),
    "causal": Recipe(network.initial_weights, _judge_causal, loss.WEIGHTS, 0.002, ("short", "long")),
    "file": Recipe(file_network.initial_weights, _judge_file, loss.WEIGHTS, 0.004, ("file",)),
}


class Plan(NamedTuple):
    network: str
    steps: int
    seed: int
    checkpoint: Path
    start: Any = None
    """Weights to carry on from."""


def examples_in(scenes: list[Path], name: str) -> Examples:
    """Those for one network."""
    examples = collections.defaultdict(list)
    for folder in scenes:
        for path in sorted(folder.iterdir()):
            if path.stem.startswith(RECIPES[name].kinds):
                examples[path.stem].append(path)
    return examples


def fit(training: Examples, validation: Examples, plan: Plan) -> Any:
    """The weights that did best in validation."""
    recipe = RECIPES[plan.network]
    weights = plan.start or recipe.initial_weights(np.random.default_rng(plan.seed))
    learner = Learner(weights, plan.steps, recipe.learning_rate)
    done, best = 0, (np.inf, weights)
    if plan.checkpoint.exists():
        done, state, best = pickle.loads(plan.checkpoint.read_bytes())
        learner.restore(state)

    counts = np.array([len(paths) for paths in training.values()])
    with progress_bar(f"Training: {plan.network}", plan.steps) as advance:
        advance(done)
        while done < plan.steps:
            generator = np.random.default_rng([plan.seed, done])
            sources = {kind: batches(paths, kind, generator, varies=True) for kind, paths in training.items()}
            states = dict.fromkeys(training)
            for number in range(done, done := min(done + -(-plan.steps // VALIDATIONS), plan.steps)):
                kind = str(generator.choice(list(training), p=counts / counts.sum()))
                states[kind], terms = recipe.judge(learner.tensors(), states[kind], next(sources[kind]), kind)
                learner.step(recipe.total(terms), number)
                advance(1)
            weights = learner.weights()
            best = min(best, (validate(recipe, weights, validation, f"step {done}"), weights), key=lambda each: each[0])
            (draft := plan.checkpoint.with_suffix(".draft")).write_bytes(pickle.dumps((done, learner.state(), best)))
            draft.replace(plan.checkpoint)
    return best[1]


@torch.no_grad()
def validate(recipe: Recipe, weights: Any, examples: Examples, label: str) -> float:
    """The loss on the commonest kind of example."""
    kind = max(examples, key=lambda each: len(examples[each]))
    shape = shape_of(kind)
    steps = sum(len(np.load(path, mmap_mode="r")) for path in examples[kind])
    source = batches(examples[kind], kind, np.random.default_rng(0))
    tensors = as_tensors(weights)
    state, each = None, []
    for _ in range(np.clip(2 * steps // (shape.steps * shape.sequences), 1, MOST_VALIDATED)):
        state, terms = recipe.judge(tensors, state, next(source), kind)
        each.append(terms)
    means = {name: np.mean([terms[name].item() for terms in each]) for name in recipe.term_weights}
    print(f"{label}: {recipe.total(means):.4f}", *(f"{name} {mean:.4f}" for name, mean in means.items()), flush=True)
    return float(recipe.total(means))
