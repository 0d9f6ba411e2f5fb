"""Evaluating a scene, over any number of seeds and values."""

import contextlib
import hashlib
import itertools
import json
import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hearbeam.atomic import new_file, refuse_inputs, write_errors
from hearbeam.audio.recording import read_errors
from hearbeam.engine.registry import MethodFunction
from hearbeam.engine.settings import Settings
from hearbeam.errors import HearbeamWarning, InputError
from hearbeam.evaluation import hearing_metrics
from hearbeam.evaluation.journal import Entry, Journal
from hearbeam.evaluation.keys import files_in
from hearbeam.evaluation.migration import old_identity
from hearbeam.evaluation.results import Evaluation, assignments
from hearbeam.evaluation.rows import Row, row_names, rows
from hearbeam.evaluation.scene import Scene, SceneSource, load_scene
from hearbeam.evaluation.scoring import Record, score, summarise
from hearbeam.evaluation.simulation import Simulation, simulate
from hearbeam.evaluation.speech import BUNDLED, Speech, SpeechSource, find_speech
from hearbeam.identity import canonical, digest
from hearbeam.jobs import run_jobs

MAX_SEEDS = 1000
MAX_COMBINATIONS = 1000

FilePath = str | os.PathLike[str]
Progress = Callable[[float], None]


class Variant(NamedTuple):
    varied: Record
    """One combination of values, as JSON would hold it."""
    scene: Scene
    identity: str
    old_identity: str
    """What journals of hearbeam 0.1.0 have in place of `identity`."""

    def job(self, seed: int) -> str:
        """The name of one run, in the journal too."""
        return f"{self.identity}-{seed}"


class Run(NamedTuple):
    scene: Scene
    speech: Speech | None
    """None for the bundled voices, which a worker on another computer finds in its own installation."""


def evaluate(
    scene: SceneSource,
    *,
    speech: SpeechSource = None,
    methods: Sequence[str | MethodFunction] | None = None,
    seed: int | None = None,
    seeds: int = 1,
    vary: Mapping[str, Iterable[Any]] | None = None,
    report: FilePath | None = None,
    force: bool = False,
    resume: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = lambda _: None,
) -> Evaluation:
    """Simulate a scene, run each method on the mixture, and measure what became of every source.

    Args:
        scene: A built-in scene's name, a scene file, or a dictionary with a scene file's keys.
        speech: A folder of speech recordings. Without one, the talkers have the bundled synthetic voices.
        methods: Replaces the scene's. A function is a method of your own, as for `enhance`, and runs in this process.
        seed: The first seed; the scene's by default.
        seeds: How many seeds to run, counting up from the first.
        vary: Values for keys of the scene, such as {"room.rt60_s": [0.3, 0.6]}. Every combination is run.
        report: An HTML file to write. Its pictures and sounds are of the first run.
        force: Replace the report if it exists.
        resume: A file that keeps each finished run. Runs that are already in it are not done again.
        workers: How many processes; one per core by default.
        scheduler: The address of a Dask scheduler, whose workers then do the runs.
        progress: Called with the share of the whole that has just been done.
    """
    given = {"methods": methods, "seed": seed}
    base = load_scene(scene).changed({key: value for key, value in given.items() if value is not None})
    if any(map(callable, base.methods)):
        if resume or scheduler:
            raise InputError("A function cannot go to a cluster or into a journal. Leave out scheduler and resume.")
        workers = 1
    if seeds not in range(1, MAX_SEEDS + 1):
        raise InputError(f"seeds is how many to run, from 1 to {MAX_SEEDS}, not {seeds!r}.")
    numbers = list(range(base.seed, base.seed + int(seeds)))
    voices = find_speech(speech)
    variants = _variants(base, vary or {}, voices)
    if not hearing_metrics.is_installed() and any(variant.scene.has_two_ears for variant in variants):
        warnings.warn(hearing_metrics.NOT_INSTALLED, HearbeamWarning, stacklevel=2)
    sent = None if speech is None else voices
    refuse_inputs([Path(path) for path in (report, resume) if path], ())
    jobs = {
        variant.job(number): Run(variant.scene.model_copy(update={"seed": number}), sent)
        for variant in variants
        for number in numbers
    }
    scores: dict[str, list[Record]] = {}
    share = 1 / len(jobs)
    with contextlib.ExitStack() as stack:
        draft = stack.enter_context(new_file(Path(report), force=force)) if report else None
        if report or (len(jobs) == 1 and not scheduler and not resume):
            name = next(iter(jobs))
            heard, kept, scores[name] = _run_here(jobs.pop(name), lambda done: progress(done * share))
        journal = Journal(Path(resume)) if resume else None
        version = _code_version()
        for name, entry in (_finished(journal, variants, numbers, version) if journal else {}).items():
            if jobs.pop(name, None):
                scores[name] = entry.result
                progress(share)
        outcomes = run_jobs(_run, jobs, workers=workers, scheduler=scheduler)
        for outcome in stack.enter_context(contextlib.closing(outcomes)):
            if outcome.error:
                raise outcome.error
            if journal:
                journal.add(Entry(outcome.name, outcome.result, version))
            scores[outcome.name] = outcome.result
            progress(share)

        groups = [group for variant in variants for group in _by_row(variant, numbers, scores)]
        runs = [record for group in groups for record in group]
        evaluation = Evaluation(base.name, voices.origin, numbers, [summarise(group) for group in groups], runs)
        if draft:
            from hearbeam.evaluation.report import render

            with write_errors(report):
                draft.write_text(render(evaluation, heard, kept), encoding="utf-8")
    return evaluation


def _finished(journal: Journal, variants: list[Variant], seeds: list[int], version: str) -> dict[str, Entry]:
    """The journal's entries for these runs, by the runs' names. Those of another version are used, with a warning."""
    found = {}
    for variant, seed in itertools.product(variants, seeds):
        name = variant.job(seed)
        if entry := journal.entries.get(name) or journal.entries.get(f"{variant.old_identity}-{seed}"):
            found[name] = entry
    if others := sum(entry.version != version for entry in found.values()):
        message = (
            f"{others} of the results in {journal.path} come from another version of hearbeam, whose figures may "
            "differ. They are used as they are. To do them again, name a new file."
        )
        warnings.warn(message, HearbeamWarning, stacklevel=3)
    return found


def _by_row(variant: Variant, seeds: list[int], scores: dict[str, list[Record]]) -> Iterator[tuple[Record, ...]]:
    """For each row, its labelled figures at every seed."""
    by_seed = [[row | {"varied": variant.varied, "seed": seed} for row in scores[variant.job(seed)]] for seed in seeds]
    return zip(*by_seed, strict=True)


def _run(run: Run) -> list[Record]:
    heard = simulate(run.scene, speech=run.speech)
    return [score(heard, row) for row in rows(heard)]


def _run_here(run: Run, progress: Progress) -> tuple[Simulation, list[Row], list[Record]]:
    """Like `_run`, but keeping the audio, and telling of each row."""
    heard = simulate(run.scene, speech=run.speech)
    kept = []
    scores = []
    for row in rows(heard):
        kept.append(row)
        scores.append(score(heard, row))
        progress(1 / len(row_names(run.scene)))
    return heard, kept, scores


def _variants(base: Scene, vary: Mapping[str, Iterable[Any]], voices: Speech) -> list[Variant]:
    """Every combination, checked before any is run."""
    choices = {}
    for key, values in vary.items():
        if key in ("seed", "methods"):
            raise InputError(f"{key} cannot be varied: it has an option of its own.")
        choices[key] = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not 1 <= (count := math.prod(map(len, choices.values()))) <= MAX_COMBINATIONS:
        raise InputError(f"The varied values make {count} combinations. Give from 1 to {MAX_COMBINATIONS}.")
    variants = []
    for values in itertools.product(*choices.values()):
        varied = dict(zip(choices, values, strict=True))
        try:
            row_names(scene := base.changed(varied))
        except InputError as error:
            raise InputError(": ".join([*assignments(varied), str(error)])) from None
        file_hashes = [_file_hash(path) for path in files_in(scene)]
        variants.append(
            Variant(
                varied=json.loads(json.dumps(varied, default=_plain)),
                scene=scene,
                identity=_identity(scene, voices, file_hashes),
                old_identity=old_identity(scene, voices, file_hashes),
            )
        )
    return variants


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _identity(scene: Scene, voices: Speech, file_hashes: list[str]) -> str:
    """A hash of the scene's values without the seed, its files' contents and the speech files' names."""
    values = canonical(scene)
    values.pop("seed", None)
    values["engine"] = canonical(Settings.parse({"target": 0} | scene.engine))  # the scene may spell out defaults
    if "target" not in scene.engine:
        del values["engine"]["target"]
    speakers = [[_speech_name(path) for path in speaker] for speaker in voices.speakers]
    return digest({"scene": values, "speakers": speakers, "files": file_hashes})[:24]


def _speech_name(path: Path) -> str:
    """The bundled voices are the same wherever hearbeam is installed."""
    return path.name if path.parent == BUNDLED.resolve() else path.as_posix()


def _file_hash(path: Path) -> str:
    with read_errors(str(path)), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _code_version() -> str:
    """Text that changes with the code that decides a run's figures."""
    package = Path(__file__).parents[1]
    code = hashlib.sha256()
    for layer in "engine", "offline", "doa", "vad", "stft", "solvers", "fitting", "evaluation":
        for path in sorted(path for pattern in ("*.py", "*.npz") for path in (package / layer).rglob(pattern)):
            code.update(path.read_bytes())
    return code.hexdigest()[:16]
