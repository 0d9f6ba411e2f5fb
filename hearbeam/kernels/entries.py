"""Complex numbers in `Lanes` of neighbouring bins, for sums over microphones or frames that stay in registers."""

from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import LANES, Lanes, load, store, zeros
from hearbeam.kernels.layout import Row, Vector

Entry = tuple[Lanes, Lanes]
"""Real and imaginary parts."""


@kernel
def take(row: Row, f: int) -> Entry:
    """From bin f on."""
    return load(row, f), load(row, row.shape[1] + f)


@kernel
def leave(row: Row, f: int, entry: Entry) -> None:
    store(row, f, entry[0])
    store(row, row.shape[1] + f, entry[1])


@kernel
def plus_conjugate_product(total: Entry, a: Entry, b: Entry) -> Entry:
    """total + conj(a)·b"""
    return total[0] + a[0] * b[0] + a[1] * b[1], total[1] + a[0] * b[1] - a[1] * b[0]


@kernel
def less_product(total: Entry, a: Entry, b: Entry) -> Entry:
    """total − a·b"""
    return total[0] - a[0] * b[0] + a[1] * b[1], total[1] - a[0] * b[1] - a[1] * b[0]


@kernel
def beamform(weights: Vector, frame: Vector, out: Row) -> None:
    """`linalg.inner` for float32, and at least `LANES` bins. The last lanes overlap those before."""
    for first in range(0, out.shape[1], LANES):
        f, total = min(first, out.shape[1] - LANES), (zeros(), zeros())
        for i in range(len(weights)):
            total = plus_conjugate_product(total, take(weights[i], f), take(frame[i], f))
        leave(out, f, total)
