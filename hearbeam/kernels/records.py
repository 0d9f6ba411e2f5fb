"""Named tuples that kernels take by reference.

numba passes a tuple by value, as all of its numbers, and a stage's state has hundreds. A record is laid out once, as
Python calls the kernel, and every step gets its address. A state that lasts can be `fixed`, and is then checked and
laid out only once. A kernel can only read a record's fields, and only by name.

This module uses parts of numba that are not documented: see `compiler`, which says what they are worth.
"""

import functools
import hashlib
from collections.abc import Hashable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

State = TypeVar("State", bound=tuple[Any, ...])

_INT = ir.IntType(32)


class Fixed(bytearray):
    """Stands for a named tuple in calls to `pinned` kernels. The first such call fills it with the tuple's record.

    Each layout has a subclass of its own, so the class alone says which kernels can read the record.
    """

    state: Any

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        """A copy starts empty, since the record holds the addresses of the original's arrays."""
        return fixed, (self.state,)


def fixed(state: State) -> State:
    """A stand-in for a named tuple that is given to `pinned` kernels again and again.

    It must be an argument by itself, and not a field of another tuple. Python cannot read its fields.
    """
    stand_in = _fixed_class(_layout_of(state))()
    stand_in.state = state
    return cast(State, stand_in)


@functools.cache
def _fixed_class(layout: Hashable) -> type[Fixed]:
    return type("Fixed", (Fixed,), {})


def _layout_of(value: Any) -> Any:
    """A key that is equal only for values of the same numba type, and is much quicker to find than that type."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    if isinstance(value, tuple):
        return type(value), *map(_layout_of, value)
    return type(value)


def type_of(value: Any) -> Any:
    """As `numba.typeof`, except that named tuples are records."""
    if isinstance(value, Fixed):
        return type_of(value.state)
    return _as_record(numba.typeof(value))


def _as_record(kind: Any) -> Any:
    if not isinstance(kind, types.NamedTuple | types.NamedUniTuple):
        return kind
    fields = zip(kind.fields, map(_as_record, kind.types), strict=True)
    return Record(kind.instance_class.__name__, dict(fields))


class Record(types.Type):
    """numba's type for a record.

    Attributes:
        fields: The numba type of each field, by name and in order.
    """

    def __init__(self, title: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        # numba tells types apart by their names, and spells those out in every symbol, so a digest keeps them short.
        listed = ", ".join(f"{name}: {kind}" for name, kind in fields.items())
        super().__init__(f"{title}_{hashlib.sha256(listed.encode()).hexdigest()[:16]}")


@register_model(Record)
class _Model(models.PrimitiveModel):
    """A pointer to a structure of the fields. A field that is itself a record lies within that structure."""

    def __init__(self, manager: Any, kind: Record) -> None:
        members = []
        for field in kind.fields.values():
            member = manager[field].get_value_type()
            members.append(member.pointee if isinstance(field, Record) else member)
        super().__init__(manager, kind, ir.LiteralStructType(members).as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = Record

    def generic_resolve(self, kind: Record, name: str) -> Any:  # type: ignore[override]
        return kind.fields.get(name)


@lower_getattr_generic(Record)
def _read_field(context: Any, builder: Any, kind: Record, record: Any, name: str) -> Any:
    _mark_arguments(context, builder.function, record.type)
    address = cgutils.gep_inbounds(builder, record, 0, list(kind.fields).index(name))
    return address if isinstance(kind.fields[name], Record) else builder.load(address)


def _mark_arguments(context: Any, function: Any, pointer_type: Any) -> None:
    """Tell LLVM that a function's records never change and are always safe to read, so that no loop reads one twice."""
    for argument in function.args:
        if getattr(argument.type, "pointee", None) == pointer_type.pointee:
            argument.attributes.add("noalias")
            argument.attributes.dereferenceable = context.get_abi_sizeof(pointer_type.pointee)


@unbox(Record)
def _unbox(kind: Record, argument: Any, c: Any) -> NativeValue:
    """A named tuple is laid out on the stack. So is an empty `Fixed`, which then keeps a copy."""
    builder = c.builder
    pointer_type = c.context.get_value_type(kind)
    on_stack = cgutils.alloca_once(builder, pointer_type.pointee)
    record = cgutils.alloca_once_value(builder, on_stack)
    source = cgutils.alloca_once_value(builder, argument)
    is_ready = cgutils.alloca_once_value(builder, cgutils.false_bit)
    failed = cgutils.alloca_once_value(builder, cgutils.false_bit)

    is_fixed = cgutils.is_not_null(builder, call_c(builder, "PyObject_CheckBuffer", _INT, argument))
    with builder.if_then(is_fixed):
        size = call_c(builder, "PyByteArray_Size", cgutils.intp_t, argument)
        builder.store(cgutils.is_not_null(builder, size), is_ready)
        with builder.if_then(cgutils.is_null(builder, size)):
            state = c.pyapi.object_getattr_string(argument, "state")
            c.pyapi.decref(state)  # the `Fixed` keeps it alive
            builder.store(state, source)

    with builder.if_then(builder.not_(builder.load(is_ready))):
        builder.store(_lay_out(kind, builder.load(source), on_stack, c), failed)
        with builder.if_then(builder.and_(is_fixed, builder.not_(builder.load(failed)))):
            builder.store(_keep(on_stack, argument, c), failed)

    with builder.if_then(is_fixed):
        kept = call_c(builder, "PyByteArray_AsString", cgutils.voidptr_t, argument)
        builder.store(builder.bitcast(kept, pointer_type), record)
    return NativeValue(builder.load(record), is_error=builder.load(failed))


def _lay_out(kind: Any, source: Any, address: Any, c: Any) -> Any:
    """Unbox a Python value to an address. Returns whether that failed."""
    if not isinstance(kind, Record):
        native = c.unbox(kind, source)
        c.builder.store(native.value, address)
        return native.is_error
    failed = cgutils.false_bit
    for number, field in enumerate(kind.fields.values()):
        item = c.pyapi.tuple_getitem(source, number)
        member = cgutils.gep_inbounds(c.builder, address, 0, number)
        failed = c.builder.or_(failed, _lay_out(field, item, member, c))
    return failed


def _keep(record: Any, stand_in: Any, c: Any) -> Any:
    """Copy a record into a `Fixed`. Returns whether that failed."""
    builder = c.builder
    size = cgutils.sizeof(builder, record.type)
    failed = cgutils.is_not_null(builder, call_c(builder, "PyByteArray_Resize", _INT, stand_in, size))
    with builder.if_then(builder.not_(failed)):
        kept = call_c(builder, "PyByteArray_AsString", cgutils.voidptr_t, stand_in)
        cgutils.raw_memcpy(builder, kept, record, size, 1)
    return failed


def call_c(builder: Any, name: str, result_type: Any, *arguments: Any) -> Any:
    """Call a function of Python's C API."""
    signature = ir.FunctionType(result_type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)
