"""The sound's own process. It takes its orders on standard input, and reports on standard output."""

import gc
import os
import queue
import signal
import sys
import threading
import time
import warnings
from typing import NoReturn

from hearbeam.audio.live.messages import Compiling, Ended, Link, Request, Steering, Stop, explained
from hearbeam.audio.live.route import plan_route
from hearbeam.errors import HearbeamWarning
from hearbeam.kernels.compiler import when_compiling

SWITCH_INTERVAL_S = 5e-5
"""How long the callback waits for the interpreter lock, each time that it returns from a kernel. Python's is 5 ms."""


def main() -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller decides what Ctrl-C means
    link = Link(sys.stdin.buffer, os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # sound drivers print
    warnings.simplefilter("ignore")
    warnings.simplefilter("once", HearbeamWarning)
    warnings.showwarning = lambda message, *_, **__: link.send(message)
    try:
        _serve(link)
        link.send(Ended(None))
    except Exception as error:
        link.send(Ended(explained(error, "audio process")))
    os._exit(0)  # an ordinary exit hangs in PortAudio if the sound server is dead


def _serve(link: Link) -> None:
    messages = link.receive()
    request: Request = next(messages)
    orders: queue.SimpleQueue[Steering] = queue.SimpleQueue()
    stop = threading.Event()

    def listen() -> None:
        for message in messages:
            if isinstance(message, Stop):
                stop.set()
            else:
                orders.put(message)
        stop.set()  # the caller has gone
        time.sleep(1)
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    route = plan_route(request)

    from hearbeam.audio.live.supervisor import Supervisor

    with when_compiling(lambda: link.send(Compiling())):
        supervisor = Supervisor(request, route, link)
    gc.collect()
    gc.freeze()
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    supervisor.run(orders, stop)


if __name__ == "__main__":
    main()
