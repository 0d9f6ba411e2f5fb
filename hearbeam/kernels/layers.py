"""Layers of the neural networks: a dense one, and a gated recurrent unit (GRU).

x/√(1 + x²) stands in for tanh, since it is quicker.
"""

import numpy as np

from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import LANES, load, store
from hearbeam.kernels.layout import Reals
from hearbeam.kernels.linalg import ONE, ZERO

HALF = np.float32(0.5)


@kernel
def add_rows(factors: Reals, rows: Reals, total: Reals) -> None:
    """total += factors·rows, for a multiple of four factors and of `LANES` totals.

    It goes through the rows in order, since a large matrix comes from a slow cache.
    """
    width = len(total)
    for i in range(0, len(factors), 4):
        a, b, c, d, at = factors[i], factors[i + 1], factors[i + 2], factors[i + 3], i * width
        for n in range(0, width, LANES):
            first = a * load(rows, at + n) + b * load(rows, at + width + n)
            second = c * load(rows, at + 2 * width + n) + d * load(rows, at + 3 * width + n)
            store(total, n, load(total, n) + (first + second))


@kernel
def add_layer(weights: Reals, inputs: Reals, out: Reals, rectify: bool) -> None:
    """out += weights·inputs in each of `LANES` bands, for four units at a time, which keeps the processor busy."""
    last = len(out) - 1
    for unit in range(0, len(out), 4):
        j, k, m = min(unit + 1, last), min(unit + 2, last), min(unit + 3, last)
        a, b, c, d = load(out, unit * LANES), load(out, j * LANES), load(out, k * LANES), load(out, m * LANES)
        for i in range(weights.shape[1]):
            x = load(inputs, i * LANES)
            a, b, c, d = a + weights[unit, i] * x, b + weights[j, i] * x, c + weights[k, i] * x, d + weights[m, i] * x
        store(out, unit * LANES, a)
        store(out, j * LANES, b)
        store(out, k * LANES, c)
        store(out, m * LANES, d)
    values = out.flat
    for i in range(out.size if rectify else 0):
        values[i] = max(values[i], ZERO)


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
