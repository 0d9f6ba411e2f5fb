import json

import click

from hearbeam.live.devices import Device, default_number, list_devices
from hearbeam.live.recognition import presets_that_fit


@click.command("devices")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(as_json: bool) -> None:
    """List the sound devices that `hearbeam live` can use."""
    devices = list_devices()
    if as_json:
        click.echo(json.dumps({"devices": [_as_json(device) for device in devices]}, indent=2))
    elif devices:
        _print_table(devices)
    else:
        click.echo(
            "There are no sound devices. Connect one or start the sound server. "
            "Without any, try `hearbeam live --input FILE --output none`."
        )


def _as_json(device: Device) -> dict[str, object]:
    fields = {name: value for name, value in device._asdict().items() if name != "source"}
    return fields | _defaults(device) | ({"description": device.source.description} if device.source else {})


def _defaults(device: Device) -> dict[str, bool]:
    return {
        "default_input": device.number == default_number("input"),
        "default_output": device.number == default_number("output"),
    }


def _print_table(devices: list[Device]) -> None:
    from rich.console import Console
    from rich.table import Table

    table = Table("Number", "Name", "System", "Inputs", "Outputs", "Rate, Hz", "Presets that fit", box=None)
    for device in devices:
        marks = [" (default)" * is_default for is_default in _defaults(device).values()]
        inputs = f"{device.inputs}{marks[0]}"
        outputs = f"{device.outputs}{marks[1]}"
        fitting = ", ".join(presets_that_fit(device))
        name = f"{device.name} ({device.source.description})" if device.source else device.name
        table.add_row(str(device.number), name, device.system, inputs, outputs, str(device.sample_rate), fitting)
    for column in table.columns:
        column.overflow = "fold"
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = console.width if console.is_terminal else 1000
    console.print(table)
