import contextlib
import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import click

from hearbeam.arrays import Array
from hearbeam.arrays.unknown import ANY_CHANNELS, is_unknown
from hearbeam.atomic import STANDARD_STREAM
from hearbeam.audio.writing import BITS, OutputFormat
from hearbeam.cli.numbers import WholeNumber
from hearbeam.cli.options import engine_options
from hearbeam.cli.progress import progress_bar
from hearbeam.engine.settings import Settings
from hearbeam.errors import InputError
from hearbeam.live.commands import Controls, Switches
from hearbeam.live.devices import wait_for_device
from hearbeam.live.messages import DEFAULT_LIMIT_DB, LiveError, Setup
from hearbeam.live.recognition import connected_array
from hearbeam.live.session import Session
from hearbeam.live.standard_output import standard_output
from hearbeam.live.virtual_microphone import virtual_microphone
from hearbeam.ui import terminal

PORT = WholeNumber(0, 65535)


@click.command("live")
@click.option("--input", metavar="DEVICE|FILE", help="A number or part of a name from `hearbeam devices`, or a file.")
@click.option("--output", metavar="DEVICE|-|none", help="Headphones or loudspeakers; - is standard output.")
@click.option("--virtual-mic", is_flag=True, help="Offer the voice to calls as a microphone named hearbeam.")
@click.option("--reconnect", is_flag=True, help="When a device or the sound server goes, wait for it to come back.")
@click.option("--format", "format_name", type=click.Choice(["wav", "raw"]), help="For --output -.  [default: wav]")
@click.option("--bits", type=click.Choice(list(BITS)), help="For --output -.  [default: float]")
@click.option(
    "--output-rate", type=WholeNumber(4000, 192_000), metavar="HZ", help="For --output -.  [default: the input's]"
)
@engine_options
@click.option(
    "--limit",
    "limit_db",
    type=float,
    default=DEFAULT_LIMIT_DB,
    show_default=True,
    metavar="DB",
    help="No output sample exceeds this level, from full scale.",
)
@click.option(
    "--duration", "duration_s", type=float, metavar="S", help="Stop after this many seconds.  [default: never]"
)
@click.option("--loop", is_flag=True, help="Repeat the input file.")
@click.option(
    "--record",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Save the output as this WAV file, the microphones as NAME-raw.wav and any playback as NAME-playback.wav.",
)
@click.option("--force", is_flag=True, help="Replace an existing recording.")
@click.option(
    "--sample-rate", type=int, metavar="HZ", help="The input's rate.  [default: the array's, or else the device's]"
)
@click.option("--block-size", type=int, metavar="SAMPLES", help="Per callback.  [default: the device chooses]")
@click.option(
    "--ui",
    type=PORT,
    is_flag=False,
    flag_value=0,
    metavar="[PORT]",
    help="Serve a page to see and steer.  [default port: any]",
)
@click.option(
    "--ui-sound", is_flag=True, help="Let the page play the output. Without this, no sound leaves through it."
)
@click.option("--osc", type=PORT, metavar="PORT", help="Take OSC messages on this UDP port.")
@click.option(
    "--listen", metavar="ADDRESS", help="Open --ui and --osc to other computers, on your address.  [default: 127.0.0.1]"
)
def command(
    array: Array | None,
    settings: dict[str, Any],
    gain_db: float | Literal["auto"],
    record: Path | None,
    force: bool,
    ui: int | None,
    ui_sound: bool,
    osc: int | None,
    listen: str | None,
    virtual_mic: bool,
    format_name: str | None,
    bits: str | None,
    output_rate: int | None,
    **setup: Any,
) -> None:
    """Listen from microphones, through any output or into a call.

    Without --array, it looks for a connected array that is a preset. For any other input it learns the microphones'
    shape from the sound. The default devices are used unless others are named, except that --virtual-mic plays
    nowhere else. This is not a medical device.
    """
    remote = ui is not None or osc is not None
    if listen is not None and not remote:
        raise InputError("--listen is the address for --ui and --osc. Give one of those too.")
    if ui_sound and ui is None:
        raise InputError("--ui-sound is for the page. Add --ui.")
    piped = setup["output"] == "-"
    if (format_name or bits or output_rate) and not piped:
        raise InputError("--format, --bits and --output-rate describe standard output. Add --output -.")
    setup["streams"] = piped or virtual_mic
    setup["levels"] = gain_db == "auto"
    if piped or (virtual_mic and setup["output"] is None):
        setup["output"] = "none"
    controls = Controls(Settings.parse(settings), Switches.parse({"gain_db": 0 if setup["levels"] else gain_db}))
    if not array:
        setup["input"], array = _recognised(Setup.parse(setup))
    steerable = remote or terminal.has_keys()
    session = Session(array, Setup.parse(setup), controls, record=record, force=force, steerable=steerable)
    try:
        with contextlib.ExitStack() as stack:
            addresses = _open_remotes(stack, session, ui, osc, listen, ui_sound) if remote else []
            if piped:
                chosen = OutputFormat.choose(STANDARD_STREAM, format_name or "wav", bits)
                stack.enter_context(standard_output(session, chosen, output_rate))
            if virtual_mic:
                stack.enter_context(virtual_microphone(session))
            with contextlib.ExitStack() as starting:
                session.on_compiling = _compiling_shown(starting)
                stack.enter_context(session)
            _say(terminal.describe(session, ["standard output"] * piped + ["the microphone hearbeam"] * virtual_mic))
            for address in addresses:
                click.echo(address, err=piped)
            terminal.attend(session)
    except LiveError as error:
        raise click.ClickException(str(error)) from None
    finally:
        if session.reports:
            _say(terminal.summarise(session))


def _recognised(setup: Setup) -> tuple[int | str | Path, Array]:
    if isinstance(setup.input, Path):
        return setup.input, ANY_CHANNELS
    find = functools.partial(connected_array, setup.input)
    if setup.reconnect:
        device, array = wait_for_device(find, lambda missing: _say(f"{missing}\nWaiting for it."))
    else:
        device, array = find()
    if not is_unknown(array):
        _say(f"{device} is taken for the preset {array.name}.")
    return device.name if device.source else device.number, array


def _compiling_shown(stack: contextlib.ExitStack) -> Callable[[float], None]:
    @functools.cache
    def bar() -> Callable[[float], None]:
        from hearbeam.engine.warmup.preparation import NOTICE

        _say(NOTICE)
        return stack.enter_context(progress_bar("Compiling", 1))

    return lambda share: bar()(share)


def _open_remotes(
    stack: contextlib.ExitStack, session: Session, ui: int | None, osc: int | None, listen: str | None, plays: bool
) -> list[str]:
    """Take the ports before the sound starts, so that one in use is an error straight away."""
    from hearbeam.ui.osc import osc_server
    from hearbeam.ui.server import page_server

    servers: list[tuple[str, Any, int | None]] = [
        ("Page", functools.partial(page_server, plays=plays), ui),
        ("OSC", osc_server, osc),
    ]
    return [
        f"{name}: {stack.enter_context(serve(session, listen, port))}"
        for name, serve, port in servers
        if port is not None
    ]


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
