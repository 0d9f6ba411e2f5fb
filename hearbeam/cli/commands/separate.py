import json
import os
from pathlib import Path
from typing import Any

import click

from hearbeam.arrays import Direction, load_array
from hearbeam.audio.batch import is_one_recording
from hearbeam.audio.earlier_run import SUMMARY, TURNS
from hearbeam.audio.heading_file import read_headings
from hearbeam.audio.names import is_folder
from hearbeam.audio.reading import Reading
from hearbeam.audio.separating import Separating
from hearbeam.audio.writing import OutputFormat
from hearbeam.cli.batch import run_batch, run_one, warm_up
from hearbeam.cli.files import (
    file_options,
    heading_option,
    playback_option,
    playback_source,
    raw_layout,
    refuse_in_batch,
    refuse_missing_output,
)
from hearbeam.cli.options import ARRAY_HELP, sound_options
from hearbeam.errors import InputError
from hearbeam.offline.request import Request

SHOWN_TURNS = 5


@click.command("separate")
@click.argument("sources", metavar="IN...", nargs=-1, type=click.Path(readable=False, path_type=Path))
@click.argument("folder", metavar="OUTDIR", type=click.Path(readable=False, path_type=Path))
@click.option("--array", metavar="NAME|FILE", help=f"{ARRAY_HELP}  [default: none, so it works blind]")
@click.option("--count", type=int, metavar="N", help="How many talkers there are.  [default: all that stand out]")
@click.option("--target", "targets", metavar="AZ[,EL]", multiple=True, help="A talker's direction. Repeatable.")
@heading_option
@playback_option
@sound_options
@file_options
def command(
    sources: tuple[Path, ...],
    folder: Path,
    array: str | None,
    count: int | None,
    targets: tuple[str, ...],
    heading: Path | None,
    playback: str | None,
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
    **settings: Any,
) -> None:
    """Write every talker to their own file.

    IN is an audio file, a video, a take's track files, or - for standard input. OUTDIR gets talker-1.wav and so
    on, strongest first, with talkers.json and talkers.rttm. Speech that is none of theirs goes to
    others.wav. Of several recordings, each gets a folder in OUTDIR.

    \b
      hearbeam separate meeting.wav voices --array respeaker-usb
      hearbeam separate phone.wav laptop.wav voices --count 2
    """
    refuse_missing_output(sources, folder, "OUTDIR")
    if os.path.lexists(folder) and not is_folder(folder):
        raise InputError(f"{folder} is a file. Was OUTDIR forgotten? The last argument is a folder for the talkers.")
    if str(folder) == "-":
        raise InputError("There is a file for each talker, so OUTDIR is a folder, not standard output.")
    given = {name: each for name, each in settings.items() if each is not None}
    request = Request.to_separate(array, count, targets, given, read_headings(heading) if heading else None)
    chosen = OutputFormat.choose(folder, format_name or "wav", bits)
    reading = Reading(raw_layout(raw, rate, channels, request.array), join, audio_stream)
    treatment = Separating(request, reading, chosen, force, playback_source(playback), loudness_lufs, scratch)
    if not is_one_recording(sources, treatment):
        refuse_in_batch(heading, treatment.playback)
        if not scheduler:
            warm_up(request.array or load_array("ambix"), request.settings)
        run_batch(sources, folder, treatment, "Separated", workers=workers, scheduler=scheduler)
        return
    if scheduler:
        raise InputError("--scheduler shares out the recordings of a batch, and this is one recording.")
    run_one(sources, folder / SUMMARY, treatment)
    summary = json.loads((folder / SUMMARY).read_text())
    for talker in summary["talkers"]:
        place = f" at {Direction(**talker['direction']).in_words}" if talker["direction"] else ""
        if len(talker["path"]) > 1:
            place = f", walking from {talker['path'][0]['azimuth_deg']:.0f} to {talker['path'][-1]['azimuth_deg']:.0f}"
        speaks_s = sum(turn["end_s"] - turn["start_s"] for turn in talker["turns"])
        click.echo(f"{folder / talker['file']}: speaks for {speaks_s:.1f} s{place}")
    if others := summary["others"]:
        times = [f"{turn['start_s']:.1f} to {turn['end_s']:.1f} s" for turn in others["turns"]]
        more = f" and {len(times) - SHOWN_TURNS} more times" if times[SHOWN_TURNS:] else ""
        click.echo(
            f"{folder / others['file']}: speech that is none of theirs, at {', '.join(times[:SHOWN_TURNS])}{more}"
        )
    click.echo(f"The times are in {folder / SUMMARY} and {folder / TURNS}.")
