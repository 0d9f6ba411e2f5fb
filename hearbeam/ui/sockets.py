"""Where the page and OSC listen."""

import socket

from hearbeam.errors import InputError

LOOPBACK = "127.0.0.1"


def bound_socket(address: str | None, port: int, kind: socket.SocketKind) -> socket.socket:
    """A socket on loopback, unless an address is named. Port 0 is any free one."""
    host = address or LOOPBACK
    opened = None
    try:
        family, _, _, _, place = socket.getaddrinfo(host, port, type=kind)[0]
        if kind == socket.SOCK_STREAM:
            return socket.create_server((host, port), family=family)
        opened = socket.socket(family, kind)
        opened.bind(place)
        return opened
    except (OSError, UnicodeError) as error:
        if opened:
            opened.close()
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        cure = "another port, or an address of this computer for --listen" if address else "another port"
        raise InputError(f"Cannot listen on port {port} of {host}: {reason}. Give {cure}.") from None


def authority(bound: socket.socket) -> str:
    """The host and port by which to reach a socket."""
    host, port = bound.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
