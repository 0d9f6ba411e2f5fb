import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from hearbeam.arrays import Array
from hearbeam.atomic import STANDARD_STREAM
from hearbeam.audio.enhancing import Enhancing
from hearbeam.audio.heading_file import read_headings
from hearbeam.audio.names import is_folder
from hearbeam.audio.recording import warn
from hearbeam.audio.writing import OutputFormat
from hearbeam.cli.batch import run_batch, run_one, warm_up
from hearbeam.cli.files import file_options, heading_option, playback_source, raw_layout, refuse_in_batch
from hearbeam.cli.options import engine_options
from hearbeam.engine.offline import Mode
from hearbeam.engine.settings import Settings
from hearbeam.engine.unused_options import unused_options
from hearbeam.errors import InputError


@click.command("enhance")
@click.argument("sources", metavar="IN...", nargs=-1, required=True, type=click.Path(readable=False, path_type=Path))
@click.argument("output", metavar="OUT")
@engine_options
@click.option("--gain", "gain_db", type=float, default=0.0, metavar="DB", help="From -60 to 30.  [default: 0]")
@heading_option
@file_options
def command(
    sources: tuple[Path, ...],
    output: str,
    array: Array,
    settings: dict[str, Any],
    playback: str | None,
    gain_db: float,
    heading: Path | None,
    force: bool,
    format_name: str | None,
    bits: str | None,
    raw: str | None,
    rate: int | None,
    channels: int | None,
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Pick one talker out of a recording, or out of many.

    IN is a multichannel file, one mono file per microphone, a folder, or - for standard input. OUT is a file, - for
    standard output, or a folder, which makes the run a batch.

    \b
      hearbeam enhance in.wav out.wav --array respeaker-usb --target 90
      hearbeam enhance mic*.wav out.flac --array mine.toml --target -70,10
      hearbeam enhance recordings/ clear/ --array uma-8 --target auto
    """
    layout, destination = raw_layout(raw, rate, channels, array), Path(output)
    batch = _names_a_folder(output, sources)
    chosen = OutputFormat.choose(destination, format_name or ("wav" if batch else None), bits)
    if not -60 <= gain_db <= 30:
        raise InputError(f"--gain must be from -60 to 30 dB, not {gain_db:g}.")
    headings = read_headings(heading) if heading else None
    treatment = Enhancing(
        array,
        Settings.parse(settings),
        Mode.given(settings),
        layout,
        chosen,
        force,
        gain_db,
        headings,
        playback_source(playback),
    )
    for message in unused_options(treatment.settings):
        warn(message)
    if batch:
        refuse_in_batch(heading, treatment.playback)
        if not scheduler:
            warm_up(array, treatment.settings, treatment.mode)
        run_batch(sources, destination, treatment, "Enhanced", workers=workers, scheduler=scheduler)
    elif scheduler:
        raise InputError("--scheduler shares out the files of a batch. Name a folder as the output.")
    else:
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
