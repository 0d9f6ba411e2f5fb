import copy
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from hearbeam.arrays import Array, load_array
from hearbeam.arrays.array import checked_channels
from hearbeam.arrays.files import array_text
from hearbeam.arrays.measured import Measured
from hearbeam.atomic import guarding_inputs, write_text
from hearbeam.audio.preparing import decimated
from hearbeam.audio.reading import open_audio
from hearbeam.calibration import Calibration, calibrate
from hearbeam.cli.options import ARRAY_HELP
from hearbeam.errors import InputError

HEADING = "# Written by `hearbeam calibrate`. Use it with --array.\n"


@click.command("calibrate")
@click.argument("source", metavar="IN", type=click.Path(readable=False, path_type=Path))
@click.argument("output", metavar="[OUT.toml]", required=False, type=click.Path(readable=False, path_type=Path))
@click.option("--array", "array_source", metavar="NAME|FILE", required=True, help=ARRAY_HELP)
@click.option("--target", metavar="AZ[,EL]", help="Where the talker really is, to catch a rotated or mirrored array.")
@click.option("--channels", metavar="N,N,...", help="Each microphone's channel, in place of the array's own.")
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON.")
@click.option("--force", is_flag=True, help="Replace OUT if it exists.")
def command(
    source: Path,
    output: Path | None,
    array_source: str,
    target: str | None,
    channels: str | None,
    as_json: bool,
    force: bool,
) -> None:
    """Check an array's set-up, and learn its gains and response.

    IN is about 10 s of one talker who keeps still: a multichannel file, a folder with a file per microphone, or - for
    standard input. OUT is the array file to save. If there is a fault, nothing is saved and the exit status is 2.

    \b
      hearbeam calibrate talker.wav --array respeaker-usb
      hearbeam calibrate talker.wav mine.toml --array respeaker-usb --target 30
    """
    if output and output.suffix.lower() != ".toml":
        raise InputError(f"OUT is an array file: end its name in .toml, unlike {output}.")
    with guarding_inputs():  # apart from the command's, since adding to an array's own file is the point of --force
        array = load_array(array_source)
    array = array if channels is None else _rewired(array, channels)
    if not array.positions_m.any():
        raise InputError(f"{array.name} is a format, and has no microphones to calibrate. Use it as it is.")
    with open_audio(source) as whole:
        recording, _ = decimated(whole)
        found = calibrate(recording.blocks(), array, recording.sample_rate, target=target, check_order=channels is None)
    if output and found.array:
        inputs = [*recording.paths, *([array.model.path] if isinstance(array.model, Measured) else [])]
        found.array.name = output.name
        write_text(output, HEADING + array_text(found.array, output.resolve().parent), force=force, inputs=inputs)
    if as_json:
        click.echo(json.dumps(_as_json(found)))
    elif found.array:
        click.echo("\n".join(_report(found, found.array, output)))
    if found.faults:
        raise InputError("\n".join([fault.message for fault in found.faults] + ["Nothing was saved."] * bool(output)))


def _rewired(array: Array, text: str) -> Array:
    try:
        channels = [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--channels takes a number per microphone, such as 0,2,1,3, not {text!r:.60}.") from None
    rewired = copy.copy(array)
    if array.channel_count == len(array) <= max(channels):  # picked from a device with more channels
        rewired.channel_count = None
    rewired.channels = checked_channels(channels, len(array), rewired.channel_count)
    if rewired.channels != array.channels:
        rewired.targets = ()
    return rewired


def _as_json(found: Calibration) -> dict[str, Any]:
    return {
        "faults": [fault._asdict() for fault in found.faults],
        "heard": found.heard._asdict() if found.heard else None,
        "gains_db": found.array.gains_db.tolist() if found.array else None,
    }


def _report(found: Calibration, array: Array, output: Path | None) -> Iterator[str]:
    yield f"No fault found. The talker is heard at {found.heard} (azimuth,elevation).\n"
    yield "Channel  Gain dB"
    for channel, gain_db in zip(array.channels, array.gains_db, strict=True):
        yield f"{channel:7}  {gain_db:+z7.1f}"
    if output:
        yield f"\nSaved. Use it with: --array {output} --target {array.targets[-1].direction}"
    else:
        yield "\nTo save this, name an array file after the recording, such as mine.toml."
