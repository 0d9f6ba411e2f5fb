"""Many recordings into one folder. An output exists only when it is whole, so a run resumes by skipping those."""

import collections
import contextlib
import os
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from hearbeam.atomic import STANDARD_STREAM, refuse_inputs, write_errors
from hearbeam.audio.migration import old_stamp
from hearbeam.audio.names import MEDIA_SUFFIXES, Listing, is_folder, list_audio, visible_entries, warn_of_stamped
from hearbeam.audio.reading import Reading, open_audio
from hearbeam.audio.recipe import Recipe
from hearbeam.audio.recording import Recording
from hearbeam.audio.stamps import stamp_in
from hearbeam.audio.takes import are_tracks
from hearbeam.errors import HearbeamWarning, InputError, collected_notes
from hearbeam.interrupts import stop_signals_raise
from hearbeam.jobs import run_jobs

_heard: ContextVar[list[str]] = ContextVar("warnings of this job")


class Treatment(Protocol):
    """What is done to every recording of one run."""

    @property
    def reading(self) -> Reading: ...

    @property
    def force(self) -> bool: ...

    @property
    def recipe(self) -> Recipe: ...

    def open(self, source: Path | Sequence[Path]) -> contextlib.AbstractContextManager[Recording]: ...

    def output_for(self, stem: Path) -> Path:
        """The file whose existence shows that a recording is done."""

    def apply(self, recording: Recording, destination: Path, advance: Callable[[float], None] = ...) -> float:
        """Return the recording's length in seconds. `advance` is told of progress, in samples."""


class Job(NamedTuple):
    name: str
    source: Path
    """A file, or a folder with the tracks of one take. Paths are absolute, since a worker may be anywhere."""
    folder: Path
    destination: Path
    treatment: Treatment


class Report(NamedTuple):
    name: str
    seconds: float = 0.0
    warnings: Sequence[str] = ()
    error: str | None = None
    skipped: bool = False
    outdated: bool = False
    """The output that it was skipped for was made with other settings."""
    notes: Sequence[str] = ()


def plan(sources: Sequence[Path], folder: Path, treatment: Treatment) -> list[Job]:
    """One job for each recording in `sources`. The outputs keep their names and subfolders under `folder`."""
    if STANDARD_STREAM in sources:
        raise InputError(f"Standard input is one recording, so its output is a file, not the folder {folder}.")
    folder = _absolute(folder)
    sources = [_absolute(source) for source in sources]
    listings = dict(found for source in sources for found in _search(source, folder, treatment))
    recordings = list(dict.fromkeys(found for each in listings.items() for found in _recordings(*each, treatment)))
    if not recordings:
        raise InputError(f"There are no audio files in {', '.join(map(str, sources))}.")
    root = os.path.commonpath([*sources, *(recording.parent for recording in recordings)])
    names = [recording.relative_to(root) for recording in recordings]
    stems = [name if is_folder(root / name) else name.with_suffix("") for name in names]
    keys = [
        (str(stem).casefold(), name.suffix.lower() in MEDIA_SUFFIXES) for stem, name in zip(stems, names, strict=True)
    ]
    uses = collections.Counter(keys)  # a video does not take the name from the sound that was extracted from it
    clashes = [uses[stem, False] + is_video * uses[stem, True] > 1 for stem, is_video in keys]
    stems = [name if clash else stem for stem, name, clash in zip(stems, names, clashes, strict=True)]
    outputs = [treatment.output_for(folder / stem) for stem in stems]
    refuse_inputs(outputs, (file for path in recordings for file in _listing(path, treatment).inputs))
    return [
        Job(str(name), root / name, (folder / name).parent, output, treatment)
        for name, output in zip(names, outputs, strict=True)
    ]


def is_one_recording(sources: Sequence[Path], treatment: Treatment) -> bool:
    """One file, the tracks of one take, or parts to be joined."""
    files = [file for source in sources for file in _listing(source, treatment).inputs]
    if treatment.reading.join or (len(sources) == 1 and not is_folder(sources[0])):
        return True
    together = len(sources) == 1 or not any(map(is_folder, sources))
    return together and _are_tracks(files, treatment)


def _absolute(path: Path) -> Path:
    """A link to a file keeps its own name, which the output takes."""
    return Path(os.path.realpath(path)) if is_folder(path) else Path(os.path.realpath(path.parent), path.name)


def _listing(path: Path, treatment: Treatment) -> Listing:
    """The audio files in a folder, or else the path itself: a folder that cannot be read then fails as a job."""
    try:
        return list_audio(path, raw=treatment.reading.raw is not None)
    except InputError:
        return Listing([path], [], [])


def _search(path: Path, outputs: Path, treatment: Treatment) -> Iterator[tuple[Path, Listing]]:
    """The path and each folder below it, with what they hold."""
    if path == outputs:
        raise InputError(f"{outputs} holds the inputs, which are never overwritten. Name another output folder.")
    yield path, (listing := _listing(path, treatment))
    for entry in visible_entries(path) if listing.inputs != [path] else ():
        if is_folder(entry) and not entry.is_symlink() and entry != outputs:
            yield from _search(entry, outputs, treatment)


def _recordings(path: Path, listing: Listing, treatment: Treatment) -> list[Path]:
    if _are_tracks(listing.inputs, treatment):
        return [path]  # its job warns of stamped files, on opening it
    warn_of_stamped(path, listing.stamped)
    return [*listing.inputs, *listing.media]


def _are_tracks(files: Sequence[Path], treatment: Treatment) -> bool:
    found = []
    with contextlib.suppress(InputError), collected_notes():
        for path in files if files[1:] else ():
            with open_audio(path, raw=treatment.reading.raw) as recording:
                found.append(recording)
            if not are_tracks([found[0], recording]):
                return False
        return bool(found) and are_tracks(found)
    return False


def _is_done(job: Job) -> bool:
    return not job.treatment.force and os.path.isfile(job.destination)  # noqa: PTH113  never raises


def _is_outdated(job: Job) -> bool:
    """Whether the existing output's stamp shows that other settings made it."""
    stamp = stamp_in(job.destination)
    recipe = job.treatment.recipe
    return stamp is not None and stamp != recipe.stamp and stamp != old_stamp(recipe)


def run(jobs: Sequence[Job], *, workers: int | None, scheduler: str | None) -> Generator[Report, None, None]:
    """Yield a report for each job as it ends."""
    waiting = {job.name: job for job in jobs if not _is_done(job)}
    for job in jobs:
        if job.name not in waiting:
            yield Report(job.name, skipped=True, outdated=_is_outdated(job))
    with contextlib.closing(run_jobs(_work, waiting, workers=workers, scheduler=scheduler)) as outcomes:
        for outcome in outcomes:
            yield outcome.result or Report(outcome.name, error=_describe(outcome.error))


def _work(job: Job) -> Report:
    with stop_signals_raise(), _collected_warnings() as heard, collected_notes() as noted:
        try:
            with job.treatment.open(job.source) as recording:
                with write_errors(job.destination):
                    job.folder.mkdir(parents=True, exist_ok=True)
                return Report(job.name, job.treatment.apply(recording, job.destination), heard, notes=noted)
        except Exception as error:
            return Report(job.name, warnings=heard, error=_describe(error))


def _describe(error: BaseException | None) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


class _Collector:
    """Shows a warning as before, unless it comes from a job. Unlike `catch_warnings`, this is safe among threads."""

    def __init__(self) -> None:
        self.show = warnings.showwarning

    def __call__(self, message: Warning | str, *details: Any, **options: Any) -> None:
        if (heard := _heard.get(None)) is None:
            self.show(message, *details, **options)
        elif str(message) not in heard:
            heard.append(str(message))


@contextlib.contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    warnings.simplefilter("always", HearbeamWarning)
    if not isinstance(warnings.showwarning, _Collector):
        warnings.showwarning = _Collector()
    token = _heard.set([])
    try:
        yield _heard.get()
    finally:
        _heard.reset(token)
