"""Being told to stop. Every such signal unwinds the stack as Ctrl-C does, so that unfinished files are removed."""

import contextlib
import multiprocessing
import signal
import sys
import threading
from collections.abc import Iterator

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Stopped(KeyboardInterrupt):
    """Its argument is the signal's number."""


@contextlib.contextmanager
def stop_signals_raise() -> Iterator[None]:
    """Raise `Stopped` on a signal that would end the process, and pass it on to the process's own workers.

    A signal that is ignored, as under nohup, or that has a handler already, is left alone.
    """
    taken = {}
    if threading.current_thread() is threading.main_thread():
        for number in _STOP_SIGNALS:
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                taken[number] = signal.signal(number, _stop)
    try:
        yield
    finally:
        for number, handler in taken.items():
            signal.signal(number, handler)


def _stop(number: int, _frame: object) -> None:
    if number != signal.SIGINT and isinstance(sys.exception(), KeyboardInterrupt):
        return  # already tidying up: a worker hears from both the terminal and its parent
    for worker in multiprocessing.active_children():
        worker.terminate()
    raise Stopped(number)
