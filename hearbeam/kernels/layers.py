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
    """total += factors·rows, for an even number of factors and a multiple of `LANES` of totals.

    Two sums keep the processor busier than one.
    """
    width = len(total)
    for n in range(0, width, LANES):
        even, odd = load(total, n) + factors[0] * load(rows, n), factors[1] * load(rows, width + n)
        for i in range(2, len(factors), 2):
            even += factors[i] * load(rows, i * width + n)
            odd += factors[i + 1] * load(rows, (i + 1) * width + n)
        store(total, n, even + odd)


@kernel
def add_layer(weights: Reals, inputs: Reals, out: Reals, rectify: bool) -> None:
    """out += weights·inputs in each of `LANES` bands, for two units at a time, which halves the loads."""
    for unit in range(0, len(out), 2):
        other = min(unit + 1, len(out) - 1)
        first, second = load(out[unit], 0), load(out[other], 0)
        for i in range(weights.shape[1]):
            first += weights[unit, i] * load(inputs[i], 0)
            second += weights[other, i] * load(inputs[i], 0)
        store(out[unit], 0, first)
        store(out[other], 0, second)
    for unit in range(len(out) if rectify else 0):
        for b in range(LANES):
            out[unit, b] = max(out[unit, b], ZERO)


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
