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
from hearbeam.arrays.samples import array_for
from hearbeam.arrays.unknown import ANY_CHANNELS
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
@click.option("--array", "array_source", metavar="NAME|FILE", help=f"{ARRAY_HELP}  [default: learn its shape]")
@click.option("--target", metavar="AZ[,EL]", help="Where the talker really is. It says, or checks, which way is ahead.")
@click.option("--channels", metavar="N,N,...", help="Each microphone's channel, in place of the array's own.")
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON.")
@click.option("--force", is_flag=True, help="Replace OUT if it exists.")
def command(
    source: Path,
    output: Path | None,
    array_source: str | None,
    target: str | None,
    channels: str | None,
    as_json: bool,
    force: bool,
) -> None:
    """Learn an array's shape, or check one and learn its gains.

    IN is about 10 s of one talker who keeps still: a multichannel file, a folder with a file per microphone, or - for
    standard input. OUT is the array file to save. If there is a fault, nothing is saved and the exit status is 2.

    \b
      hearbeam calibrate talker.wav mine.toml --target 0
      hearbeam calibrate talker.wav --array respeaker-usb
      hearbeam calibrate talker.wav mine.toml --array respeaker-usb --target 30
    """
    if output and output.suffix.lower() != ".toml":
        raise InputError(f"OUT is an array file: end its name in .toml, unlike {output}.")
    with guarding_inputs():  # apart from the command's, since adding to an array's own file is the point of --force
        array = ANY_CHANNELS if array_source is None else load_array(array_source)
    if channels is not None:
        if array_source is None:
            raise InputError("--channels gives the order of a known array. Add --array, or leave it out.")
        array = _rewired(array, channels)
    if array_source and not array.positions_m.any():
        raise InputError(f"{array.name} is a format, and has no microphones to calibrate. Use it as it is.")
    with open_audio(source) as whole:
        recording, _ = decimated(whole)
        array = array_for(array, recording.channels)
        found = calibrate(recording.blocks(), array, recording.sample_rate, target=target, check_order=channels is None)
    if output and found.array:
        inputs = [*recording.paths, *([array.model.path] if isinstance(array.model, Measured) else [])]
        found.array.name = output.name
        write_text(output, HEADING + array_text(found.array, output.resolve().parent), force=force, inputs=inputs)
    if as_json:
        click.echo(json.dumps(_as_json(found)))
    elif found.array:
        report = _report(found, found.array) if array_source else _shape_report(found, found.array)
        click.echo("\n".join([*report, _advice(found.array, output)]))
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
        "channels": found.array.channels if found.array else None,
        "positions_m": found.array.positions_m.round(4).tolist() if found.array else None,
    }


def _report(found: Calibration, array: Array) -> Iterator[str]:
    yield f"No fault found. The talker is heard at {found.heard} (azimuth,elevation).\n"
    yield "Channel  Gain dB"
    for channel, gain_db in zip(array.channels, array.gains_db, strict=True):
        yield f"{channel:7}  {gain_db:+z7.1f}"


def _shape_report(found: Calibration, array: Array) -> Iterator[str]:
    yield f"Learnt the shape of {len(array)} microphones. In millimetres:\n"
    yield "Channel      x      y      z"
    for channel, position_m in zip(array.channels, array.positions_m, strict=True):
        yield f"{channel:7}" + "".join(f"{1000 * each:z7.0f}" for each in position_m)
    if array.targets:
        yield (
            "\nOne talker cannot tell the array from its mirror image. To check left and right, record someone at "
            "another side, and calibrate with this file as --array and their --target."
        )
    else:
        heard = f" In it, the talker is heard at {found.heard} (azimuth,elevation)." if found.heard else ""
        yield f"\nThe shape may be turned or mirrored.{heard} Add --target to say where they really are."


def _advice(array: Array, output: Path | None) -> str:
    if not output:
        return "\nTo save this, name an array file after the recording, such as mine.toml."
    aim = f" --target {array.targets[-1].direction}" if array.targets else ""
    return f"\nSaved. Use it with: --array {output}{aim}"
