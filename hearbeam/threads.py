"""Work on a second core, for the passes over a recording.

Only arithmetic goes there, and each kind of it is done in order, so results do not depend on the number of cores.
Reading, writing and warning stay on the caller's thread.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_background(function: Callable[[Item], Result], item: Item) -> Future[Result]:
    executor = ThreadPoolExecutor(1)
    future = executor.submit(function, item)
    executor.shutdown(wait=False)
    return future


def nothing_pending() -> Future[Any]:
    """One whose result is None, to stand in until work has been started."""
    future = Future[None]()
    future.set_result(None)
    return future


def overlapped(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, but the function works on each item while the caller's thread produces the next."""
    pending: Future[Result] | None = None
    for item in items:
        finished = [pending.result()] if pending else []
        pending = in_background(function, item)
        yield from finished
    if pending:
        yield pending.result()
