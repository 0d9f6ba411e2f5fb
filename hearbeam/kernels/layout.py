"""The memory layout that lets the compiler work on eight frequency bins at once.

Bins lie on the last axis, with real and imaginary parts apart on the axis before it:

    Reals   (bins,)
    Row     (2, bins)           one complex number per bin
    Vector  (n, 2, bins)
    Matrix  (n, n, 2, bins)

Every innermost loop runs over bins and moves complex scalars with `get` and `put`. Kernels work in the precision of
their arrays, so a bare float literal, which is float64, halves the speed of a float32 loop.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hearbeam.kernels.compiler import kernel

Reals = NDArray[np.floating]
Row = NDArray[np.floating]
Vector = NDArray[np.floating]
Matrix = NDArray[np.floating]


def split(values: NDArray[np.number], dtype: DTypeLike = np.float32) -> NDArray[np.floating]:
    """From NumPy's layout, complex (bins, ...), to the kernels', real (..., 2, bins)."""
    moved, parts = values.transpose(*range(1, values.ndim), 0), np.empty((*values.shape[1:], 2, len(values)), dtype)
    parts[..., 0, :], parts[..., 1, :] = moved.real, moved.imag
    return parts


def join(values: NDArray[np.floating]) -> NDArray[np.complexfloating]:
    """The inverse of `split`."""
    return np.moveaxis(values[..., 0, :] + 1j * values[..., 1, :], -1, 0)


@kernel
def get(row: Row, f: int) -> complex:
    return complex(row[0, f], row[1, f])


@kernel
def put(row: Row, f: int, value: complex | np.complexfloating) -> None:
    row[0, f] = value.real
    row[1, f] = value.imag


@kernel
def power(value: complex | np.complexfloating) -> Any:
    """|value|², in the value's own precision."""
    return value.real * value.real + value.imag * value.imag


@kernel
def five_bins(padded: Reals, f: int) -> float:
    """The sum around bin f, of values that have two bins of padding at each end."""
    return padded[f] + padded[f + 1] + padded[f + 2] + padded[f + 3] + padded[f + 4]


@kernel
def fill(values: NDArray[np.floating], value: float | np.floating) -> None:
    """`values[:] = value` for a contiguous array."""
    flat = values.flat
    for i in range(values.size):
        flat[i] = value


@kernel
def copy(source: NDArray[np.floating], out: NDArray[np.floating]) -> None:
    """`out[:] = source` for contiguous arrays, without the temporary that numba would allocate."""
    flat_source, flat_out = source.flat, out.flat
    for i in range(out.size):
        flat_out[i] = flat_source[i]
