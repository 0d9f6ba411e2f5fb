"""Layers of the neural networks: a dense one, and a gated recurrent unit (GRU).

x/√(1 + x²) stands in for tanh, since it is quicker.
"""

import numpy as np

from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import LANES, Lanes, at_least, load, store
from hearbeam.kernels.layout import Reals
from hearbeam.kernels.linalg import ONE, ZERO

HALF = np.float32(0.5)
RECTIFIED, LINEAR = ZERO, np.float32(-1e30)


@kernel
def add_rows(factors: Reals, rows: Reals, total: Reals) -> None:
    """total += factors·rows, for a multiple of eight factors and of `LANES` totals.

    It goes through the rows in order, since a large matrix comes from a slow cache. They may be `compact`.
    """
    width = len(total)
    for i in range(0, len(factors), 8):
        first, second = _four(factors, i), _four(factors, i + 4)
        for n in range(0, width, LANES):
            sums = _weighted(first, rows, i * width + n, width) + _weighted(second, rows, (i + 4) * width + n, width)
            store(total, n, load(total, n) + sums)


@kernel
def _four(values: Reals, i: int) -> tuple[float, ...]:
    return values[i], values[i + 1], values[i + 2], values[i + 3]


@kernel
def _weighted(factors: tuple[float, ...], rows: Reals, at: int, width: int) -> Lanes:
    a, b, c, d = load(rows, at), load(rows, at + width), load(rows, at + 2 * width), load(rows, at + 3 * width)
    return factors[0] * a + factors[1] * b + factors[2] * c + factors[3] * d


@kernel
def apply_layer(weights: Reals, bias: Reals, inputs: Reals, floor: np.float32, out: Reals) -> None:
    """out = max(weights·inputs + bias, floor) in each band, for four units at a time, which keeps the processor busy.

    All but the weights are (units, bands), and the bias may be `out` itself.
    """
    last, bands = len(out) - 1, out.shape[1]
    for unit in range(0, len(out), 4):
        j, k, m = min(unit + 1, last), min(unit + 2, last), min(unit + 3, last)
        first, second, third, fourth = weights[unit], weights[j], weights[k], weights[m]
        for n in range(0, bands, LANES):
            a, b, c, d = load(bias[unit], n), load(bias[j], n), load(bias[k], n), load(bias[m], n)
            for i in range(len(first)):
                x = load(inputs, i * bands + n)
                a, b, c, d = a + first[i] * x, b + second[i] * x, c + third[i] * x, d + fourth[i] * x
            store(out[unit], n, at_least(a, floor))
            store(out[j], n, at_least(b, floor))
            store(out[k], n, at_least(c, floor))
            store(out[m], n, at_least(d, floor))


@kernel
def mean(values: Reals) -> np.float32:
    total = ZERO
    for i in range(len(values)):
        total += values[i]
    return total / np.float32(len(values))


@kernel
def update_gru(new: Reals, old: Reals, state: Reals) -> None:
    """`new` is W·input + bias, and `old` is U·state. Each holds the candidate, the reset gate and the update gate."""
    size = len(state)
    for i in range(size):
        candidate = squash(new[i] + gate(new[size + i] + old[size + i]) * old[i])
        state[i] += gate(new[2 * size + i] + old[2 * size + i]) * (candidate - state[i])


@kernel
def squash(x: np.float32) -> np.float32:
    return x / np.sqrt(ONE + x * x)


@kernel
def gate(x: np.float32) -> np.float32:
    return HALF + HALF * squash(x)
