"""The virtual microphone's delay, and reconnecting, on private PipeWire and PulseAudio servers.

The delay is from when a recorder on the array gets a click until one on the virtual microphone does. The array is then
unplugged and plugged in again twenty times, and the growth is over the last ten.
"""

import os
import threading
import time
from pathlib import Path

import numpy as np

from hearbeam import load_array
from hearbeam.engine.settings import Settings
from hearbeam.errors import notes
from hearbeam.live.commands import Controls, Switches
from hearbeam.live.messages import Setup
from hearbeam.live.session import Session
from hearbeam.live.virtual_microphone import virtual_microphone
from tools.server_rig import RATE, SERVERS, Rig, server_rig, wait_for

LABELS, ROUNDS = "front-left,front-right,rear-left,rear-right", 20


def clicks_heard(rig: Rig, source: str) -> list[float]:
    """Fills up with the times at which a listener who plays each block as it comes would hear them."""
    times, recorder = [], rig.recorder(source)

    def listen() -> None:
        while not recorder.stdout.closed and (data := recorder.stdout.read(65536)):
            block = abs(np.frombuffer(data[: len(data) // 4 * 4], "<f4"))
            if block.max(initial=0) > 0.02 and (now := time.monotonic()) > max(times, default=0) + 0.2:
                times.append(now)

    threading.Thread(target=listen, daemon=True).start()
    return times


def resources(session: Session) -> np.ndarray:
    """Megabytes and open files, of both processes."""
    folders = [Path("/proc", str(each)) for each in (os.getpid(), session._process.pid)]
    pages = sum(int((each / "statm").read_text().split()[1]) for each in folders)
    return np.array([pages * os.sysconf("SC_PAGE_SIZE") / 1e6, len(list((folders[1] / "fd").iterdir()))])


def row(rig: Rig) -> str:
    module, clicks = rig.plug_in("array", LABELS), np.random.default_rng(0).normal(0, 1e-3, (RATE * 37 // 100, 4))
    clicks[:16] = 0.3
    setup = Setup.parse({"input": "array.monitor", "output": "none", "streams": True, "reconnect": True})
    controls = Controls(Settings.parse({"target": 0, "ambience": 1}), Switches())
    session = Session(load_array("hearing-aid"), setup, controls, steerable=False)
    with virtual_microphone(session), session:
        rig.play("array", LABELS, clicks, 100)
        before, after = (clicks_heard(rig, source) for source in ("array.monitor", "hearbeam"))
        wait_for(lambda: len(after) > 20)
        measured_ms = 1000 * np.median([each - max(t for t in before if t < each) for each in after[8:]])
        reported_ms, waits_s, used = session.status().delay_ms, [], []
        for _ in range(ROUNDS):
            rig.pactl(f"unload-module {module}")
            wait_for(lambda: session.absence)
            start, module = time.monotonic(), rig.plug_in("array", LABELS)
            rig.play("array", LABELS, clicks, 100)
            wait_for(lambda start=start: not session.absence and after[-1] > start)
            waits_s.append(time.monotonic() - start)
            used.append(resources(session))
    return "{:.0f} | {:.0f} | {:.1f} | {:+.1f} | {:+.0f}".format(
        reported_ms, measured_ms, max(waits_s), *used[-1] - used[ROUNDS // 2]
    )


def main() -> None:
    print(f"| Server | Delay reported, ms | Measured | Slowest return, s | Memory, MB | Open files |\n{'|---' * 6}|")
    notes.disabled = True
    for kind in SERVERS:
        with server_rig(kind) as rig:
            os.environ.update(rig.environment)
            print(f"| {kind} | {row(rig)} |", flush=True)


if __name__ == "__main__":
    main()
