"""How hard LLVM works on a kernel, and on its steps.

numba optimises each step alone, and again within every function that calls it. By default it also unrolls loops and
interleaves four vectors at a time. The kernels' loops are over a few hundred bins at most, so that makes them slower,
and much slower to compile.

These settings belong to the whole process. They are changed only while numba holds its compiler's lock for a kernel,
and are then set back for other users of numba.
"""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
from numba.core import event


class _Effort(NamedTuple):
    level: int
    """As NUMBA_OPT."""
    vectorises: int
    """As NUMBA_LOOP_VECTORIZE."""


_KERNEL = _Effort(level=2, vectorises=1)
_STEP = _Effort(level=1, vectorises=0)
"""A step is only tidied. Its loops are vectorised once, in the kernel that Python calls."""

_UNLIMITED = 2**32 - 1
_PLAIN_LOOPS = {"force-vector-interleave": 1, "unroll-max-count": 1, "unroll-full-max-count": 1}
_USUAL_LOOPS = {"force-vector-interleave": 0, "unroll-max-count": _UNLIMITED, "unroll-full-max-count": _UNLIMITED}
"""LLVM's options for loops, as kernels have them, and with no limit."""


@contextlib.contextmanager
def tuned_for_kernels() -> Iterator[None]:
    """What this thread compiles meanwhile is a kernel, and what that calls are its steps."""
    with event.install_listener("numba:compile", _Tuner()):
        yield


class _Tuner(event.Listener):
    """numba tells it when each function's compilation starts and ends. A step's lies within its caller's."""

    def __init__(self) -> None:
        self._thread = threading.current_thread()
        self._outer: list[_Effort] = []

    def on_start(self, _: Any) -> None:
        if threading.current_thread() is not self._thread:
            return
        if self._outer:
            self._outer.append(_exchange(_STEP))
        else:
            self._outer.append(_exchange(_KERNEL))
            _set_llvm_options(_PLAIN_LOOPS)

    def on_end(self, _: Any) -> None:
        if threading.current_thread() is not self._thread:
            return
        _exchange(self._outer.pop())
        if not self._outer:
            _set_llvm_options(_USUAL_LOOPS)


def _exchange(effort: _Effort) -> _Effort:
    """Set numba's effort, and return what it was."""
    config: Any = numba.config
    before = _Effort(config.OPT, config.LOOP_VECTORIZE)
    config.OPT = effort.level
    config.LOOP_VECTORIZE = effort.vectorises
    return before


def _set_llvm_options(options: dict[str, int]) -> None:
    for name, value in options.items():
        llvm.set_option("hearbeam", f"-{name}={value}")
