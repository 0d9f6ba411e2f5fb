import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import click

from hearbeam.arrays import Array, load_array
from hearbeam.atomic import STANDARD_STREAM, is_input
from hearbeam.audio.enhancing import Enhancing
from hearbeam.audio.heading_file import read_headings
from hearbeam.audio.names import is_folder
from hearbeam.audio.reading import Reading
from hearbeam.audio.recording import warn
from hearbeam.audio.writing import OutputFormat
from hearbeam.cli.batch import run_batch, run_one, warm_up
from hearbeam.cli.files import (
    file_options,
    heading_option,
    playback_source,
    raw_layout,
    refuse_forgotten_output,
    refuse_in_batch,
    refuse_missing_output,
)
from hearbeam.cli.options import engine_options
from hearbeam.engine.settings import Settings
from hearbeam.engine.unused_options import unused_options
from hearbeam.errors import InputError
from hearbeam.offline.request import Mode, refuse_what_needs_an_array


@click.command("enhance")
@click.argument("sources", metavar="IN...", nargs=-1, type=click.Path(readable=False, path_type=Path))
@click.argument("output", metavar="OUT")
@engine_options
@heading_option
@file_options
def command(
    sources: tuple[Path, ...],
    output: str,
    array: Array | None,
    settings: dict[str, Any],
    playback: str | None,
    gain_db: float | Literal["auto"],
    heading: Path | None,
    force: bool,
    format_name: str | None,
    bits: str | None,
    loudness_lufs: float | None,
    scratch: Path | None,
    raw: str | None,
    rate: int | None,
    channels: int | None,
    join: bool,
    audio_stream: int | None,
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Make the voices in a recording clearer, or in many.

    IN is an audio file of any kind, a video, a take's track files, a folder, or - for standard input. OUT is a
    file, - for standard output, or a folder, which makes the run a batch. With no flags it keeps every voice.

    \b
      hearbeam enhance in.mp4 out.mp4 --gain auto
      hearbeam enhance in.wav out.wav --array respeaker-usb --target 90
      hearbeam enhance mic*.wav out.flac --array mine.toml --target -70,10
      hearbeam enhance recordings/ clear/ --array uma-8 --target auto
    """
    refuse_missing_output(sources, output, "OUT")
    reading = Reading(raw_layout(raw, rate, channels, array), join, audio_stream)
    destination = Path(output)
    batch = _names_a_folder(output, sources)
    chosen = OutputFormat.choose(destination, format_name or ("wav" if batch else None), bits)
    headings = read_headings(heading) if heading else None
    treatment = Enhancing(
        array,
        Settings.parse(settings),
        Mode.given(settings),
        reading,
        chosen,
        force,
        gain_db,
        headings,
        playback_source(playback),
        loudness_lufs,
        scratch,
    )
    if not array:
        refuse_what_needs_an_array(treatment.settings, treatment.mode, has_more=bool(heading))
    for message in unused_options(treatment.settings):
        warn(message)
    if batch and join:
        raise InputError("--join makes one recording, so its output is a file, not a folder.")
    if batch:
        refuse_in_batch(heading, treatment.playback)
        if not scheduler:
            warm_up(array or load_array("ambix"), treatment.settings, treatment.mode)
        run_batch(sources, destination, treatment, "Enhanced", workers=workers, scheduler=scheduler)
    elif scheduler:
        raise InputError("--scheduler shares out the files of a batch. Name a folder as the output.")
    else:
        if not (force or is_input(destination, sources)):
            refuse_forgotten_output(destination)
        run_one(sources, destination, treatment)


def _names_a_folder(output: str, sources: Sequence[Path]) -> bool:
    """It is a folder, or ends in a slash, or is a new name with no suffix for more than one file."""
    path = Path(output)
    if path == STANDARD_STREAM:
        return False
    several = len(sources) > 1 or is_folder(sources[0])
    return (
        is_folder(path) or output.endswith(("/", os.sep)) or (several and not path.suffix and not os.path.lexists(path))
    )
