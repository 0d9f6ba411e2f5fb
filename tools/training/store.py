"""Examples on disk. Each is one array of records, with time first and bands or cells last, and is read as needed."""

import contextlib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hearbeam.aliases import Samples
from hearbeam.engine.postfilter.files.network import Weights
from hearbeam.errors import HearbeamWarning, InputError
from tools.training.corpus import Corpus

ROOT, STEPS_PER_UNIT = 4, 42
"""Powers are stored as this root, which fits in float16, and features in bytes."""

Examples = dict[str, np.ndarray]
"""One scene's, by their kind."""


class Job(NamedTuple):
    """One scene."""

    make: Callable[["Job", Generator], Examples]
    corpus: Corpus
    seed: list[int]
    folder: Path
    first_pass: Weights | None = None
    """A network for files. With one, examples can be of the second pass."""


def run(job: Job) -> None:
    generator = np.random.default_rng(job.seed)
    examples: Examples = {}
    while not examples:
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=HearbeamWarning):
            examples = job.make(job, generator)  # a scene or method that is refused is drawn again
    (draft := job.folder.with_suffix(".draft")).mkdir(parents=True, exist_ok=True)
    for kind, records in examples.items():
        np.save(draft / kind, records)
    draft.rename(job.folder)


def packed(features: Samples, powers: Samples, level: Samples) -> np.ndarray:
    """Both have their own axis last. The powers are scaled so that the roots of those in `level` average 1."""
    fields = [("features", np.int8, features.shape[-1:]), ("roots", np.float16, powers.shape[-1:])]
    records = np.empty(features.shape[:-1], fields)
    records["features"] = np.rint(STEPS_PER_UNIT * features)
    records["roots"] = powers ** (1 / ROOT) / np.mean(level ** (1 / ROOT))
    if not np.isfinite(records["roots"]).all():
        raise InputError("The target cannot be heard in this scene.")
    return records
