"""The flags for reading and writing recordings, shared by `enhance` and `separate`."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

import click

from hearbeam.arrays import Array
from hearbeam.audio.pcm import ENCODINGS, Layout
from hearbeam.audio.reading import open_audio
from hearbeam.audio.stamps import stamp_in
from hearbeam.audio.writing import ALL_FORMATS, BITS, LOUDNESS_RANGE_LUFS
from hearbeam.cli.numbers import WholeNumber
from hearbeam.cli.options import PLAYBACK_HELP, with_options
from hearbeam.engine.frontend.echo.sources import named_channels, names_channels
from hearbeam.errors import InputError, collected_notes

_OPTIONS = [
    click.option("--force", is_flag=True, help="Replace outputs that exist. An input is never replaced."),
    click.option(
        "--format",
        "format_name",
        type=click.Choice(list(ALL_FORMATS), case_sensitive=False),
        metavar="NAME",
        help=f"One of {', '.join(ALL_FORMATS)}.  [default: the output's suffix, or wav]",
    ),
    click.option(
        "--bits", type=click.Choice(list(BITS)), help="The output's samples.  [default: float; 24 in FLAC, AIFF]"
    ),
    click.option(
        "--loudness",
        "loudness_lufs",
        type=click.FloatRange(*LOUDNESS_RANGE_LUFS),
        metavar="LUFS",
        help="Bring each output to this loudness, with true peaks under -1 dB. Podcasts use -16.",
    ),
    click.option(
        "--scratch",
        type=click.Path(exists=True, file_okay=False, writable=True, resolve_path=True, path_type=Path),
        metavar="FOLDER",
        help="Where a recording waits while it is worked on.  [default: beside the output]",
    ),
    click.option(
        "--raw",
        type=click.Choice(list(ENCODINGS), case_sensitive=False),
        metavar="ENCODING",
        help=f"Read input that has no header as one of {', '.join(ENCODINGS)}.",
    ),
    click.option("--rate", type=WholeNumber(1), metavar="HZ", help="For --raw.  [default: the array's]"),
    click.option("--channels", type=WholeNumber(1), metavar="N", help="For --raw.  [default: the array's]"),
    click.option("--join", is_flag=True, help="The files follow each other, as when a recorder goes on in a new one."),
    click.option(
        "--audio-stream",
        type=WholeNumber(0),
        metavar="N",
        help="Use only this audio stream, from 0.  [default: all but translations; with --array, the widest]",
    ),
    click.option("--workers", type=WholeNumber(1), metavar="N", help="Processes for a batch.  [default: one per core]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run a batch on the workers of this Dask scheduler."),
]


def file_options(command: Callable[..., None]) -> Callable[..., None]:
    return with_options(_OPTIONS, command)


def refuse_missing_output(sources: Sequence[Path], output: object, name: str) -> None:
    """click gives a lone argument to the output."""
    if not sources:
        raise click.UsageError(f"Missing argument '{name}': say where the result of '{output}' is to go.")


def refuse_forgotten_output(destination: Path) -> None:
    """As after `hearbeam enhance *.wav`, where advice to replace the last file would cost a recording."""
    if os.path.isfile(destination) and not stamp_in(destination):  # noqa: PTH113
        try:
            with collected_notes(), open_audio(destination):
                pass
        except InputError:
            return
        raise InputError(
            f"{destination} already exists, and is a recording that hearbeam did not make. Was OUT forgotten? The last "
            "argument is the output: add a new name, or a folder for a batch."
        )


def raw_layout(encoding: str | None, rate: int | None, channels: int | None, array: Array | None) -> Layout | None:
    if encoding is None:
        if rate or channels:
            raise InputError("--rate and --channels describe input with no header. Add --raw, such as --raw s16le.")
        return None
    if array:
        rate = rate or array.sample_rate
        channels = channels or array.channel_count
    if rate is None or channels is None:
        reason = f", since {array.name} does not say" if array else ""
        raise InputError(f"--raw needs {'--channels' if rate else '--rate'} too{reason}.")
    return Layout(ENCODINGS[encoding], rate, channels)


heading_option = click.option(
    "--heading",
    type=click.Path(readable=False, path_type=Path),
    metavar="FILE",
    help="A head tracker's table of time_s,heading_deg. Directions are those at a heading of 0.",
)


playback_option = click.option("--playback", metavar="SOURCE", help=PLAYBACK_HELP)


def playback_source(text: str | None) -> Path | str | None:
    """A file becomes a `Path`."""
    if text is None or names_channels(text):
        named_channels(text or "none")  # refuses what is misspelt
        return text
    if text != "-" and not os.path.lexists(text):
        raise InputError(
            f"There is no file '{text}'. For a recording, --playback is a file, channel:N or none. "
            "Only `hearbeam live` takes a device, or `speakers`."
        )
    return Path(text)


def refuse_in_batch(heading: Path | None, playback: Path | str | None) -> None:
    for flag, given in ("--heading", heading), ("A --playback file", playback):
        if isinstance(given, Path):
            raise InputError(f"{flag} belongs to one recording, and this is a batch. Run each recording by itself.")
