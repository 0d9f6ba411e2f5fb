"""What the training programs share: their options, their work folder and how weights are written."""

import argparse
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hearbeam.cli.progress import progress_bar
from hearbeam.errors import InputError
from hearbeam.jobs import run_jobs
from tools.training import corpus
from tools.training.examples import Job


def parser(about: str, *, scenes: int, steps: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=about, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--speech", type=Path, required=True, nargs="+", metavar="DIR")
    parser.add_argument("--noise", type=Path, required=True, metavar="DIR")
    parser.add_argument("--leave-out", nargs="*", default=[], metavar="NAME", help="noises, by name or pattern")
    parser.add_argument("--work", type=Path, required=True, metavar="DIR", help="about 4 MB for each scene")
    parser.add_argument("--scenes", type=int, default=scenes, help="default: %(default)s")
    parser.add_argument("--steps", type=int, default=steps, help="default: %(default)s")
    parser.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    parser.add_argument("--workers", type=int, help="for the scenes; default: one per core")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--output", type=Path, metavar="FILE", help="default: weights.npz in the work folder")
    where.add_argument("--install", action="store_true", help="replace the package's weights")
    return parser


def parse(parser: argparse.ArgumentParser, words: list[str] | None, installed: Path) -> argparse.Namespace:
    arguments = parser.parse_args(words)
    arguments.output = installed if arguments.install else arguments.output or arguments.work / "weights.npz"
    if not arguments.output.parent.is_dir() and arguments.output.parent != arguments.work:
        raise InputError(f"There is no folder {arguments.output.parent} for the weights.")
    if min(arguments.scenes, arguments.steps) < 1 or arguments.seed < 0:
        raise InputError("--scenes and --steps must be at least 1, and --seed at least 0.")
    return arguments


def corpora(arguments: argparse.Namespace) -> dict[str, corpus.Corpus]:
    speech, noise, work = arguments.speech, arguments.noise, arguments.work
    sources = [[str(each.resolve()) for each in speech], str(noise.resolve()), arguments.leave_out, arguments.seed]
    work.mkdir(parents=True, exist_ok=True)
    if not (note := work / "sources.json").exists():
        note.write_text(json.dumps(sources))
    if json.loads(note.read_text()) != sources:
        raise InputError(f"{work} holds scenes from other folders or another seed. Name a new work folder.")
    return corpus.prepare(speech, noise, arguments.leave_out, work, arguments.seed)


def made(
    make: Callable[[Job], None], parts: dict[str, corpus.Corpus], arguments: argparse.Namespace
) -> list[list[Path]]:
    """The files of the examples for validation, and of those for training. Any that are missing are made."""
    counts, work = {"validation": min(arguments.scenes // 20 + 1, 80), "training": arguments.scenes}, arguments.work
    jobs = [
        [Job(parts[part], [arguments.seed, 1, side, n], work / f"{part}-{n}.npz") for n in range(count)]
        for side, (part, count) in enumerate(counts.items())
    ]
    waiting = {job.path.name: job for own in jobs for job in own if not job.path.exists()}
    with progress_bar("Making scenes", len(waiting)) as advance:
        for outcome in run_jobs(make, waiting, workers=arguments.workers):
            if outcome.error:
                raise outcome.error
            advance(1)
    return [[job.path for job in own] for own in jobs]


def save(weights: Any, path: Path) -> None:
    with (draft := path.with_suffix(".draft")).open("wb") as file:
        np.savez(file, **{name: np.asarray(each, np.float16) for name, each in weights._asdict().items()})
    draft.replace(path)
    print(f"Wrote {path}.")


def run(main: Callable[[], None]) -> None:
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
