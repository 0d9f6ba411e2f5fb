"""The loudspeaker's clock: the playback is read at a lag that follows it, to a small part of a sample.

If the echo comes τ samples later than its estimate Ŷ, the error is E ≈ −jωτŶ. A Kalman filter on the lag and its rate
of change takes τ from every block, and trusts it as far as Ŷ stands above the error. The echo path then stays still.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Floats, Samples
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import LANES, aligned_copy, load, total, zeros
from hearbeam.kernels.layout import Reals, Row, get, power

REACH, PHASES = 16, 512
"""The interpolating filter takes so many samples on either side, and is tabulated at so many fractions of one."""
DRIFT, JITTER_S, WANDER = 150e-6, 2.5e-5, 1e-6
"""Standard deviations: of the drift at the start, and of what a second adds to the lag and to the drift."""
INFORMATION = 0.1
"""Bins are not independent, and the echo path takes up a part of each step."""
LAG, RATE, SLIPPED, FOLLOWS = range(4)


class Clock(NamedTuple):
    values: Floats
    """In samples: the lag at the start of the block, its change in a block, and all its changes so far."""
    covariance: Floats
    """Of the first two: their variances, with their covariance between them."""
    priors: Floats
    """What a block adds to each of those variances, and the rate's at the start."""
    table: Samples

    @classmethod
    def create(cls, sample_rate: int, block: int) -> Self:
        block_s = block / sample_rate
        priors = (JITTER_S * sample_rate) ** 2 * block_s, (WANDER * block) ** 2 * block_s, (DRIFT * block) ** 2
        offsets = np.arange(1 - REACH, REACH + 1) - np.linspace(0, 1, PHASES + 1)[:, None]
        window = np.i0(6 * np.sqrt(1 - (offsets / REACH) ** 2)) / np.i0(6)
        return cls(np.zeros(4), np.zeros(3), np.array(priors), aligned_copy(np.sinc(offsets) * window))


@kernel
def set_lag(clock: Clock, lag: float, follows: bool) -> None:
    clock.values[LAG], clock.values[RATE], clock.values[FOLLOWS] = lag, 0, follows
    clock.covariance[0], clock.covariance[1], clock.covariance[2] = 0, 0, clock.priors[2]


@kernel
def read(clock: Clock, ring: Samples, start: int, place: int, block: int, lead: int, out: Samples) -> None:
    """The playback that belongs to the microphones' samples from number `start` on, which is at `place` in its block.

    The ring is `lead` samples ahead of the microphones. What lies further ahead counts as silence.
    """
    capacity, step = len(ring) // 2, clock.values[RATE] / block
    for n in range(len(out)):
        lag = clock.values[LAG] + step * (place + n)
        whole = int(np.ceil(lag))
        taps, first = clock.table[int((whole - lag) * PHASES + 0.5)], (start + n - whole + 1 - REACH) % capacity
        if whole + lead >= REACH:
            sums = zeros()
            for k in range(0, 2 * REACH, LANES):
                sums += load(taps, k) * load(ring, first + k)
            out[n] = total(sums)
        else:
            out[n] = 0
            for k in range(REACH + whole + lead):
                out[n] += taps[k] * ring[first + k]


@kernel
def follow(clock: Clock, estimate: Row, error: Row, expected: Reals) -> None:
    """Move on by a block, in which the error's power was `expected`."""
    values, cov, slope, information = clock.values, clock.covariance, np.float32(0), np.float32(0)
    for f in range(len(expected)):
        frequency = np.float32(np.pi / (len(expected) - 1)) * np.float32(f)
        slope -= frequency * (get(estimate, f).conjugate() * get(error, f)).imag / expected[f]
        information += frequency * frequency * power(get(estimate, f)) / expected[f]
    if values[FOLLOWS]:
        cov[0], cov[1], cov[2] = (
            cov[0] + 2 * cov[1] + cov[2] + clock.priors[0],
            cov[1] + cov[2],
            cov[2] + clock.priors[1],
        )
        shrink = 1 / (1 + INFORMATION * information * cov[0])
        step = values[RATE] + shrink * cov[0] * INFORMATION * slope
        values[LAG], values[SLIPPED] = values[LAG] + step, values[SLIPPED] + step
        values[RATE] += shrink * cov[1] * INFORMATION * slope
        cov[2] -= shrink * INFORMATION * information * cov[1] * cov[1]
        cov[0], cov[1] = shrink * cov[0], shrink * cov[1]
