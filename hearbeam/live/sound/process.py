"""The sound's own process. It takes its orders on standard input, and reports on standard output."""

import concurrent.futures
import gc
import os
import queue
import signal
import sys
import threading
import time
import warnings
from typing import NoReturn

from hearbeam.arrays.samples import array_for
from hearbeam.engine.warmup.workers import stop_compiling
from hearbeam.errors import HearbeamWarning
from hearbeam.live.devices import release_devices, wait_for_device
from hearbeam.live.messages import Absence, Compiling, Ended, Link, Request, Steering, Stop, explained
from hearbeam.live.sound.capture import close_captures
from hearbeam.live.sound.device_thread import DeviceThread
from hearbeam.live.sound.route import Route, plan_route

SWITCH_INTERVAL_S = 5e-5
"""How long the callback waits for the interpreter lock, each time that it returns from a kernel. Python's is 5 ms."""
FADING_OUT_S, RELEASING_S = 1.0, 0.5

_leaving, _devices = threading.Lock(), DeviceThread()


def main() -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller decides what Ctrl-C means
    link = Link(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    # On Windows, SciPy looks at standard input as it loads, and hangs if a thread is waiting there (NumPy issue 24290).
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # sound drivers print
    warnings.simplefilter("ignore")
    warnings.simplefilter("once", HearbeamWarning)
    warnings.filterwarnings("ignore", module="hearbeam.engine.frontend.front_end")  # the status says what is wrong now
    warnings.filterwarnings("ignore", module="hearbeam.engine.frontend.echo")
    warnings.showwarning = lambda message, *_, **__: link.send(message)
    try:
        _serve(link)
        link.send(Ended(None))
    except Exception as error:
        link.send(Ended(explained(error, "audio process")))
    _leave()


def _leave() -> NoReturn:
    """Exit, even if PortAudio hangs."""
    with _leaving:
        close_captures()
        stop_compiling()
        if "sounddevice" in sys.modules:
            concurrent.futures.wait([_devices.submit(release_devices)], RELEASING_S)
        os._exit(0)


def _first_route(request: Request, link: Link) -> Route:
    """If it is to reconnect, it also waits for a device that is not there yet."""
    if not request.setup.reconnect:
        return plan_route(request)
    return wait_for_device(lambda: plan_route(request), lambda missing: link.send(Absence(str(missing))))


def _serve(link: Link) -> None:
    messages = link.receive()
    request: Request = next(messages)
    orders: queue.SimpleQueue[Steering] = queue.SimpleQueue()
    playing, stop = threading.Event(), threading.Event()

    def listen() -> None:
        for message in messages:
            if isinstance(message, Stop):
                break
            orders.put(message)
        stop.set()  # also if the caller has gone
        time.sleep(FADING_OUT_S if playing.is_set() else 0)
        _leave()

    threading.Thread(target=listen, daemon=True).start()
    route = _devices.submit(lambda: _first_route(request, link)).result()
    request = request._replace(array=array_for(request.array, len(route.channels)))

    gc.disable()  # starting makes many objects, and little garbage
    # The engine takes a while to import, and a device's refusal should not wait for it.
    from hearbeam.engine.warmup.preparation import USUAL, prepare
    from hearbeam.engine.warmup.spare import ON_DEMAND
    from hearbeam.kernels.compiler import when_compiling
    from hearbeam.live.sound.chain import stages_for
    from hearbeam.live.sound.supervisor import Supervisor

    def compile_ahead() -> None:
        gc.enable()  # without a cache that can be written, the compiler runs here
        link.send(Compiling())
        settings = request.steering.command.settings
        unused = "files", *ON_DEMAND, *["weights"] * (settings.method != "picmv")
        stages = [name for name in USUAL if name not in unused] + stages_for(request) + ["echo"] * route.cancels
        prepare(stages, lambda share: link.send(Compiling(share)))

    with when_compiling(compile_ahead):
        supervisor = Supervisor(request, route, link)
    gc.collect()
    gc.freeze()
    gc.enable()
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    playing.set()
    supervisor.run(orders, stop, _devices)


if __name__ == "__main__":
    main()
