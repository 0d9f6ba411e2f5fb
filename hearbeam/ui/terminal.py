"""Live sound in a terminal: a status display and keys, or just the warnings if nobody is at it."""

import contextlib
import os
import sys
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from hearbeam.arrays.unknown import is_unknown
from hearbeam.errors import InputError
from hearbeam.live.session import Session
from hearbeam.live.status import Status
from hearbeam.ui import keys

if TYPE_CHECKING:
    from rich.table import Table

REFRESH_S = 0.1
REFUSAL_SHOWN_S = 5
METER_WIDTH = 30
METER_RANGE_DB = 60


def has_keys() -> bool:
    """Whether someone is at the terminal. A background job would be stopped for touching it."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return False
    with contextlib.suppress(AttributeError, OSError):
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return True


def describe(session: Session, outlets: Sequence[str] = ()) -> str:
    started = session.started
    outputs = " and ".join([_printable(started.output)] * (started.output != "none") + [*outlets]) or "none"
    learns = is_unknown(started.array) and len(started.array) > 1
    return (
        f"Listening: {_printable(started.input)} to {outputs} at {started.sample_rate} Hz.\n"
        f"Delay: {session.status().delay_ms:.1f} ms in all, "
        f"of which the engine's is {1000 * started.latency_samples / started.sample_rate:.1f} ms."
    ) + "\nThe microphones' shape is learnt from the sound, so no direction is straight ahead." * learns


def summarise(session: Session) -> str:
    status = session.status()
    saved = f" Saved {', '.join(_printable(str(path)) for path in session.recordings)}." if session.recordings else ""
    echo = "" if status.echo_delay_ms is None else f" Echo: {_echo(status)}."
    feedback = "" if status.feedback_gain_left_db is None else f" Feedback: {_feedback(status)}."
    return f"Played {status.elapsed_s:.1f} s. Dropouts: {status.dropouts}.{echo}{feedback}{saved}"


def _echo(status: Status) -> str:
    return f"{status.echo_removed_db:.0f} dB cancelled, {status.echo_delay_ms:.0f} ms after the playback"


def _feedback(status: Status) -> str:
    if status.feedback_turned_down_db >= 1:
        return f"turned down by {status.feedback_turned_down_db:.0f} dB"
    return f"cancelled, with about {status.feedback_gain_left_db:.0f} dB of gain left"


def show_warning(text: str) -> None:
    print(f"Warning: {_printable(text)}", file=sys.stderr, flush=True)


def attend(session: Session) -> None:
    """Stay until the sound ends or the user quits."""
    if has_keys():
        _interact(session)
        return
    said: set[str] = set()
    while not session.wait(5 * REFRESH_S):
        for warning in set(session.status().warnings) - said - {session.absence}:
            show_warning(warning)
            said.add(warning)


def _interact(session: Session) -> None:
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    refusal = ""
    refused_at = 0.0
    with keys.keyboard() as read, Live(console=console, auto_refresh=False, transient=True) as display:
        while not session.wait(0):
            recent = [refusal] if refusal and time.monotonic() < refused_at + REFUSAL_SHOWN_S else []
            display.update(_panel(session.status(), recent), refresh=True)
            for key in read(REFRESH_S):
                if key == "q":
                    return
                try:
                    session.command(keys.command_for(key, session.controls.settings, session.status(), session.array))
                except InputError as error:
                    refusal = str(error)
                    refused_at = time.monotonic()


def _panel(status: Status, refusals: list[str]) -> "Table":
    from rich.table import Table

    def listed(directions: list) -> str:
        return "  ".join(f"{direction.azimuth_deg:z.0f}°" for direction in directions) or "none"

    held = listed([interferer.direction for interferer in status.interferers])
    panel = Table.grid(padding=(0, 2))
    panel.add_column(style="dim", no_wrap=True)
    panel.add_row("In", _meter(max(status.input_db)))
    panel.add_row("Out", f"{_meter(status.output_db)}   volume {status.gain_db:+zg} dB", style="cyan")
    if status.bypass:
        panel.add_row("Beam", "BYPASSED", style="yellow")
    else:
        elevation = f"{status.target.elevation_deg:z.0f}°"
        panel.add_row("Beam", f"azimuth {listed([status.target])}   elevation {elevation}   {status.method}")
        panel.add_row("Hearing", listed(list(status.heard)))
        panel.add_row("Suppress", held)
    panel.add_row("Talkers", listed([talker.direction for talker in status.talkers]))
    panel.add_row("Delay", f"{status.delay_ms:.1f} ms")
    if status.echo_delay_ms is not None:
        panel.add_row("Echo", _echo(status))
    if status.feedback_gain_left_db is not None:
        panel.add_row("Feedback", _feedback(status))
    panel.add_row("Load", f"{status.load:.0%}")
    panel.add_row("Dropouts", str(status.dropouts))
    if status.recording:
        panel.add_row("Recording", _printable(str(status.recording)), style="red")
    for warning in (*status.warnings, *refusals):
        panel.add_row("Warning", warning, style="yellow")
    panel.add_row("Keys", keys.HELP, style="dim")
    return panel


def _meter(level_db: float) -> str:
    filled = max(round(METER_WIDTH * (1 + level_db / METER_RANGE_DB)), 0)
    return f"{'█' * filled:·<{METER_WIDTH}} {level_db:z4.0f} dB"


def _printable(name: str) -> str:
    """A name with nothing in it that a terminal would obey."""
    return "".join(character if character.isprintable() else "?" for character in name)
