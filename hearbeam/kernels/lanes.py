"""Two of the processor's vectors of float32 as one value, which a kernel keeps in registers through a loop.

The compiler makes vectors only of an innermost loop, so a sum over an outer one goes to memory and back at every turn.
With `Lanes` the outer loop can be the innermost. They add, subtract and multiply, with each other or with a float32.
"""

import math
import operator
import platform
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from hearbeam.aliases import Samples
from hearbeam.kernels.processor import FEATURES

LANES = 32 if "+avx512f" in FEATURES else 16
"""Any more would not fit the registers. No result may depend on it, beyond rounding."""
Lanes = Any

_VECTOR, _HALVES, _INDEX = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.HalfType(), LANES), ir.IntType(32)


def aligned_zeros(shape: Any) -> Samples:
    """float32 that starts on a cache line. Otherwise most loads would touch two."""
    return _aligned(np.zeros, shape if isinstance(shape, tuple) else (shape,))


def aligned_copy(values: NDArray[np.floating]) -> Samples:
    copy = _aligned(np.empty, values.shape)
    copy[:] = values
    return copy


def compact(weights: NDArray[np.floating]) -> NDArray[Any]:
    """Rounded to float16, for `load` alone. They take half the cache, where the processor can widen them again."""
    halves = weights.astype(np.float16, order="C")
    widens = "+f16c" in FEATURES or platform.machine().lower() in ("arm64", "aarch64")
    return halves.view(np.uint16) if widens else aligned_copy(halves)


def _aligned(make: Callable[..., Samples], shape: tuple[int, ...]) -> Samples:
    spare = make(math.prod(shape) + 16, np.float32)
    return np.ndarray(shape, np.float32, spare, -spare.__array_interface__["data"][0] % 64)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = _LanesType()
_OPERANDS = {_LANES, types.float32}


@register_model(_LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    data = cgutils.create_struct_proxy(kind)(context, builder, value=array).data
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _is_plain(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


def _load(_: Any, array: Any, offset: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    def widen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = builder.bitcast(_address(context, builder, array, *values), _HALVES.as_pointer())
        return builder.fpext(builder.load(halves, align=2), _VECTOR)

    if array.dtype == types.uint16 and array.layout == "C":
        return _LANES(array, types.intp), widen
    return (_LANES(array, types.intp), build) if _is_plain(array) else None


def _store(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES), build) if _is_plain(array) else None


def _zeros(_: Any) -> Any:
    return _LANES(), lambda *_: ir.Constant(_VECTOR, None)


def _total(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
        add_up = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f32")
        return builder.call(add_up, [ir.FloatType()(0), *values], fastmath=["fast"])

    return types.float32(_LANES), build


def _at_least(_: Any, lanes: Any, floor: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floors = _spread(builder, values[1])
        return builder.select(builder.fcmp_ordered(">", values[0], floors), values[0], floors)

    return _LANES(_LANES, types.float32), build


def _either_side(_: Any, before: Any, lanes: Any, after: Any, by: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def window(one: Any, other: Any, first: int) -> Any:
            places = ir.Constant(ir.VectorType(_INDEX, LANES), list(range(first, first + LANES)))
            return builder.shuffle_vector(one, other, places)

        below = window(values[0], values[1], LANES - by.literal_value)
        above = window(values[1], values[2], by.literal_value)
        return builder.fadd(below, above, flags=["fast"])

    return (_LANES(_LANES, _LANES, _LANES, by), build) if isinstance(by, types.IntegerLiteral) else None


either_side: Callable[[Lanes, Lanes, Lanes, int], Lanes] = intrinsic(prefer_literal=True)(_either_side)  # type: ignore[assignment]
"""either_side(before, lanes, after, by): x[f − by] + x[f + by], for a constant `by`, without loading them again."""
at_least: Callable[[Lanes, np.float32], Lanes] = intrinsic(_at_least)  # type: ignore[assignment]
total: Callable[[Lanes], float] = intrinsic(_total)  # type: ignore[assignment]
zeros: Callable[[], Lanes] = intrinsic(_zeros)  # type: ignore[assignment]
load: Callable[[Any, int], Lanes] = intrinsic(_load)  # type: ignore[assignment]
"""load(array, offset): from a contiguous array, counting as if it were flat."""
store: Callable[[Any, int, Lanes], None] = intrinsic(_store)  # type: ignore[assignment]


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, LANES), None))


def _teach(instruction: str, *operators: Any) -> None:
    def typing(_: Any) -> Any:
        return lambda left, right: _LANES if _LANES in (left, right) and {left, right} <= _OPERANDS else None

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, each) for each in values), flags=["fast"])

    for each in operators:
        type_callable(each)(typing)
        for operands in (_LANES, _LANES), (types.float32, _LANES), (_LANES, types.float32):
            lower_builtin(each, *operands)(build)


_teach("fadd", operator.add, operator.iadd)
_teach("fsub", operator.sub, operator.isub)
_teach("fmul", operator.mul)
