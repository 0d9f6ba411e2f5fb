"""The prediction-error method (Spriet, Proudler, Moonen and Wouters; Bernardi et al. for the Kalman form).

With feedback, the playback is the talker's own sound of a moment ago, so it predicts some of what they say next. A
filter that minimised the plain error would learn that too, and cancel the talker. So a linear predictor is fitted to
the recent error, and the filter adapts on the playback and the error after both have been whitened by it.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Floats, Samples
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import aligned_copy, aligned_zeros
from hearbeam.kernels.layout import copy, fill
from hearbeam.stft.filterbank import hann

ORDER = 16
FITTED_BLOCKS = 4
FLOOR = 1e-4
"""White noise with this share of the power is added before the fit, which limits the filter's depth."""


class Whitener(NamedTuple):
    coefficients: Floats
    """A, which starts with 1."""
    recent: Samples
    """The error's last few blocks."""
    window: Samples
    windowed: Samples
    correlations: Floats
    earlier: Floats
    """The coefficients of one order less."""

    @classmethod
    def create(cls, block: int) -> Self:
        length = FITTED_BLOCKS * block
        coefficients, correlations, earlier = np.zeros((3, ORDER + 1))
        window = aligned_copy(hann(length))
        return cls(coefficients, aligned_zeros(length), window, aligned_zeros(length), correlations, earlier)


@kernel
def fit(state: Whitener, order: int, first: Samples, second: Samples) -> None:
    """To the sum of two microphones' errors, of which these are the newest block."""
    recent = state.recent
    kept = len(recent) - len(first)
    copy(recent[len(first) :], recent[:kept])
    for n in range(len(first)):
        recent[kept + n] = first[n] + second[n]
    for n in range(len(recent)):
        state.windowed[n] = state.window[n] * recent[n]
    for lag in range(order + 1):
        later = state.windowed[lag:]
        total = 0.0
        for n in range(len(later)):
            total += float(state.windowed[n]) * float(later[n])
        state.correlations[lag] = total
    _levinson_durbin(state, order)


@kernel
def _levinson_durbin(state: Whitener, order: int) -> None:
    a = state.coefficients
    r = state.correlations
    fill(a, 0)
    a[0] = 1
    error = (1 + FLOOR) * r[0] + 1e-60
    for k in range(1, order + 1):
        total = 0.0
        for j in range(k):
            total += a[j] * r[k - j]
        reflection = -total / error
        copy(a, state.earlier)
        for j in range(1, k + 1):
            a[j] += reflection * state.earlier[k - j]
        error *= 1 - reflection * reflection


@kernel
def whiten(state: Whitener, samples: Samples, out: Samples) -> None:
    """`samples` starts `ORDER` samples earlier than `out`."""
    copy(samples[ORDER:], out)
    for k in range(1, ORDER + 1):
        coefficient = np.float32(state.coefficients[k])
        earlier = samples[ORDER - k :]
        for n in range(len(out)):
            out[n] += coefficient * earlier[n]
