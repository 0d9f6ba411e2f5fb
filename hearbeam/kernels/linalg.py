"""Small complex linear algebra on every bin at once. Results go to the last argument."""

import numpy as np

from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Matrix, Reals, Row, Vector, copy, fill, get, power, put

ZERO, ONE = np.float32(0), np.float32(1)
TINY = np.float32(1e-30)
SMALLEST_PIVOT = np.float32(1e-20)


@kernel
def add_product(a: Row, b: Row, out: Row) -> None:
    """out += a·b"""
    for f in range(out.shape[-1]):
        put(out, f, get(out, f) + get(a, f) * get(b, f))


@kernel
def subtract_product(a: Row, b: Row, out: Row) -> None:
    """out −= a·b"""
    for f in range(out.shape[-1]):
        put(out, f, get(out, f) - get(a, f) * get(b, f))


@kernel
def add_conjugate_product(a: Row, b: Row, out: Row) -> None:
    """out += conj(a)·b"""
    for f in range(out.shape[-1]):
        put(out, f, get(out, f) + get(a, f).conjugate() * get(b, f))


@kernel
def subtract_conjugate_product(a: Row, b: Row, out: Row) -> None:
    """out −= conj(a)·b"""
    for f in range(out.shape[-1]):
        put(out, f, get(out, f) - get(a, f).conjugate() * get(b, f))


@kernel
def scale(factor: Reals, row: Row) -> None:
    """row *= factor"""
    for f in range(row.shape[-1]):
        row[0, f] *= factor[f]
        row[1, f] *= factor[f]


@kernel
def scaled(row: Row, factor: float | np.floating, out: Row) -> None:
    """out = factor·row in float32, for as many bins as both have."""
    gain = np.float32(factor)
    for part in range(2):
        source, result = row[part], out[part]
        for f in range(min(len(source), len(result))):
            result[f] = gain * source[f]


@kernel
def inner(w: Vector, x: Vector, out: Row) -> None:
    """out = wᴴx. This is the beamformer's output, and the one place that defines its conjugation."""
    fill(out, 0)
    for i in range(len(w)):
        add_conjugate_product(w[i], x[i], out)


@kernel
def squared_norm(x: Vector, out: Reals) -> None:
    fill(out, 0)
    for i in range(len(x)):
        row = x[i]
        for f in range(len(out)):
            out[f] += power(get(row, f))


@kernel
def multiply(matrix: Matrix, x: Vector, out: Vector) -> None:
    fill(out, 0)
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            add_product(matrix[i, j], x[j], out[i])


@kernel
def cholesky(matrix: Matrix, factor: Matrix) -> None:
    """The lower-triangular L with LLᴴ = matrix, from the matrix's lower triangle.

    The imaginary parts of the factor's diagonal hold 1/Lᵢᵢ, so that substitution never divides.
    """
    for j in range(len(matrix)):
        for i in range(j, len(matrix)):
            entry, pivot = factor[i, j], factor[j, j]
            copy(matrix[i, j], entry)
            for k in range(j):
                subtract_conjugate_product(factor[j, k], factor[i, k], entry)
            if i == j:
                take_root(pivot)
            else:
                scale(pivot[1], entry)


@kernel
def take_root(pivot: Row) -> None:
    for f in range(pivot.shape[-1]):
        root = np.sqrt(max(pivot[0, f], SMALLEST_PIVOT))
        pivot[0, f] = root
        pivot[1, f] = np.float32(1) / root


@kernel
def forward_substitute(factor: Matrix, x: Vector) -> None:
    """x ← L⁻¹x"""
    for i in range(len(x)):
        for k in range(i):
            subtract_product(factor[i, k], x[k], x[i])
        scale(factor[i, i, 1], x[i])


@kernel
def back_substitute(factor: Matrix, x: Vector) -> None:
    """x ← L⁻ᴴx"""
    for i in range(len(x) - 1, -1, -1):
        for k in range(i + 1, len(x)):
            subtract_conjugate_product(factor[k, i], x[k], x[i])
        scale(factor[i, i, 1], x[i])


@kernel
def solve(factor: Matrix, x: Vector, out: Vector) -> None:
    """out = (LLᴴ)⁻¹x"""
    copy(x, out)
    forward_substitute(factor, out)
    back_substitute(factor, out)


@kernel
def make_distortionless(steering: Vector, scratch: Row, weights: Vector) -> None:
    """Rescale the weights so that wᴴa = 1."""
    inner(weights, steering, scratch)
    for f in range(scratch.shape[-1]):
        gain = get(scratch, f)
        put(scratch, f, gain * (np.float32(1) / (power(gain) + TINY)))
    for i in range(len(weights)):
        row = weights[i]
        for f in range(row.shape[-1]):
            put(row, f, get(row, f) * get(scratch, f))


@kernel
def minimum_variance(factor: Matrix, steering: Vector, scratch: Row, weights: Vector) -> None:
    """Capon's weights R⁻¹a/(aᴴR⁻¹a), from the Cholesky factor of R."""
    solve(factor, steering, weights)
    make_distortionless(steering, scratch, weights)


@kernel
def logarithm(value: np.float32) -> np.float32:
    """Of a positive, normal number. Unlike `np.log`, it lets a loop work on many bins at once."""
    bits = np.float32(value).view(np.int32)
    exponent = (bits - 0x3F3504F3) >> 23  # so that the mantissa lies between √½ and √2
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    x = (mantissa - ONE) / (mantissa + ONE)
    series = np.float32(2) + x * x * (np.float32(2 / 3) + x * x * (np.float32(2 / 5) + x * x * np.float32(2 / 7)))
    return np.float32(np.int32(exponent)) * np.float32(0.6931472) + x * series


@kernel
def exponential(value: np.float32) -> np.float32:
    """From −80 to 80. Unlike `np.exp`, it lets a loop work on many bins at once."""
    twos = np.floor(value * np.float32(1.442695) + np.float32(0.5))
    x = value - twos * np.float32(0.6931472)
    series = ONE + x * (
        np.float32(1 / 3) + x * (np.float32(1 / 12) + x * (np.float32(1 / 60) + x * np.float32(1 / 360)))
    )
    return (ONE + x + np.float32(0.5) * x * x * series) * np.int32((np.int32(twos) + 127) << 23).view(np.float32)


@kernel
def clipped(value: float) -> float:
    """To between 0 and 1."""
    return min(max(value, 0.0), 1.0)


@kernel
def share_within(limit: float | np.float32, value: float) -> np.float32:
    """min(1, limit/value), in a form that cannot overflow when the value is 0."""
    most = limit + TINY
    return np.float32(most / np.maximum(value, most))
