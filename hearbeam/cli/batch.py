"""Running a treatment on one recording or on a batch: the progress and the summary."""

import contextlib
import warnings
from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from hearbeam.arrays import Array
from hearbeam.audio import batch
from hearbeam.audio.batch import Treatment
from hearbeam.audio.names import natural_key
from hearbeam.cli.progress import progress_bar
from hearbeam.engine.settings import Settings
from hearbeam.errors import InputError
from hearbeam.offline.enhancing import enhance_blocks
from hearbeam.offline.inputs import Input
from hearbeam.offline.request import Mode, Request


def run_one(sources: Sequence[Path], destination: Path, treatment: Treatment) -> None:
    with treatment.open(sources) as recording:
        if len(recording.paths) > 1:
            what = "Joined" if treatment.reading.join else "Channels, in order"
            click.echo(f"{what}: {', '.join(path.name for path in recording.paths)}", err=True)
        with progress_bar(Path(recording.name).name, recording.expected_frames) as advance:
            treatment.apply(recording, destination, advance)


def run_batch(
    sources: Sequence[Path],
    folder: Path,
    treatment: Treatment,
    verb: str,
    *,
    workers: int | None,
    scheduler: str | None,
) -> None:
    jobs = batch.plan(sources, folder, treatment)
    reports = list[batch.Report]()
    try:
        with (
            progress_bar(_recordings(len(jobs)), len(jobs)) as advance,
            contextlib.closing(batch.run(jobs, workers=workers, scheduler=scheduler)) as ended,
        ):
            for report in ended:
                reports.append(report)
                advance(1)
    finally:
        click.echo("\n".join(_summary(reports, len(jobs), folder, verb)), err=True)
    if failed := sum(report.error is not None for report in reports):
        raise InputError(f"{_recordings(failed)} failed. Without --force, a second run tries only those again.")


def warm_up(array: Array, settings: Settings, mode: Mode = Mode.FILE) -> None:
    """Compile the kernels once for all workers, and refuse settings that would fail on every file."""
    noise = np.random.default_rng(0).normal(0, 0.01, (1600, len(array)))
    with warnings.catch_warnings(action="ignore"):
        list(enhance_blocks(Input([noise], len(array), array.sample_rate or 16000), Request(array, settings, mode)))


def _summary(reports: list[batch.Report], total: int, folder: Path, verb: str) -> list[str]:
    lines = []
    for report in sorted(reports, key=lambda report: natural_key(report.name)):
        lines += [f"{report.name}: {note}" for note in report.notes]
        lines += [f"Warning: {report.name}: {warning}" for warning in report.warnings]
        if report.error is not None:
            lines.append(f"Failed: {report.name}: {report.error}")
    done = [report.seconds for report in reports if report.error is None and not report.skipped]
    lines.append(f"{verb} {len(done)} of {_recordings(total)} ({sum(done):.1f} s of audio) into {folder}.")
    if skipped := sum(report.skipped for report in reports):
        lines.append(f"Skipped {skipped} whose output already exists. --force does them again.")
    if outdated := [report.name for report in reports if report.outdated]:
        lines.append(f"Warning: {len(outdated)} of those were made with other settings, such as that of {outdated[0]}.")
    return lines


def _recordings(count: int) -> str:
    return "1 recording" if count == 1 else f"{count} recordings"
