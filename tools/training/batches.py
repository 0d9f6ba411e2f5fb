"""Stretches of stored examples, side by side."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tools.training.learner import PRECISION
from tools.training.store import ROOT, STEPS_PER_UNIT

OFFSET, COLOUR_OFFSET, COLOUR = 0.04, 0.25, 1
"""In training, each example is shifted by some bands or cells, and its features get offsets, most of all the one that
tells its colour. Otherwise the networks learn the scenes by heart."""


class Shape(NamedTuple):
    steps: int
    sequences: int
    most_shift: int
    streams: bool
    """Whether an example's stretches follow each other, for a network that has a state."""


SHAPES = {
    "short": Shape(240, 8, 1, streams=True),
    "long": Shape(120, 16, 1, streams=True),
    "file": Shape(144, 5, 3, streams=False),
    "beams": Shape(36, 10, 0, streams=False),
}


class Batch(NamedTuple):
    features: Tensor
    """(steps, sequences, ..., features)"""
    powers: Tensor
    """(parts, steps, sequences, ...)"""
    kept: Tensor
    """Whether each sequence keeps its state from the batch before."""


def shape_of(kind: str) -> Shape:
    return SHAPES[kind.partition("-")[0]]


def batches(paths: list[Path], kind: str, generator: np.random.Generator, *, varies: bool = False) -> Iterator[Batch]:
    shape = shape_of(kind)
    sequences = [_stretches(paths, shape, generator, varies) for _ in range(shape.sequences)]
    for own in sequences:  # out of step with each other
        for _ in range(generator.integers(8)):
            next(own)
    while True:
        features, roots, offsets, kept = zip(*map(next, sequences), strict=True)
        scaled = torch.from_numpy(np.stack(features, 1)).to(PRECISION)
        scaled = torch.from_numpy(np.stack(offsets)).to(PRECISION).add(scaled, alpha=1 / STEPS_PER_UNIT)
        powers = torch.from_numpy(np.stack(roots, 1)).movedim(-1, 0).contiguous().float().square().pow(ROOT // 2)
        yield Batch(scaled, powers, torch.tensor(kept))


def _stretches(
    paths: list[Path], shape: Shape, generator: np.random.Generator, varies: bool
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, bool]]:
    """Half the time the state is kept from one example to the next, so the network learns to get over a new scene."""
    while True:
        records = np.load(paths[generator.integers(len(paths))], mmap_mode="r")
        last = len(records) - shape.steps
        kept = generator.random() < 0.5
        first = generator.integers(last % shape.steps + 1) if kept else 0
        starts = range(first, last + 1, shape.steps) if shape.streams else [generator.integers(last + 1)]
        places = np.arange(records.shape[-1])
        places = (places + varies * generator.integers(-shape.most_shift, shape.most_shift + 1)).clip(0, places[-1])
        offsets = varies * generator.normal(0, OFFSET, records["features"].shape[1:]).astype(np.float32)
        offsets[..., COLOUR] *= COLOUR_OFFSET / OFFSET if shape.most_shift else 1
        for start in starts:
            stretch = records[start : start + shape.steps]
            stretch = stretch.view(f"V{stretch.itemsize}").take(places, -1).view(stretch.dtype)  # as bytes, for speed
            yield stretch["features"], stretch["roots"], offsets, bool(kept or start > first)
