"""How kernels are compiled and called.

A kernel is a function that Python calls, or that another kernel calls as one of its steps. It has a version for each
set of argument types that Python has called it with, and every call is checked against those (`arguments`).

numba's own pipeline compiles them. Two things are not in numba's manual. Each is listed with what streaming from four
microphones costs without it, for one beam and for `all`:

- Calling a version's entry point directly, with named tuples as `records`: 1.4 and 1.6 times as much, through numba's
  dispatcher with plain named tuples.
- The option `_nrt=False`, which only the docstring of `numba.extending.register_jitable` shows: 1.1 and 2.0 times as
  much, since every view of an array is then reference-counted. It is also what stops a kernel from allocating.

If numba drops either, the first call of any kernel raises an error. tests/kernels/test_compiler.py checks what they do.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

from hearbeam.errors import InputError
from hearbeam.interrupts import interrupts_kept
from hearbeam.kernels.arguments import COMPARISON_SIGNATURE, Description, compare, describe
from hearbeam.kernels.cache import load_or_compile
from hearbeam.kernels.optimisation import tuned_for_kernels
from hearbeam.kernels.records import type_of

Function = TypeVar("Function", bound=Callable[..., Any])
Signature = tuple[Any, ...]
"""The numba type of each argument."""
_KindOfCall = tuple[Callable[[tuple[Any, ...]], bool], Callable[..., Any]]
"""A test of the arguments, and the version that takes them."""

_listeners: list[Callable[[], None]] = []


def kernel(function: Function) -> Function:
    """Compile a function that runs without the interpreter lock and cannot allocate.

    Without numba's memory runtime, slicing an array costs nothing, which lets kernels be built from small steps.
    Fast arithmetic assumes finite numbers: a kernel cannot test for NaN. It also merges √a·√b into √(ab), so put a
    floor under the product, and not under its factors.
    """
    return cast(Function, _Kernel(function, fastmath=True, type_of=numba.typeof).caller())


def exact_kernel(function: Function) -> Function:
    """A kernel that keeps IEEE arithmetic, so it can see NaN."""
    return cast(Function, _Kernel(function, fastmath=False, type_of=numba.typeof).caller())


def pinned(compiled: Function) -> Function:
    """A kernel that takes its named tuples by reference, as `records`, and so can be given `fixed` ones."""
    plain: _Kernel = cast(Any, compiled).kernel
    return cast(Function, _Kernel(plain.function, fastmath=plain.options["fastmath"], type_of=type_of).caller())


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
    """Tell the innermost listener, and forget them all. Returns whether there was one."""
    if not _listeners:
        return False
    notify = _listeners[-1]
    _listeners.clear()
    notify()
    return True


class _Kernel:
    """A function's compiled versions."""

    def __init__(self, function: Callable[..., Any], *, fastmath: bool, type_of: Callable[[Any], Any]) -> None:
        self.function = function
        self.options: Any = {"error_model": "numpy", "fastmath": fastmath, "_nrt": False}
        self._type_of = type_of
        self._versions: dict[Signature, Callable[..., Any]] = {}
        self._kinds: list[_KindOfCall] = []
        self._latest: _KindOfCall = (lambda _: False), function
        self._descriptions: list[Description] = []  # they keep alive what the tests refer to

    def caller(self) -> Callable[..., Any]:
        """What stands for the function, in Python and in other kernels."""

        @functools.wraps(self.function)
        def call(*arguments: Any) -> Any:
            accepts, version = self._latest
            if not accepts(arguments):
                _, version = self._latest = self._kind_of(arguments)
            return version(*arguments)

        cast(Any, call).kernel = self
        # A call that is not inlined may be bound to the step's own machine code, whose loops are not vectorised.
        as_step = self.options | {"forceinline": True}
        overload(call, jit_options=as_step, strict=False)(lambda *_, **__: self.function)
        return call

    def _kind_of(self, arguments: tuple[Any, ...]) -> _KindOfCall:
        """For a kind of call that is new, its version is loaded or compiled."""
        for accepts, version in self._kinds:
            if accepts(arguments):
                return accepts, version
        description = describe(arguments)
        accepts = functools.partial(_comparison(), description.table)
        if not accepts(arguments):
            raise RuntimeError(f"hearbeam cannot read the arrays of NumPy {np.__version__}. Install an earlier one.")
        signature = tuple(map(self._type_of, arguments))
        if signature not in self._versions:
            self._versions[signature] = _entry_point(self.function, signature, self.options | {"nogil": True})
        self._descriptions.append(description)
        self._kinds.append(kind := (accepts, self._versions[signature]))
        return kind


@functools.cache
def _comparison() -> Callable[..., bool]:
    return _entry_point(compare, COMPARISON_SIGNATURE, {"_nrt": False})


_dispatchers: list[Any] = []
"""Each owns the machine code behind an entry point."""


def _entry_point(function: Callable[..., Any], signature: Signature, options: dict[str, Any]) -> Callable[..., Any]:
    """The function in machine code. It does not check its arguments."""
    if cast(Any, numba.config).DISABLE_JIT:
        raise InputError("hearbeam's kernels run only compiled. Unset NUMBA_DISABLE_JIT.")
    with interrupts_kept(), tuned_for_kernels():  # loading a kernel runs many destructors, which would drop a Ctrl-C
        dispatcher = load_or_compile(function, signature, options, _announce)
    _dispatchers.append(dispatcher)
    return dispatcher.overloads[signature].entry_point
