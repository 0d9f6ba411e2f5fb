"""The work folder, in which scenes and checkpoints stay."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hearbeam.cli.progress import progress_bar
from hearbeam.engine.postfilter.files.network import Weights
from hearbeam.errors import InputError
from hearbeam.jobs import run_jobs
from tools.training import corpus, store

VALIDATE_EVERY = 20
"""There is a scene for validation for every so many that are trained on."""


class Scenes(NamedTuple):
    training: list[Path]
    validation: list[Path]


class Work:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.folder: Path = arguments.work
        self._seed = arguments.seed
        self._workers = arguments.workers
        speech = [each.resolve() for each in arguments.speech]
        noise = arguments.noise.resolve()
        sources = [list(map(str, speech)), str(noise), arguments.leave_out, self._seed]
        self.folder.mkdir(parents=True, exist_ok=True)
        if not (note := self.folder / "sources.json").exists():
            note.write_text(json.dumps(sources))
        if json.loads(note.read_text()) != sources:
            raise InputError(f"{self.folder} holds scenes from other folders or another seed. Name a new work folder.")
        self._corpora = corpus.prepare(speech, noise, arguments.leave_out, self.folder, self._seed)

    def scenes(
        self,
        name: str,
        make: Callable[[store.Job, np.random.Generator], store.Examples],
        count: int,
        first_pass: Weights | None = None,
    ) -> Scenes:
        """The folders of the first `count` scenes of a series. Any that are missing are made."""
        counts = {"training": count, "validation": count // VALIDATE_EVERY + 1}
        seed = [self._seed, *name.encode()]
        jobs = [
            [
                store.Job(make, self._corpora[part], [*seed, side, n], self.folder / name / f"{part}-{n}", first_pass)
                for n in range(counts[part])
            ]
            for side, part in enumerate(Scenes._fields)
        ]
        waiting = {job.folder.name: job for own in jobs for job in own if not job.folder.exists()}
        with progress_bar(f"Making scenes: {name}", len(waiting)) as advance:
            for outcome in run_jobs(store.run, waiting, workers=self._workers):
                if outcome.error:
                    raise outcome.error
                advance(1)
        return Scenes(*([job.folder for job in own] for own in jobs))
