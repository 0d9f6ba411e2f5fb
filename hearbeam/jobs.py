"""Running many independent jobs: on this computer's cores or on a Dask cluster."""

import contextlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import psutil

from hearbeam.errors import InputError

CONNECT_TIMEOUT_S = 10

Job = TypeVar("Job")

_interrupted = threading.Event()  # in a worker: the jobs already queued for it are to be dropped


class Outcome(NamedTuple):
    name: str
    result: Any = None
    error: BaseException | None = None


def run_jobs(
    function: Callable[[Job], Any],
    jobs: Mapping[str, Job],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[Outcome, None, None]:
    """Call `function` on each named job, and yield the outcomes as they come. A job that fails stops no other.

    Closing the iterator, or an interrupt, cancels the jobs that have not started.

    Args:
        function: Defined at the top level of a module, so that other processes can import it.
        workers: How many processes; one per core by default. A single worker runs in this process.
        scheduler: The address of a Dask scheduler, whose workers then run the jobs.
    """
    workers = min(workers or cores(), len(jobs))
    if workers <= 1 and not scheduler:
        yield from (_attempt(function, name, job) for name, job in jobs.items())
        return
    with _cluster(scheduler) if scheduler else ProcessPool(workers) as executor:
        names = {executor.submit(function, job): name for name, job in jobs.items()}
        try:
            for future in as_completed(names):
                name = names.pop(future)
                error = CancelledError() if future.cancelled() else future.exception()
                if scheduler and isinstance(error, CancelledError | ConnectionError):
                    raise InputError(
                        f"The Dask scheduler at {scheduler} was lost. Finished files and journals are kept: start it "
                        "again, and run the same command."
                    )
                yield Outcome(name, error=error) if error else Outcome(name, future.result())
        finally:
            for future in names:
                future.cancel()


def _attempt(function: Callable[[Job], Any], name: str, job: Job) -> Outcome:
    try:
        return Outcome(name, function(job))
    except Exception as error:
        return Outcome(name, error=error)


def cores() -> int:
    """How many cores this process may use, given its affinity and a container's quota."""
    import joblib  # it takes 0.1 s to import, and most commands never ask

    return int(joblib.cpu_count())


def free_memory_bytes() -> int:
    return int(psutil.virtual_memory().available)


def python_environment() -> dict[str, str]:
    """For another Python that is to import what this one does, and to keep to one core."""
    threads = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    return os.environ | threads | {"PYTHONPATH": os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path)}


class ProcessPool(ProcessPoolExecutor):
    """Workers that an interrupt from the terminal stops at once, in silence, and after their jobs have tidied up."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers, multiprocessing.get_context("spawn"), _prepare_worker)

    def submit(self, function: Any, /, *args: Any, **kwargs: Any) -> Future:
        return super().submit(_run_interruptibly, function, *args, **kwargs)


def _run_interruptibly(function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    if _interrupted.is_set():
        raise KeyboardInterrupt
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return function(*args, **kwargs)
    except KeyboardInterrupt:
        _interrupted.set()
        raise
    finally:
        _only_note_interrupts()


def _only_note_interrupts() -> None:
    signal.signal(signal.SIGINT, lambda *_: _interrupted.set())


def _prepare_worker() -> None:
    """One thread each, since the workers fill the cores; and no worker outlives the program."""
    _only_note_interrupts()
    import numpy  # noqa: F401  the limit reaches only the libraries that are loaded
    import threadpoolctl

    threadpoolctl.threadpool_limits(1)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install it with: pip install 'hearbeam[cluster]'") from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}. Check that it is running.") from None
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)  # it reports a lost scheduler with a traceback
    try:
        with client:
            yield client.get_executor(pure=False)
    finally:
        log.setLevel(level)
