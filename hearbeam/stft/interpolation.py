"""Band-limited interpolation with a windowed sinc, for resampling in an audio callback.

Elsewhere use soxr, as `resampling` does. It is faster and more exact, but allocates, and holds back up to 40 ms.
"""

import math

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.kernels.compiler import kernel

ZERO_CROSSINGS = 16
"""A filter reaches so many samples of the lower rate to either side."""
PHASES = 256
"""Filters are tabulated for so many positions between two samples, and interpolated linearly between those."""


def sinc_filters(step: float, *, cutoff: float, kaiser_beta: float) -> Samples:
    """Return low-pass filters, (phases + 1, taps), that interpolate from 0 to 1 sample after their middle tap.

    Args:
        step: Input samples per output sample.
        cutoff: As a fraction of the lower rate's Nyquist frequency.
    """
    bandwidth = min(1 / step, 1)
    reach = math.ceil(ZERO_CROSSINGS / bandwidth)
    offsets = np.arange(1 - reach, reach + 1) - np.linspace(0, 1, PHASES + 1)[:, None]
    filters = np.sinc(cutoff * bandwidth * offsets) * np.i0(kaiser_beta * np.sqrt(1 - (offsets / reach) ** 2))
    return (filters / filters.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel
def interpolate(ring: Samples, position: float, step: float, filters: Samples, limit: float, out: Samples) -> None:
    """Fill `out` by reading a ring every `step` samples from `position`, clipped to ±`limit`.

    `ring` and `out` are (samples, channels), with one or two channels. Sample n is row n modulo the ring's length.
    """
    taps = filters.shape[1]
    for n in range(len(out)):
        whole, fraction = divmod(position + n * step, 1.0)
        phase, between = divmod(fraction * PHASES, 1.0)
        before = filters[int(phase)]
        after = filters[int(phase) + 1]
        share = np.float32(between)
        first = (int(whole) + 1 - taps // 2) % len(ring)
        fitting = min(len(ring) - first, taps)  # the other taps wrap round to the ring's start
        left, right = _filtered(ring[first : first + fitting], before, after, share)
        more_left, more_right = _filtered(ring[: taps - fitting], before[fitting:], after[fitting:], share)
        out[n, 0] = min(max(left + more_left, -limit), limit)
        out[n, -1] = min(max(right + more_right, -limit), limit)


@kernel
def _filtered(rows: Samples, before: Samples, after: Samples, share: np.float32) -> tuple[float, float]:
    """Weight the first and the last channel with a filter that is `share` of the way from `before` to `after`."""
    last = rows.shape[1] - 1
    left = right = np.float32(0)
    for k in range(len(rows)):
        weight = before[k] + share * (after[k] - before[k])
        left += rows[k, 0] * weight
        right += rows[k, last] * weight
    return float(left), float(right)
