"""Hermitian matrices packed into real arrays of half the size, for statistics that are mostly summed.

A packed matrix is (n, n, bins). For i > j, [i, j] holds the real part of entry (i, j) and [j, i] its imaginary part.
"""

import numpy as np
from numpy.typing import NDArray

from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Matrix, Reals, Vector, copy, fill, get, power, put
from hearbeam.kernels.linalg import add_conjugate_product, scale, subtract_product

Packed = NDArray[np.floating]


def pack(matrices: NDArray[np.complexfloating]) -> Packed:
    """From NumPy's layout, (bins, n, n)."""
    packed = np.tril(matrices.real) + np.tril(matrices.imag, -1).mT
    return np.ascontiguousarray(np.moveaxis(packed, 0, -1), np.float32)


def quadratic_form(matrices: NDArray[np.number]) -> Packed:
    """As `evaluate` takes them."""
    return pack(matrices * (2 + 0j - np.eye(matrices.shape[-1])))


def unpacked(packed: Packed) -> NDArray[np.complexfloating]:
    """The inverse of `pack`, for any leading axes."""
    matrices = np.moveaxis(packed, -1, -3)
    below = np.tri(matrices.shape[-1], dtype=bool)
    return np.where(below, matrices, matrices.mT) + 1j * (matrices.mT * below - matrices * below.T)


@kernel
def shift(phases: Vector, packed: Packed) -> None:
    """A ← DADᴴ, where D is diagonal and holds `phases`: numbers of modulus 1."""
    for i in range(len(packed)):
        for j in range(i):
            one, other, real, imaginary = phases[i], phases[j], packed[i, j], packed[j, i]
            for f in range(len(real)):
                entry = complex(real[f], imaginary[f]) * get(one, f) * get(other, f).conjugate()
                real[f], imaginary[f] = entry.real, entry.imag


@kernel
def unpack(packed: Packed, out: Matrix) -> None:
    for i in range(len(packed)):
        copy(packed[i, i], out[i, i, 0])
        fill(out[i, i, 1], 0)
        for j in range(i):
            real, imaginary, lower, upper = packed[i, j], packed[j, i], out[i, j], out[j, i]
            for f in range(len(real)):
                put(lower, f, complex(real[f], imaginary[f]))
            for f in range(len(real)):
                put(upper, f, complex(real[f], -imaginary[f]))


@kernel
def outer(x: Vector, out: Packed) -> None:
    """out = xxᴴ"""
    for i in range(len(x)):
        row, diagonal = x[i], out[i, i]
        for f in range(len(diagonal)):
            diagonal[f] = power(get(row, f))
        for j in range(i):
            other, real, imaginary = x[j], out[i, j], out[j, i]
            for f in range(len(real)):
                entry = get(row, f) * get(other, f).conjugate()
                real[f], imaginary[f] = entry.real, entry.imag


@kernel
def trace(packed: Packed, out: Reals) -> None:
    fill(out, 0)
    for i in range(len(packed)):
        for f in range(len(out)):
            out[f] += packed[i, i, f]


@kernel
def accumulate(forgetting: float | np.floating, weight: Reals, term: Packed, total: Packed) -> None:
    """total ← forgetting·total + weight·term"""
    kept = np.float32(forgetting)
    for i in range(len(total)):
        for j in range(len(total)):
            for f in range(len(weight)):
                total[i, j, f] = kept * total[i, j, f] + weight[f] * term[i, j, f]


@kernel
def blend(weight: Reals, term: Packed, kept: Reals, total: Packed) -> None:
    """total ← weight·term + kept·total"""
    for i in range(len(total)):
        for j in range(len(total)):
            for f in range(len(weight)):
                total[i, j, f] = weight[f] * term[i, j, f] + kept[f] * total[i, j, f]


@kernel
def quadratic(packed: Packed, x: Vector, out: Reals) -> None:
    """out = xᴴAx"""
    fill(out, 0)
    for i in range(len(x)):
        row, diagonal = x[i], packed[i, i]
        for f in range(len(out)):
            out[f] += diagonal[f] * power(get(row, f))
        for j in range(i):
            other, real, imaginary = x[j], packed[i, j], packed[j, i]
            for f in range(len(out)):
                entry = get(row, f) * get(other, f).conjugate()
                out[f] += np.float32(2) * (real[f] * entry.real + imaginary[f] * entry.imag)


@kernel
def invert(factor: Matrix, scratch: Matrix, precision: Packed) -> None:
    """The inverse of LLᴴ as a quadratic form for `evaluate`: packed, with off-diagonal entries doubled. n ≥ 2."""
    size, root = len(factor), scratch
    for j in range(size):  # the lower triangle of `root` becomes L⁻¹, a column at a time
        for i in range(j, size):
            fill(root[i, j], 0)
            if i == j:
                fill(root[i, j, 0], 1)
            for k in range(j, i):
                subtract_product(factor[i, k], root[k, j], root[i, j])
            scale(factor[i, i, 1], root[i, j])
    entry = scratch[0, size - 1]  # above the diagonal, so unused
    for j in range(size):
        for i in range(j, size):
            fill(entry, 0)
            for k in range(i, size):
                add_conjugate_product(root[k, i], root[k, j], entry)
            for f in range(precision.shape[-1]):
                if i == j:
                    precision[i, i, f] = entry[0, f]
                else:
                    precision[i, j, f], precision[j, i, f] = entry[0, f] + entry[0, f], entry[1, f] + entry[1, f]


@kernel
def evaluate(precision: Packed, packed: Packed, out: Reals) -> None:
    """out = tr(AP) for the quadratic form of A. With P = xxᴴ this is xᴴAx."""
    fill(out, 0)
    for i in range(len(precision)):
        for j in range(len(precision)):
            for f in range(len(out)):
                out[f] += precision[i, j, f] * packed[i, j, f]
