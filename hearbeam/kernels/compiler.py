"""How kernels are compiled."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba

from hearbeam.errors import InputError
from hearbeam.interrupts import interrupts_kept
from hearbeam.kernels.cache import KernelCache
from hearbeam.kernels.records import type_of
from hearbeam.kernels.steps import KernelCompiler, StepCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_listeners: list[Callable[[], None]] = []


def kernel(function: Function) -> Function:
    """Compile a function that runs without the interpreter lock and cannot allocate.

    Without numba's memory runtime, slicing an array costs nothing, which lets kernels be built from small steps.
    Fast arithmetic assumes finite numbers: a kernel cannot test for NaN. It also merges √a·√b into √(ab), so put a
    floor under the product, and not under its factors.
    """
    return cast(Function, _Kernel(function, fastmath=True))


def exact_kernel(function: Function) -> Function:
    """A kernel that keeps IEEE arithmetic, so it can see NaN."""
    return cast(Function, _Kernel(function, fastmath=False))


def pinned(compiled: Function) -> Function:
    """A kernel that takes its arguments' types from its first call, and never looks at them again.

    Looking costs half a microsecond per array. Use this only where the caller owns every argument. Its named tuples
    become `records`.
    """
    entry: Callable[..., Any] | None = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = cast(_Kernel, compiled).from_python.compile(tuple(map(type_of, arguments)))
        return entry(*arguments)

    return cast(Function, call)


@contextlib.contextmanager
def when_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once, just before the first kernel is compiled inside this block. It may fill the cache."""
    _listeners.append(notify)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            _listeners.remove(notify)


def _announce() -> bool:
    """Only the innermost listener is told."""
    if waiting := bool(_listeners):
        notify, _listeners[:] = _listeners[-1], []
        notify()
    return waiting


class _Kernel:
    """A function that is compiled in one way for Python to call, and in a quicker way as a step of other kernels."""

    def __init__(self, function: Callable[..., Any], *, fastmath: bool) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._jit: Any = functools.partial(
            numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, fastmath=fastmath, _nrt=False
        )

    def __call__(self, *arguments: Any) -> Any:
        return self.from_python(*arguments)

    @functools.cached_property
    def from_python(self) -> Any:
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            raise InputError("hearbeam's kernels run only compiled. Unset NUMBA_DISABLE_JIT.")
        dispatcher = self._jit(pipeline_class=KernelCompiler)(self._function)
        dispatcher._cache = KernelCache(self._function, _announce)
        dispatcher.compile = interrupts_kept()(dispatcher.compile)  # loading a kernel runs many destructors
        return dispatcher

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """What numba takes this for, when it meets it in a kernel."""
        self._step = self._jit(no_cpython_wrapper=True, pipeline_class=StepCompiler)(self._function)
        return self._step._numba_type_
