"""Being told to stop. Every such signal unwinds the stack as Ctrl-C does, so that unfinished files are removed."""

import _thread
import contextlib
import multiprocessing
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

AGAIN_S = 0.01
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
        with interrupts_kept():
            yield
    finally:
        for number, handler in taken.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def interrupts_kept() -> Iterator[None]:
    """Python drops an exception in a destructor or a callback from C. An interrupt dropped there comes again."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = sys.unraisablehook
    dropped = list[tuple[threading.Timer, BaseException]]()

    def notice(unraisable: Any) -> None:
        if not isinstance(stop := unraisable.exc_value, KeyboardInterrupt):
            usual(unraisable)
            return
        number = stop.args[0] if isinstance(stop, Stopped) else signal.SIGINT
        while True:
            try:
                dropped.append((timer := threading.Timer(AGAIN_S, _thread.interrupt_main, [number]), stop))
                timer.start()
                return
            except KeyboardInterrupt:  # on a busy computer it comes while still in here, where it is dropped too
                continue

    sys.unraisablehook = notice
    try:
        yield
        if dropped and not dropped[-1][0].finished.is_set():
            raise dropped[-1][1]
    finally:
        sys.unraisablehook = usual
        for timer, _ in dropped:
            timer.cancel()


def _stop(number: int, _frame: object) -> None:
    if number != signal.SIGINT and isinstance(sys.exception(), KeyboardInterrupt):
        return  # already tidying up: a worker hears from both the terminal and its parent
    for worker in multiprocessing.active_children():
        worker.terminate()
    raise Stopped(number)
