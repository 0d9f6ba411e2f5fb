"""The processes that compile the stages of `preparation`. A process can compile only one kernel at a time."""

import contextlib
import gc
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import as_completed

from hearbeam.jobs import ProcessPool, cores, free_memory_bytes, python_environment

WORKER_BYTES = 700e6

_in_background: list["subprocess.Popen[bytes]"] = []


def on_all_cores(run: Callable[[str], None], stages: Sequence[str], done: Callable[[str], None]) -> None:
    """Run the stages in as many processes as fit in the memory. `done` is told of each that ends, even in failure."""
    count = int(min(cores(), len(stages), free_memory_bytes() / WORKER_BYTES))
    with ProcessPool(max(count, 1)) as pool:
        futures = {pool.submit(_in_worker, run, stage): stage for stage in stages}
        try:
            for future in as_completed(futures):
                done(futures[future])
        finally:
            pool.shutdown(cancel_futures=True)


def _in_worker(run: Callable[[str], None], stage: str) -> None:
    gc.disable()  # collecting the compiler's millions of objects would take a sixth of the time
    with warnings.catch_warnings(action="ignore"):
        run(stage)
    gc.freeze()  # nor are they collected as the process ends


def in_background(stage: str) -> None:
    """Wait while it is compiled, whenever a core has nothing else to do."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.preparation", stage],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=python_environment(),
        creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0),
    )
    _in_background.append(process)
    with contextlib.suppress(AttributeError, OSError):
        os.setpriority(os.PRIO_PROCESS, process.pid, 19)
        os.sched_setscheduler(process.pid, os.SCHED_IDLE, os.sched_param(0))
    process.wait()


def stop_compiling() -> None:
    """Stop what is compiling in the background. The workers of `on_all_cores` end with this process."""
    for process in _in_background:
        process.kill()
