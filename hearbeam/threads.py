"""Work on a second core, for the passes over a recording.

Only arithmetic goes there, and each kind of it is done in order, so results do not depend on the number of cores.
Reading, writing and warning stay on the caller's thread.
"""

import contextlib
import contextvars
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_stays_here = contextvars.ContextVar("stays_here", default=False)


def in_background(function: Callable[[Item], Result], item: Item) -> Future[Result]:
    if _stays_here.get():
        return finished(function(item))
    executor = ThreadPoolExecutor(1)
    future = executor.submit(function, item)
    executor.shutdown(wait=False)
    return future


def finished(result: Result) -> Future[Result]:
    future = Future[Result]()
    future.set_result(result)
    return future


def overlapped(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, but the function works on each item while the caller's thread produces the next."""
    pending: Future[Result] | None = None
    for item in items:
        earlier = [pending.result()] if pending else []
        pending = in_background(function, item)
        yield from earlier
    if pending:
        yield pending.result()


@contextlib.contextmanager
def on_one_thread() -> Iterator[None]:
    """Within this block nothing goes to the background, so that the work's time or memory can be measured."""
    token = _stays_here.set(True)
    try:
        yield
    finally:
        _stays_here.reset(token)
