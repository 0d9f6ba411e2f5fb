"""Time the live callback, and count lost blocks, beside a callback that only copies its input.

Both run at the same time, so that they suffer the same computer, each on a private JACK server that waits for nobody.
The input is the crowded room: four microphones, 4 ms blocks, the default settings, and talkers being tracked. Then
both run again with the page open in Chromium, and with the target "all" on a conversation at eight microphones.
A block is lost if the clock says that it was due and no callback came.
"""

import argparse
import contextlib
import gc
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hearbeam.live.sound.priority import urgent
from tools.browser import browser_page, count_frames
from tools.jack_rig import jack_rig

RECORDING = Path(__file__).parents[2] / "recordings" / "crowded-room.flac"
RATE, BLOCK = 16000, 64
BLOCK_S = BLOCK / RATE
SETTLING_S, SPARE_S = 4, 120


class Timings:
    """When each callback began and ended. The room for them is taken at once, so memory does not grow."""

    def __init__(self, seconds: float) -> None:
        self.rows, self.count = np.full((round((seconds + SPARE_S) / BLOCK_S), 2), np.nan), 0

    def add(self, rows: np.ndarray) -> None:
        self.rows[self.count : self.count + len(rows)] = rows
        self.count += len(rows)


def pass_through(seconds: float) -> None:
    """Copy sound until standard input closes, then write the timings to standard output."""
    import sounddevice

    timings = Timings(seconds)

    def callback(heard: np.ndarray, out: np.ndarray, *_: object) -> None:
        began = time.perf_counter()
        out[:] = heard[:, :1]
        timings.rows[timings.count] = began, time.perf_counter()
        timings.count += 1

    gc.freeze()
    with sounddevice.Stream(RATE, device="rig", channels=(4, 2), latency="low", callback=urgent(callback)):
        sys.stdin.read()
    sys.stdout.buffer.write(timings.rows.tobytes())


def figures(rows: np.ndarray, start: float, end: float) -> str:
    began, ended = rows[(rows[:, 0] >= start) & (rows[:, 0] < end)].T
    lateness = began / BLOCK_S - np.arange(len(began))
    lost = max(round(lateness[-25:].min() - lateness[:25].min()), 0)
    median, rare, worst = np.percentile(1e6 * (ended - began), [50, 99.9, 100])
    share = rare / 1e6 / BLOCK_S
    return f"{median:.0f} | {rare:.0f} ({share:.1%}) | {worst:.0f} | {lost} of {len(began) + lost}"


def compare(seconds: float, with_page: bool, everyone: bool) -> Iterator[str]:
    import psutil
    import soundfile

    from hearbeam import load_array
    from hearbeam.engine.settings import Settings
    from hearbeam.evaluation import load_scene, simulate
    from hearbeam.live.commands import Controls, Switches
    from hearbeam.live.messages import Setup
    from hearbeam.live.session import Session
    from hearbeam.ui.server import page_server

    array, target, name = (
        ("matrix-creator", "all", "`all`, 8 microphones") if everyone else ("hearing-aid", 0, "hearbeam")
    )
    heard = (
        simulate(load_scene("conversation").changed({"array": array})).mixture
        if everyone
        else soundfile.read(RECORDING)[0]
    )
    with contextlib.ExitStack() as stack:
        ours, theirs = (stack.enter_context(jack_rig(RATE, BLOCK, patient=False, suffix=end)) for end in ("-a", "-b"))
        for rig in (ours, theirs):
            rig.plug_in(heard)
        os.environ.update(ours.environment)
        timings, caller = Timings(seconds), psutil.Process()
        controls = Controls(Settings.parse({"target": target}), Switches())
        session = Session(load_array(array), Setup(input="rig", output="rig", sample_rate=RATE), controls)
        session.on_report = lambda report: timings.add(report.callbacks[:, :2])
        stack.enter_context(session)
        (sound,) = (child for child in caller.children() if "hearbeam.live.sound.process" in child.cmdline())
        command = [sys.executable, __file__, "--pass-through", f"--seconds={seconds}"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        peer = stack.enter_context(subprocess.Popen(command, env=os.environ | theirs.environment, **pipes))
        if with_page:
            address = stack.enter_context(page_server(session, None, 0))
            page = stack.enter_context(browser_page())
            page.goto(address)
        session.wait(SETTLING_S)
        if with_page:
            count_frames(page)
        start, before = time.perf_counter(), [process.memory_info().rss for process in (sound, caller)]
        session.wait(seconds)
        end, after = time.perf_counter(), [process.memory_info().rss for process in (sound, caller)]
        shown = f"{page.evaluate('drawn') / (end - start):.1f} frames/s" if with_page else "closed"
        passed = np.frombuffer(peer.communicate()[0]).reshape(-1, 2)
    memory = " | ".join(f"{first / 1e6:.1f} → {last / 1e6:.1f}" for first, last in zip(before, after, strict=True))
    yield f"| {name} | {shown} | {figures(timings.rows, start, end)} | {memory} |"
    yield f"| pass-through beside it | | {figures(passed, start, end)} | | |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300, help="with the page closed; 0 leaves this out")
    parser.add_argument("--page-seconds", type=float, default=60, help="with the page open; 0 leaves this out")
    parser.add_argument("--all-seconds", type=float, default=60, help='with the target "all"; 0 leaves this out')
    parser.add_argument("--pass-through", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.pass_through:
        pass_through(arguments.seconds)
        return
    print(
        "| Callback | Page | Median, µs | 99.9th percentile, µs (of a block) | Worst, µs | Lost blocks "
        "| Sound's process, MB | Caller's process, MB |\n" + "|---" * 8 + "|"
    )
    runs = (
        (arguments.seconds, False, False),
        (arguments.page_seconds, True, False),
        (arguments.all_seconds, False, True),
    )
    for seconds, *how in runs:
        for row in compare(seconds, *how) if seconds else ():
            print(row, flush=True)


if __name__ == "__main__":
    main()
