"""Commands over OSC: /hearbeam/NAME VALUE. Nothing is ever sent back."""

import contextlib
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any

from pythonosc import osc_message
from pythonosc.osc_bundle import OscBundle

from hearbeam.errors import InputError
from hearbeam.live.commands import NAMES
from hearbeam.live.session import Session
from hearbeam.ui.sockets import authority, bound_socket
from hearbeam.ui.terminal import show_warning

PREFIX = "/hearbeam/"
MAX_DATAGRAM_BYTES = 1024
MAX_DATAGRAMS_PER_TICK = 100
TICK_S = 0.04
"""A head tracker may send faster than the beam can turn. Of each tick's commands, the last of each name counts."""
WARNING_EVERY_S = 1.0

_TOGGLES = ("bypass", "record", "follow", "auto_interferers", "dereverb")


@contextlib.contextmanager
def osc_server(session: Session, address: str | None, port: int) -> Iterator[str]:
    """Obey OSC messages inside this block. Yield where to send them."""
    stop = threading.Event()
    with bound_socket(address, port, socket.SOCK_DGRAM) as receiver:
        receiver.setblocking(False)
        thread = threading.Thread(target=_serve, args=(session, receiver, stop), name="hearbeam OSC", daemon=True)
        thread.start()
        try:
            yield f"osc.udp://{authority(receiver)}"
        finally:
            stop.set()
            thread.join()


def _serve(session: Session, receiver: socket.socket, stop: threading.Event) -> None:
    quiet_until = 0.0

    @contextlib.contextmanager
    def refusals_shown() -> Iterator[None]:
        nonlocal quiet_until
        try:
            yield
        except InputError as error:
            if time.monotonic() > quiet_until:
                show_warning(f"OSC: {error!s:.300}")
                quiet_until = time.monotonic() + WARNING_EVERY_S

    while not stop.wait(TICK_S):
        latest: dict[str, Any] = {}
        for datagram in _waiting(receiver):
            with refusals_shown():
                for name, value in parse(datagram):
                    latest.pop(name, None)
                    latest[name] = value
        for name, value in latest.items():
            with refusals_shown():
                session.command({name: value})


def _waiting(receiver: socket.socket) -> Iterator[bytes]:
    with contextlib.suppress(OSError):
        for _ in range(MAX_DATAGRAMS_PER_TICK):
            yield receiver.recv(MAX_DATAGRAM_BYTES + 1)


def parse(datagram: bytes) -> Iterator[tuple[str, Any]]:
    """The commands in a message or a bundle, as names and values. Time tags are ignored."""
    if len(datagram) > MAX_DATAGRAM_BYTES:
        raise InputError(f"A message may have at most {MAX_DATAGRAM_BYTES} bytes.")
    if OscBundle.dgram_is_bundle(datagram):  # python-osc's own walk never ends on a negative size
        rest = datagram[16:]
        while rest:
            end = 4 + int.from_bytes(rest[:4], "big")
            yield from parse(rest[4:end])
            rest = rest[end:]
        return
    try:
        message = osc_message.OscMessage(datagram)
    except (osc_message.ParseError, ValueError, OverflowError):
        raise InputError("That was not an OSC message.") from None
    name = message.address.removeprefix(PREFIX)
    if not message.address.startswith(PREFIX) or name not in NAMES:
        raise InputError(f"Unknown address {message.address!r:.60}. Send to {PREFIX}target, for example.")
    yield name, _value(name, message.params)


def _value(name: str, arguments: list[Any]) -> Any:
    if name in ("interferers", "also") or len(arguments) != 1:
        return arguments
    # Max and Pure Data have only numbers for on and off.
    return bool(arguments[0]) if name in _TOGGLES and arguments[0] in (0, 1) else arguments[0]
