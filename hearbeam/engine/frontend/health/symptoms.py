"""What the health check measures in one update's samples."""

import numpy as np

from hearbeam.aliases import Floats, Samples
from hearbeam.kernels.compiler import kernel

ALL_DB, TREBLE_DB, MEAN, REPEATED, CLIPPED = range(5)
"""The level about the mean; that of the steps between samples, which stress the treble; the mean; the share of samples
that repeat the one before; and the share that are clipped."""
NOTHING_DB = -400.0


@kernel
def measure(samples: Samples, out: Floats) -> None:
    total = squares = steps = np.float32(0)
    first, later, repeats = samples[0], samples[1:], np.float32(0)
    for n in range(len(later)):
        value, step = later[n] - first, later[n] - samples[n]
        total += value
        squares += value * value
        steps += step * step
        repeats += np.float32(step == 0)
    mean = total / len(samples)
    out[ALL_DB] = 10 * np.log10(max(squares - total * mean, 0.1 * steps)) if steps > 0 else NOTHING_DB
    out[TREBLE_DB] = 10 * np.log10(steps) if steps > 0 else NOTHING_DB
    out[MEAN], out[REPEATED] = first + mean, repeats / len(samples)
    out[CLIPPED] = _clipped_share(samples) if 0.02 < out[REPEATED] < 0.95 else 0


@kernel
def _clipped_share(samples: Samples) -> float:
    """Repeats of the highest or lowest value count, if other values hardly repeat and the steps are fine ones."""
    lowest = highest = samples[0]
    for sample in samples:
        lowest, highest = min(lowest, sample), max(highest, sample)
    finest, at_limit, elsewhere = highest - lowest, 0, 0
    for n in range(1, len(samples)):
        if samples[n] != samples[n - 1]:
            finest = min(finest, abs(samples[n] - samples[n - 1]))
        elif samples[n] != 0 and (samples[n] == lowest or samples[n] == highest):
            at_limit += 1
        else:
            elsewhere += 1
    return at_limit / len(samples) if at_limit > 10 * elsewhere and highest - lowest > 30 * finest else 0.0


@kernel
def count_overloads(samples: Samples, found: Floats, extremes: Floats, out: Floats) -> bool:
    """Add to `out` the peaks that are flat, and those that wrap round, at the `extremes` so far.

    Both stand out from the usual step between samples, which the round peak of a low tone does not. Return whether
    there were any.
    """
    step = np.float32(10 ** (found[TREBLE_DB] / 20) / np.sqrt(len(samples)))
    before_low, before_high = np.float32(extremes[0]), np.float32(extremes[1])
    near, reach = 0, np.float32(0.15) * (before_high - before_low)
    for n in range(len(samples)):
        near += (samples[n] >= before_high - reach) | (samples[n] <= before_low + reach)
    if not near:
        return False
    low, high = before_low, before_high
    for sample in samples:
        low, high = min(low, sample), max(high, sample)
    extremes[0], extremes[1], span = low, high, high - low
    if high > before_high + 0.01 * span or low < before_low - 0.01 * span:  # the earlier peaks were not at a limit
        out[0] = 0
    if span > 1.15 * (before_high - before_low):
        out[1] = 0
    before = out[0] + out[1]
    for n in range(2, len(samples) - 1):
        earlier, last, now, following = samples[n - 2], samples[n - 1], samples[n], samples[n + 1]
        at_limit = now == last and now != 0 and not low < now < high
        out[0] += at_limit and abs(last - earlier) > 0.01 * span and found[REPEATED] - found[CLIPPED] < 0.1
        jump = now - last
        if abs(jump) > 0.85 * span and abs(jump) > 4 * step and abs(low + high) < 0.1 * span:
            out[1] += (last - earlier) * jump < 0 and abs(last - earlier) < 0.3 * span and abs(following) > 0.2 * span
    return out[0] + out[1] > before + 1


@kernel
def largest_step(samples: Samples) -> np.float32:
    largest, later = np.float32(0), samples[1:]
    for n in range(len(later)):
        largest = max(largest, abs(later[n] - samples[n]))
    return largest


@kernel
def correlation(first: Samples, second: Samples, reach: int) -> float:
    """The largest size of the correlation between two channels' steps, over lags of up to `reach` samples."""
    largest, fixed = 0.0, first[reach : len(first) - reach]
    for lag in range(2 * reach + 1):
        moved = second[lag:]
        aa = ab = bb = 0.0
        for n in range(len(fixed) - 1):
            a, b = np.float64(fixed[n + 1] - fixed[n]), np.float64(moved[n + 1] - moved[n])
            aa, ab, bb = aa + a * a, ab + a * b, bb + b * b
        largest = max(largest, abs(ab) / np.sqrt(aa * bb + 1e-200))
    return largest
