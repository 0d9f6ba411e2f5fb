"""The processes that compile the stages of `preparation`. A process can compile only one kernel at a time."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from hearbeam.jobs import cores, free_memory_bytes, python_environment

WORKER_BYTES = 550e6

_in_background: list["subprocess.Popen[bytes]"] = []


def on_all_cores(stages: Sequence[str], done: Callable[[str], None]) -> None:
    """Each goes to the next worker that is free. There are as many of those as fit in the memory."""
    count, waiting = max(int(min(cores(), free_memory_bytes() / WORKER_BYTES)), 1), iter(stages)
    workers = [_worker(stdin=subprocess.PIPE, stdout=subprocess.PIPE) for _ in stages[:count]]

    def keep_busy(worker: Any) -> None:
        with contextlib.suppress(BrokenPipeError), worker:
            for stage in waiting:
                worker.stdin.write(f"{stage}\n".encode())
                if not worker.stdout.readline():
                    return
                done(stage)

    with ThreadPoolExecutor(len(workers)) as pool:
        try:
            list(pool.map(keep_busy, workers))
        finally:
            for worker in workers:
                worker.kill()


def in_background(stage: str) -> None:
    """Wait while it is compiled, whenever a core has nothing else to do."""
    _in_background.append(process := _worker(stage, creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0)))
    with contextlib.suppress(AttributeError, OSError):
        os.setpriority(os.PRIO_PROCESS, process.pid, 19)
        os.sched_setscheduler(process.pid, os.SCHED_IDLE, os.sched_param(0))
    process.wait()


def stop_compiling() -> None:
    """In the background."""
    for process in _in_background:
        process.kill()


def _worker(*stages: str, **options: Any) -> "subprocess.Popen[bytes]":
    """It compiles these stages, and then those that it is sent."""
    command = [sys.executable, "-P", "-m", f"{__package__}.preparation", *stages]
    streams: dict[str, Any] = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
    return subprocess.Popen(command, bufsize=0, env=python_environment(), **streams | options)
