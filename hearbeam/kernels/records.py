"""Named tuples that kernels take by reference.

numba passes a tuple as all of its numbers, and a stage's state has hundreds. A record is laid out once, as Python calls
the kernel, and every step gets its address. One that lasts can be `Fixed`, and is then laid out only once. A kernel can
only read a record's fields, and only by name.
"""

import ctypes
import functools
import zlib
from typing import Any, Self, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

State = TypeVar("State", bound=tuple[Any, ...])


class Record(types.Type):
    def __init__(self, title: str, fields: dict[str, Any]) -> None:
        self.title, self.fields = title, fields
        super().__init__(f"{title}({', '.join(f'{name}: {kind}' for name, kind in fields.items())})")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return self.title, (zlib.crc32(self.name.encode()),)


class Fixed(int):
    """Stands for a named tuple in calls to `pinned` kernels: the address at which it stays laid out."""

    state: Any
    _memory: ctypes.Structure

    def __new__(cls, state: Any) -> Self:
        fixed = super().__new__(cls, ctypes.addressof(memory := _in_c(state)))
        fixed.state, fixed._memory = state, memory
        return fixed

    def __reduce__(self) -> tuple[Any, ...]:
        return Fixed, (self.state,)


def fixed(state: State) -> State:
    return cast(State, Fixed(state))


def _in_c(value: Any) -> Any:
    """As numba holds it."""
    if isinstance(value, np.ndarray):
        words = 0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides
        return (ctypes.c_ssize_t * len(words))(*words)
    if isinstance(value, tuple):
        fields = [_in_c(field) for field in value]
        return _structure(*map(type, fields))(*fields)
    return np.ctypeslib.as_ctypes_type(np.asarray(value).dtype)(value)


@functools.cache
def _structure(*fields: Any) -> Any:
    return type("Fields", (ctypes.Structure,), {"_fields_": [(f"_{n}", kind) for n, kind in enumerate(fields)]})


def type_of(value: Any) -> Any:
    if isinstance(value, Fixed):
        return type_of(value.state)
    if hasattr(value, "_fields"):
        return Record(type(value).__name__, {name: type_of(field) for name, field in value._asdict().items()})
    return numba.typeof(value)


@register_model(Record)
class _Model(models.PrimitiveModel):
    """The address of its fields. Those that are records lie within it."""

    def __init__(self, manager: Any, kind: Record) -> None:
        fields = [(field, manager[field].get_value_type()) for field in kind.fields.values()]
        laid_out = [each.pointee if isinstance(field, Record) else each for field, each in fields]
        super().__init__(manager, kind, ir.LiteralStructType(laid_out).as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Record

    def generic_resolve(self, kind: Record, name: str) -> Any:  # type: ignore[override]
        return kind.fields.get(name)


@lower_getattr_generic(Record)
def _read(context: Any, builder: Any, kind: Record, record: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, record, 0, list(kind.fields).index(name))
    return place if isinstance(kind.fields[name], Record) else builder.load(place)


@unbox(Record)
def _unbox(kind: Record, source: Any, c: Any) -> NativeValue:
    build, address = c.builder, c.context.get_value_type(kind)
    record, failed = cgutils.alloca_once(build, address), cgutils.alloca_once_value(build, cgutils.false_bit)
    is_sequence = c.pyapi._get_function(ir.FunctionType(ir.IntType(32), [c.pyapi.pyobj]), "PySequence_Check")
    with build.if_else(cgutils.is_not_null(build, build.call(is_sequence, [source]))) as (is_tuple, is_fixed):
        with is_tuple:
            build.store(place := cgutils.alloca_once(build, address.pointee), record)
            build.store(_lay_out(kind, source, c, place), failed)
        with is_fixed:
            build.store(build.bitcast(c.pyapi.long_as_voidptr(source), address), record)
    return NativeValue(build.load(record), build.load(failed))


def _lay_out(kind: Any, source: Any, c: Any, place: Any) -> Any:
    """Returns whether that failed."""
    if isinstance(kind, types.Array):
        status = c.pyapi.numba_array_adaptor(source, c.builder.bitcast(place, c.pyapi.voidptr))
        return cgutils.is_not_null(c.builder, status)
    if isinstance(kind, Record):
        places = [cgutils.gep_inbounds(c.builder, place, 0, number) for number in range(len(kind.fields))]
        fields = enumerate(kind.fields.values())
        failures = [_lay_out(field, c.pyapi.tuple_getitem(source, n), c, places[n]) for n, field in fields]
        return functools.reduce(c.builder.or_, failures)
    native = c.unbox(kind, source)
    c.builder.store(native.value, place)
    return native.is_error
