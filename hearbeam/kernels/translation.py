"""From numba's typed form of a kernel to LLVM's, in few instructions.

numba spends a hundred or so on each entry or row that is taken from an array. Writing those, and optimising them away
again, would be most of the time that compiling takes.
"""

import functools
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, lowering, typed_passes
from numba.core.compiler_machinery import register_pass
from numba.core.ir import UNDEFINED

_COUNT, _ITEM_BYTES, _DATA, _SHAPE, _STRIDES = range(2, 7)
"""Fields of numba's array."""


def _parts(index: Any) -> Any:
    return getattr(index, "types", [index])


def _is_plain(array: Any, index: Any) -> bool:
    """Whether it is a contiguous array of numbers, and the index is only integers."""
    numbers = isinstance(array, types.Array) and array.layout == "C" and isinstance(array.dtype, types.Number)
    return numbers and all(isinstance(each, types.Integer) for each in _parts(index))


def _least_bytes(kind: Any) -> int:
    """Without padding. Asking LLVM takes long."""
    if isinstance(kind, ir.Aggregate):
        return sum(map(_least_bytes, kind.elements))
    return getattr(kind, "width", 32 if kind == ir.FloatType() else 64) // 8


def _complex_product(build: Any, one: Any, other: Any) -> Any:
    a, b, c, d = (build.extract_value(each, part) for each in (one, other) for part in (0, 1))
    real, imaginary = build.fsub(build.fmul(a, c), build.fmul(b, d)), build.fadd(build.fmul(a, d), build.fmul(b, c))
    return build.insert_value(build.insert_value(one, real, 0), imaginary, 1)


class _Lower(lowering.Lower):
    def setup_function(self, fndesc: Any) -> None:
        super().setup_function(fndesc)
        for argument in self.call_conv.get_arguments(self.function):
            if isinstance(getattr(argument.type, "pointee", None), ir.LiteralStructType):
                argument.attributes.add("noalias")  # nothing writes to a record, so no loop need read it twice
                argument.attributes.dereferenceable = _least_bytes(argument.type.pointee)
        if not self.flags.no_cpython_wrapper or any(any(block.find_exprs("getiter")) for block in self.blocks.values()):
            self.function.attributes.add("noinline")

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op in ("getitem", "static_getitem"):
            index = expr.index if expr.op == "getitem" else expr.index_var
            if index is not None and _is_plain(kind := self.typeof(expr.value.name), self.typeof(index.name)):
                array, address, axes = self._locate(expr.value, index)
                if axes < kind.ndim:
                    return self._view(array, address, axes, kind.copy(ndim=kind.ndim - axes))
                return self.context.cast(self.builder, self.builder.load(address), kind.dtype, resty)
        return super().lower_expr(resty, expr)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        """Without working its types out again."""
        signature, cast = self.fndesc.calltypes[expr], functools.partial(self.context.cast, self.builder)
        if expr.static_rhs is not UNDEFINED or not all(isinstance(each, types.Number) for each in signature.args):
            return super().lower_binop(resty, expr, op)
        pairs = zip((expr.lhs.name, expr.rhs.name), signature.args, strict=True)
        operands = [cast(self.loadvar(name), self.typeof(name), kind) for name, kind in pairs]
        if op in (operator.mul, operator.imul) and isinstance(signature.return_type, types.Complex):
            return cast(_complex_product(self.builder, *operands), signature.return_type, resty)
        return cast(self.context.get_function(op, signature)(self.builder, operands), signature.return_type, resty)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        """Without loading the old value to release it."""
        super().storevar(value, name, 0)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        kind, index = self.typeof(target_var.name), self.typeof(index_var.name)
        if not _is_plain(kind, index) or len(_parts(index)) < kind.ndim:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        value = self.context.cast(self.builder, self.loadvar(value_var.name), self.typeof(value_var.name), kind.dtype)
        return self.builder.store(value, self._locate(target_var, index_var)[1])

    def _locate(self, array_var: Any, index_var: Any) -> tuple[Any, Any, int]:
        """The array, the address of the first entry that the index gives, and how many axes it takes."""
        build, array, index = self.builder, self.loadvar(array_var.name), self.loadvar(index_var.name)
        kind, offset = self.typeof(index_var.name), None
        values = cgutils.unpack_tuple(build, index) if isinstance(kind, types.BaseTuple) else [index]
        indices = list(zip(values, _parts(kind), strict=True))
        for axis in range(self.typeof(array_var.name).ndim):
            length = build.extract_value(array, [_SHAPE, axis])
            if offset is not None:
                offset = build.mul(offset, length, flags=["nsw"])
            if axis < len(indices):
                place = self.context.cast(build, *indices[axis], types.intp)
                place = build.select(build.icmp_signed("<", place, place.type(0)), build.add(place, length), place)
                offset = place if offset is None else build.add(offset, place, flags=["nsw"])
        return array, build.gep(build.extract_value(array, _DATA), [offset], inbounds=True), len(indices)

    def _view(self, array: Any, address: Any, axes: int, kind: Any) -> Any:
        build, view = self.builder, ir.Constant(self.context.get_value_type(kind), None)
        count = None
        for axis in range(kind.ndim):
            length = build.extract_value(array, [_SHAPE, axes + axis])
            count = length if count is None else build.mul(count, length, flags=["nsw"])
            view = build.insert_value(view, length, [_SHAPE, axis])
            view = build.insert_value(view, build.extract_value(array, [_STRIDES, axes + axis]), [_STRIDES, axis])
        for field, value in (_COUNT, count), (_ITEM_BYTES, build.extract_value(array, _ITEM_BYTES)), (_DATA, address):
            view = build.insert_value(view, value, field)
        return view


@register_pass(mutates_CFG=False, analysis_only=False)
class Translation(typed_passes.BaseNativeLowering):
    _name: Any = "translation"
    lowering_class = _Lower
