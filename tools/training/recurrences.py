"""The networks' two recurrences, with their gradients written out. A Python loop over the steps takes ten times longer.

Everything is (steps, sequences, ...), and the first state gets no gradient.
"""

from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor

ONE, HALF = np.float32(1), np.float32(0.5)


def squash(x: Tensor) -> Tensor:
    return x * torch.rsqrt(1 + x * x)


def gate(x: Tensor) -> Tensor:
    return 0.5 + 0.5 * squash(x)


def gru(inputs: Tensor, matrix: Tensor, state: Tensor) -> Tensor:
    """Every step's state, as `hearbeam.kernels.layers.update_gru` finds it. `inputs` is W·input + bias."""
    return _GRU.apply(inputs.float().contiguous(), matrix, state)


def leaky(inputs: Tensor, state: Tensor) -> Tensor:
    """state += gate(first half of the last axis)·(second half − state), for every step."""
    return _Leaky.apply(inputs.float().contiguous(), state)


class _GRU(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, inputs: Tensor, matrix: Tensor, state: Tensor) -> Tensor:
        new, weights = inputs.numpy(), matrix.numpy()
        old = np.empty_like(new)
        states = np.empty((len(new) + 1, *state.shape), np.float32)
        states[0] = state.numpy()
        _gru_forward(new, weights, old, states)
        context.arrays = new, weights, old, states
        return torch.from_numpy(states[1:])

    @staticmethod
    def backward(context: Any, slopes: Tensor) -> tuple[Tensor, Tensor, None]:
        new, weights, old, states = context.arrays
        of_new, of_old = np.empty_like(new), np.empty_like(old)
        _gru_backward(new, weights.T.copy(), old, states, slopes.contiguous().numpy(), of_new, of_old)
        of_weights = states[:-1].reshape(-1, len(weights)).T @ of_old.reshape(-1, old.shape[-1])
        return torch.from_numpy(of_new), torch.from_numpy(of_weights), None


class _Leaky(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, inputs: Tensor, state: Tensor) -> Tensor:
        size = state.shape[-1]
        new = inputs.numpy().reshape(len(inputs), -1, 2 * size)
        states = np.empty((len(new) + 1, new.shape[1], size), np.float32)
        states[0] = state.numpy().reshape(-1, size)
        _leaky_forward(new, states)
        context.arrays = new, states
        return torch.from_numpy(states[1:]).view(len(new), *state.shape)

    @staticmethod
    def backward(context: Any, slopes: Tensor) -> tuple[Tensor, None]:
        new, states = context.arrays
        of_new = np.empty_like(new)
        _leaky_backward(new, states, slopes.contiguous().numpy().reshape(states[1:].shape), of_new)
        return torch.from_numpy(of_new).view(*slopes.shape[:-1], -1), None


_compiled = numba.njit(fastmath=True, error_model="numpy")


@_compiled
def _squashed(x: np.float32) -> tuple[np.float32, np.float32]:
    """The value, and its slope."""
    scale = ONE / np.sqrt(ONE + x * x)
    return x * scale, scale * scale * scale


@_compiled
def _gated(x: np.float32) -> tuple[np.float32, np.float32]:
    value, slope = _squashed(x)
    return HALF + HALF * value, HALF * slope


@_compiled
def _gru_forward(new: np.ndarray, weights: np.ndarray, old: np.ndarray, states: np.ndarray) -> None:
    size = len(weights)
    for t in range(len(new)):
        np.dot(states[t], weights, old[t])
        for k in range(new.shape[1]):
            x, h, before, after = new[t, k], old[t, k], states[t, k], states[t + 1, k]
            for i in range(size):
                reset, _ = _gated(x[size + i] + h[size + i])
                update, _ = _gated(x[2 * size + i] + h[2 * size + i])
                candidate, _ = _squashed(x[i] + reset * h[i])
                after[i] = before[i] + update * (candidate - before[i])


@_compiled
def _gru_backward(
    new: np.ndarray,
    transposed: np.ndarray,
    old: np.ndarray,
    states: np.ndarray,
    slopes: np.ndarray,
    of_new: np.ndarray,
    of_old: np.ndarray,
) -> None:
    size = states.shape[-1]
    carried = np.zeros_like(states[0])
    for t in range(len(new) - 1, -1, -1):
        for k in range(new.shape[1]):
            x, h, of_x, of_h = new[t, k], old[t, k], of_new[t, k], of_old[t, k]
            for i in range(size):
                reset, reset_slope = _gated(x[size + i] + h[size + i])
                update, update_slope = _gated(x[2 * size + i] + h[2 * size + i])
                candidate, candidate_slope = _squashed(x[i] + reset * h[i])
                total = carried[k, i] + slopes[t, k, i]
                of_x[i] = total * update * candidate_slope
                of_h[i] = of_x[i] * reset
                of_x[size + i] = of_h[size + i] = of_x[i] * h[i] * reset_slope
                of_x[2 * size + i] = of_h[2 * size + i] = total * (candidate - states[t, k, i]) * update_slope
                carried[k, i] = total * (ONE - update)
        carried += np.dot(of_old[t], transposed)


@_compiled
def _leaky_forward(new: np.ndarray, states: np.ndarray) -> None:
    size = states.shape[-1]
    for t in range(len(new)):
        for k in range(new.shape[1]):
            for i in range(size):
                update, _ = _gated(new[t, k, i])
                states[t + 1, k, i] = states[t, k, i] + update * (new[t, k, size + i] - states[t, k, i])


@_compiled
def _leaky_backward(new: np.ndarray, states: np.ndarray, slopes: np.ndarray, of_new: np.ndarray) -> None:
    size = states.shape[-1]
    carried = np.zeros_like(states[0])
    for t in range(len(new) - 1, -1, -1):
        for k in range(new.shape[1]):
            for i in range(size):
                update, update_slope = _gated(new[t, k, i])
                total = carried[k, i] + slopes[t, k, i]
                of_new[t, k, i] = total * (new[t, k, size + i] - states[t, k, i]) * update_slope
                of_new[t, k, size + i] = total * update
                carried[k, i] = total * (ONE - update)
