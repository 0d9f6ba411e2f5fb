"""Checking at every call that a kernel's arguments are of the types that it was compiled for.

numba's dispatcher spends a microsecond or more on each named tuple, and a stream makes thousands of calls a second.
Here the first arguments are described in a table, and one small compiled function compares later ones with that table.
It reads them through the C interfaces of Python and NumPy.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, intrinsic, models, register_model, unbox
from numpy.typing import NDArray

from hearbeam.kernels.records import Fixed, call_c

DEEPEST = 8
"""How deeply tuples can be nested."""

_ROW = np.dtype(
    [
        ("cls", np.intp),  # the address of the value's class
        ("dtype", np.intp),  # the address of an array's dtype, or else 0
        ("path", np.uint8, DEEPEST),  # the indices that lead from the tuple of arguments to this value
        ("depth", np.uint8),  # how many of those are used
        ("ndim", np.uint8),  # of an array
        ("length", np.int16),  # of a tuple, or else -1
        ("mask", np.uint16),  # which of an array's flags matter
        ("flags", np.uint16),  # and their values
    ],
    align=True,
)


class _ObjectType(types.Type):
    """A borrowed reference to any Python object."""

    def __init__(self) -> None:
        super().__init__("python_object")


register_model(_ObjectType)(models.OpaqueModel)


@unbox(_ObjectType)
def _unbox(kind: _ObjectType, value: Any, c: Any) -> NativeValue:
    return NativeValue(value)


_OBJECT = _ObjectType()
COMPARISON_SIGNATURE = numba.from_dtype(_ROW)[::1], _OBJECT

_POINTER = cgutils.voidptr_t
_INT = ir.IntType(32)
_HEADER = ir.ArrayType(cgutils.intp_t, object.__basicsize__ // np.dtype(np.intp).itemsize)
"""`PyObject`, with which every object starts. Its last word is the address of the class."""
_ARRAY_FIELDS = {
    "header": _HEADER,
    "data": _POINTER,
    "nd": _INT,
    "dimensions": _POINTER,
    "strides": _POINTER,
    "base": _POINTER,
    "descr": _POINTER,
    "flags": _INT,
}
"""`PyArrayObject`, as NumPy documents it. It is part of the binary interface that every extension is built against."""
_C_CONTIGUOUS = 0x1
_F_CONTIGUOUS = 0x2
_WRITEABLE = 0x400
_PY_EQ = 2


class Description(NamedTuple):
    """The types of some arguments."""

    table: NDArray[np.void]
    """A row for the tuple of arguments, and one for each value within it. A tuple comes before its items."""
    referred_to: list[object]
    """The classes and dtypes whose addresses are in the table. While they live, nothing else can get those."""


def describe(arguments: tuple[Any, ...]) -> Description:
    """Raises TypeError for a value whose class, dtype and flags do not settle its numba type, such as a list."""
    values = list(_walk(arguments, ()))
    table = np.zeros(len(values), _ROW)
    referred_to: list[object] = []
    for row, (path, value) in zip(table, values, strict=True):
        referred_to.append(type(value))
        row["cls"] = id(type(value))
        row["path"][: len(path)] = path
        row["depth"] = len(path)
        row["length"] = len(value) if isinstance(value, tuple) else -1
        if isinstance(value, np.ndarray):
            referred_to.append(value.dtype)
            row["dtype"] = id(value.dtype)
            row["ndim"] = value.ndim
            row["mask"], row["flags"] = _flags_of(value)
        elif not isinstance(value, tuple | int | float | complex | np.number | np.bool_ | Fixed | None):
            raise TypeError(f"A kernel takes arrays, numbers and tuples of those, and not a {type(value).__name__}.")
    return Description(table, referred_to)


def _walk(value: Any, path: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], Any]]:
    if len(path) > DEEPEST:
        raise TypeError(f"A kernel cannot take tuples that are nested over {DEEPEST} deep.")
    yield path, value
    if isinstance(value, tuple):
        for index, item in enumerate(value):
            yield from _walk(item, (*path, index))


def _flags_of(array: NDArray[Any]) -> tuple[int, int]:
    """The flags that settle numba's type for an array, and their values. C's order takes precedence over Fortran's."""
    writeable = _WRITEABLE if array.flags.writeable else 0
    if array.flags.c_contiguous:
        return _WRITEABLE | _C_CONTIGUOUS, writeable | _C_CONTIGUOUS
    fortran = _F_CONTIGUOUS if array.flags.f_contiguous else 0
    return _WRITEABLE | _C_CONTIGUOUS | _F_CONTIGUOUS, writeable | fortran


def compare(table: NDArray[np.void], arguments: tuple[Any, ...]) -> bool:
    """Whether the arguments are as a `Description` says. This runs only compiled, and holds the interpreter lock."""
    parent = value = arguments
    for number in range(len(table)):
        row = table[number]
        depth = row["depth"]
        if depth:
            if depth != table[number - 1]["depth"]:  # otherwise the two values are in the same tuple
                parent = arguments
                for level in range(depth - 1):  # safe, since the tuples on the way have been compared already
                    parent = _tuple_item(parent, row["path"][level])
            value = _tuple_item(parent, row["path"][depth - 1])
        if _class_address(value) != row["cls"]:
            return False
        if row["length"] >= 0 and _tuple_length(value) != row["length"]:
            return False
        if row["dtype"]:
            ndim, flags, dtype = _array_facts(value)
            if ndim != row["ndim"] or flags & row["mask"] != row["flags"]:
                return False
            if dtype != row["dtype"] and not _are_equal(dtype, row["dtype"]):
                return False
    return True


_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic


@_intrinsic
def _tuple_item(_: Any, items: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return call_c(builder, "PyTuple_GetItem", _POINTER, *values)

    return _OBJECT(_OBJECT, types.intp), build


@_intrinsic
def _tuple_length(_: Any, items: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return call_c(builder, "PyTuple_Size", cgutils.intp_t, *values)

    return types.intp(_OBJECT), build


@_intrinsic
def _class_address(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        header = builder.load(builder.bitcast(values[0], _HEADER.as_pointer()))
        return builder.extract_value(header, _HEADER.count - 1)

    return types.intp(_OBJECT), build


@_intrinsic
def _are_equal(_: Any, one: Any, other: Any) -> Any:
    """Python's `==`, on the objects at two addresses."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        objects = [builder.inttoptr(value, _POINTER) for value in values]
        answer = call_c(builder, "PyObject_RichCompareBool", _INT, *objects, _INT(_PY_EQ))
        return builder.icmp_signed("==", answer, _INT(1))

    return types.boolean(types.intp, types.intp), build


@_intrinsic
def _array_facts(_: Any, array: Any) -> Any:
    """The number of dimensions, the flags and the dtype's address."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        structure = ir.LiteralStructType(_ARRAY_FIELDS.values())
        loaded = builder.load(builder.bitcast(values[0], structure.as_pointer()))
        fields = {name: builder.extract_value(loaded, number) for number, name in enumerate(_ARRAY_FIELDS)}
        dtype = builder.ptrtoint(fields["descr"], cgutils.intp_t)
        return cgutils.make_anonymous_struct(builder, [fields["nd"], fields["flags"], dtype])

    return types.Tuple([types.intc, types.intc, types.intp])(_OBJECT), build
