"""Getting the methods ready that are not in use. If they have to be compiled, the sound does not wait for that."""

import subprocess
import threading

_compilers: list["subprocess.Popen[bytes]"] = []


class _NotCompiled(Exception):
    pass


def load_other_methods() -> threading.Event:
    """The event is set once all are loaded: at once, if all were in the cache."""
    from hearbeam.engine.warmup.preparation import in_background
    from hearbeam.engine.warmup.spare import spare_stream, warm_up_methods
    from hearbeam.kernels.compiler import when_compiling

    def give_up() -> None:
        raise _NotCompiled

    def load_later() -> None:
        try:
            _compilers[-1].wait()
            warm_up_methods(spare_stream("mvdr"))
        finally:
            ready.set()

    ready = threading.Event()
    try:
        with when_compiling(give_up):
            warm_up_methods(spare_stream("mvdr"))
        ready.set()
    except _NotCompiled:
        _compilers.append(in_background("every method"))
        threading.Thread(target=load_later, name="methods", daemon=True).start()
    return ready


def stop_compiling() -> None:
    for process in _compilers:
        process.kill()
