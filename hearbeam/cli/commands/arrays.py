import json
from pathlib import Path
from typing import Any

import click

from hearbeam.arrays import Array, load_array
from hearbeam.arrays.files import array_text
from hearbeam.arrays.models import dimensions
from hearbeam.arrays.presets import CAVEAT, PRESETS
from hearbeam.errors import InputError


@click.command("arrays")
@click.argument("source", metavar="[NAME|FILE]", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--toml", "as_toml", is_flag=True, help="Print the array as an array file, to save and edit.")
def command(source: str | None, as_json: bool, as_toml: bool) -> None:
    """List the presets, or show one preset or array file."""
    if as_toml and (as_json or source is None):
        raise InputError("--toml prints one array, and does not go with --json: hearbeam arrays NAME --toml.")
    arrays = [preset.array for preset in PRESETS.values()] if source is None else [load_array(source)]
    if as_json:
        click.echo(json.dumps({"arrays": [_facts(array) for array in arrays]}))
    elif as_toml:
        click.echo(array_text(arrays[0], Path.cwd()), nl=False)
    else:
        click.echo("\n".join(_listing() if source is None else _details(arrays[0])))


def _facts(array: Array) -> dict[str, Any]:
    return {
        "name": array.name,
        "positions_m": array.positions_m.tolist(),
        "channels": array.channels,
        "channel_count": array.channel_count,
        "sample_rate": array.sample_rate,
        "gains_db": array.gains_db.tolist(),
        "targets": [target.direction._asdict() for target in array.targets],
    }


def _listing() -> list[str]:
    lines = [f"{'Name':19}Mics  {'Channels':12}{'Rate':8}Description"]
    for array, description, _ in PRESETS.values():
        channels = f"{array.channels[0]}-{array.channels[-1]} of {array.channel_count}"
        rate = f"{array.sample_rate / 1000:g} kHz" if array.sample_rate else "-"
        lines.append(f"{array.name:19}{len(array):4}  {channels:12}{rate:8}{description}")
    return [
        *lines,
        "",
        CAVEAT,
        "`hearbeam arrays NAME` shows one. --array also takes TOML, CSV, SOFA, ODAS and Acoular files.",
    ]


def _details(array: Array) -> list[str]:
    lines = [f"{array.name}: {len(array)} microphones, {array.model}"]
    if (preset := PRESETS.get(array.name)) and preset.array is array:
        lines += [f"{preset.description}. Source: {preset.source}."]
    if not array.positions_m.any():
        return lines
    if array.channel_count:
        rate = f" at {array.sample_rate} Hz" if array.sample_rate else ""
        lines.append(f"The device delivers {array.channel_count} channels{rate}.")
    lines += ["", "Channel      x mm      y mm      z mm   Gain dB"]
    for channel, position, gain in zip(array.channels, array.positions_m, array.gains_db, strict=True):
        numbers = "".join(f"{value:z10.1f}" for value in (*1000 * position, gain))
        lines.append(f"{channel:7}{numbers}{'   reference' if channel == array.channels[0] else ''}")
    lines += ["", "x points ahead (azimuth 0), y left (azimuth 90) and z up. Channels count from 0."]
    if shape := _SHAPES.get(dimensions(array.positions_m)):
        lines.append(shape)
    lines += [f"Calibrated for a talker at {target.direction.in_words}." for target in array.targets]
    return lines + ([CAVEAT] if preset and preset.array is array and array.name != "hearing-aid" else [])


_SHAPES = {
    1: "The microphones lie on a line: their delays tell only the angle to that line, not front from back.",
    2: "The microphones lie in a plane: their delays cannot tell one side of it from the other.",
}
