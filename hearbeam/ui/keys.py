"""Keys in the terminal, and the commands that they stand for."""

import contextlib
import os
import re
import select
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from hearbeam.arrays import Array
from hearbeam.arrays.directions import Direction, angle_between_deg
from hearbeam.audio.gain import MAX_GAIN_DB, MIN_GAIN_DB
from hearbeam.engine.registry import METHODS
from hearbeam.engine.settings import Settings
from hearbeam.live.status import Status
from hearbeam.ui.talkers import aim_at, other_talkers

HELP = (
    "←→ turn   + - tilt   0 ahead\n"
    "e everyone   a auto   n next talker   k keep one more\n"
    "x suppress   c clear   m method   d dereverb\n"
    "↑↓ volume   space bypass   r record   q quit"
)
TURN_DEG = 5
GAIN_STEP_DB = 2
SAME_TALKER_DEG = 15

_ARROWS = {"A": "up", "B": "down", "C": "right", "D": "left"}
_WINDOWS_ARROWS = {"H": "up", "P": "down", "M": "right", "K": "left"}
_KEY = re.compile(r"\x1b[\[O][\d;]*(.)|(.)", re.DOTALL)


def command_for(key: str, settings: Settings, status: Status, array: Array | None = None) -> dict[str, Any]:
    """What a key asks for, which is nothing if it has no meaning."""
    azimuth_deg, elevation_deg = status.target if settings.follow else settings.aim or status.target
    others = [aim_at(talker, array) for talker in other_talkers(array, settings, status)]
    sign = 1 if key in ("left", "up", "m") else -1
    just_one: dict[str, Any] = {"also": []} if settings.also else {}
    match key:
        case "left" | "right":
            return {"target": (azimuth_deg + sign * TURN_DEG, elevation_deg)}
        case "+" | "=" | "-":
            return {"target": (azimuth_deg, min(max(elevation_deg + TURN_DEG * (-1 if key == "-" else 1), -90), 90))}
        case "up" | "down":
            return {"gain_db": min(max(status.gain_db + sign * GAIN_STEP_DB, MIN_GAIN_DB), MAX_GAIN_DB)}
        case "m" | "M":
            names = list(METHODS)
            return {"method": names[(names.index(status.method) + sign) % len(names)]}
        case "n" | "k" if others:
            talker = min(others, key=lambda direction: (direction.azimuth_deg - azimuth_deg) % 360)
            kept: dict[str, Any] = {
                "interferers": [held for held in settings.interferers if _apart(held.direction, talker)]
            }
            if key == "n":
                return {"target": talker} | kept | just_one
            if settings.aim:
                return {"also": [*settings.also, talker]} | kept
            return {"target": status.target, "also": [talker]} | kept
        case "x":
            free = [other for other in others if all(_apart(other, held.direction) for held in settings.interferers)]
            return {"interferers": [*settings.interferers, *free[:1]]}
    simple: dict[str, dict[str, Any]] = {
        "0": {"target": 0} | just_one,
        "a": {"target": "auto"} | just_one,
        "e": {"target": "all"} | just_one,
        "c": {"interferers": []},
        "d": {"dereverb": not settings.dereverberates},
        " ": {"bypass": not status.bypass},
        "b": {"bypass": not status.bypass},
        "r": {"record": status.recording is None},
    }
    return simple.get(key, {})


def _apart(first: Direction, second: Direction) -> bool:
    return angle_between_deg(first, second) > SAME_TALKER_DEG


@contextlib.contextmanager
def keyboard() -> Iterator[Callable[[float], list[str]]]:
    """Yield a function that waits up to so many seconds for keys, which need no Enter and are not echoed."""
    if sys.platform == "win32":
        import msvcrt

        def read(timeout_s: float) -> list[str]:
            if not msvcrt.kbhit():
                time.sleep(timeout_s)
                return []
            key = msvcrt.getwch()
            return [_WINDOWS_ARROWS.get(msvcrt.getwch(), "") if key in "\0\xe0" else key]

        yield read
    else:
        import termios
        import tty

        def read(timeout_s: float) -> list[str]:
            if not select.select([descriptor], [], [], timeout_s)[0]:
                return []
            typed = os.read(descriptor, 256).decode(errors="ignore") or "q"  # nothing, if the terminal has closed
            return [key or _ARROWS.get(final, "") for final, key in _KEY.findall(typed)]

        descriptor = sys.stdin.fileno()
        usual = termios.tcgetattr(descriptor)
        tty.setcbreak(descriptor)
        try:
            yield read
        finally:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(descriptor, termios.TCSAFLUSH, usual)
