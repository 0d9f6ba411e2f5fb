"""Noticing that the echo path has changed, as when the volume is turned or a telephone comes to the ear.

To the Kalman filter that looks like a near talker: the error rises, and so it learns less. But only a wrong path leaves
an error that goes on agreeing with the playback. So each partition's gradient X̃*Ẽ is summed for a while. Where the
sum is far above chance, the variances are raised to the square of the change that it asks for.

The filter starts in the same way, from no path and no variance. So playback that is never heard changes nothing, and
the filter grows only as long as the path is.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine.frontend.echo.kalman import PARTITIONS, Kalman, slot
from hearbeam.engine.tuning import PathTuning
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import aligned_zeros
from hearbeam.kernels.layout import Matrix, Reals, Row, five_bins, get, power, put
from hearbeam.kernels.linalg import ONE, TINY

JUDGED_HZ = 200, 5000
"""A partition's surprise is the mean over these frequencies. In any narrower band, chance gives too many."""
LEAST_CHANCE = np.float32(0.01)
"""Added in every block, so that a surprise fades when the playback stops."""
LEVEL_BLOCKS = 3
"""The playback is weighted by its level over so many blocks."""
TAIL_START, TAIL_DECAY, TAIL_FLOOR = np.float32(0.3), np.float32(0.8), 0.002
"""A room's power after a partition, as a share of that one's: in the next, from each to the one after, and at least."""
UNUSED_EVERY = 4
"""A partition that the filter does not use yet is judged once in so many blocks."""


class Mismatch(NamedTuple):
    low: int
    high: int
    scales: Reals
    """A ring like the filter's, of the inverse of the playback's level."""
    gradients: Matrix
    chances: Reals
    excitations: Reals
    """For each reference and partition, running sums of g = X̃*Ẽ/√(|X̃|²ψ), of |g|², and of |X̃|²/√(|X̃|²ψ)."""
    error: Row
    """The pair's Ẽ/√ψ."""
    error_scale: Reals
    ratios: Reals
    """Of a sum's power to what chance gives. Their mean over a band is its surprise."""
    rows: Reals
    """With two bins of padding at each end."""

    @classmethod
    def create(cls, sample_rate: int, block: int) -> Self:
        low, high = (min(round(hertz * 2 * block / sample_rate), block) for hertz in JUDGED_HZ)
        bins = block + 1
        return cls(
            low=low,
            high=high,
            scales=aligned_zeros((2, PARTITIONS, bins)),
            gradients=aligned_zeros((2, PARTITIONS, 2, bins)),
            chances=aligned_zeros((2, PARTITIONS, bins)),
            excitations=aligned_zeros((2, PARTITIONS, bins)),
            error=aligned_zeros((2, bins)),
            error_scale=aligned_zeros(bins),
            ratios=aligned_zeros(bins),
            rows=aligned_zeros((3, bins + 4)),
        )


@kernel
def watch(state: Mismatch, kalman: Kalman, tuning: PathTuning, t: int, references: int) -> None:
    _take_error(state, kalman)
    for r in range(references):
        _take_level(state, kalman, t, r)
        for p in range(tuning.watched):
            _add_gradient(state, kalman, np.float32(tuning.gradient_kept), t, r, p)
            if p < kalman.length[0] or (p + t) % UNUSED_EVERY == 0:
                _judge(state, kalman, tuning, r, p)


@kernel
def _take_error(state: Mismatch, kalman: Kalman) -> None:
    scale = state.error_scale
    for f in range(len(scale)):
        scale[f] = ONE / np.sqrt(kalman.noise[f] + TINY)
    for f in range(len(scale)):
        put(state.error, f, scale[f] * get(kalman.pair_error, f))


@kernel
def _take_level(state: Mismatch, kalman: Kalman, t: int, reference: int) -> None:
    scale = state.scales[reference, slot(t, 0)]
    for f in range(len(scale)):
        scale[f] = TINY
    for p in range(LEVEL_BLOCKS):
        heard = kalman.powers[reference, slot(t, p)]
        for f in range(len(scale)):
            scale[f] += heard[f] / np.float32(LEVEL_BLOCKS)
    for f in range(len(scale)):
        scale[f] = ONE / np.sqrt(scale[f])


@kernel
def _add_gradient(state: Mismatch, kalman: Kalman, kept: np.float32, t: int, r: int, p: int) -> None:
    x = kalman.whitened[r, slot(t, p)]
    heard = kalman.powers[r, slot(t, p)]
    scale = state.scales[r, slot(t, p)]
    total = state.gradients[r, p]
    chance = state.chances[r, p]
    excited = state.excitations[r, p]
    error = state.error
    error_scale = state.error_scale
    for f in range(len(scale)):
        gradient = (scale[f] * get(x, f).conjugate()) * get(error, f)
        put(total, f, kept * get(total, f) + gradient + TINY)
        chance[f] = kept * kept * chance[f] + power(gradient) + LEAST_CHANCE
    for f in range(len(scale)):
        excited[f] = kept * excited[f] + scale[f] * heard[f] * error_scale[f] + TINY


@kernel
def _judge(state: Mismatch, kalman: Kalman, tuning: PathTuning, r: int, p: int) -> None:
    """Raise a partition's variances if it is surprising."""
    ratios = state.ratios
    total = state.gradients[r, p]
    chance = state.chances[r, p]
    for f in range(len(ratios)):
        ratios[f] = power(get(total, f)) / chance[f]
    if _mean(ratios[state.low : state.high]) > tuning.surprising:
        _raise_variances(state, kalman, tuning, r, p)


@kernel
def _mean(values: Reals) -> float:
    total = np.float32(0)
    for f in range(len(values)):
        total += values[f]
    return float(total / len(values))


@kernel
def _raise_variances(state: Mismatch, kalman: Kalman, tuning: PathTuning, r: int, p: int) -> None:
    asked = state.rows[0, 2:-2]
    excited = state.rows[1, 2:-2]
    change = state.rows[2]
    for f in range(len(asked)):
        asked[f] = power(get(state.gradients[r, p], f))
        excited[f] = state.excitations[r, p, f] ** 2
    for f in range(len(asked)):
        change[f] = five_bins(state.rows[0], f) / (five_bins(state.rows[1], f) + TINY)
    raised = np.float32(tuning.raised)
    last = min(p + 1 + tuning.tail, PARTITIONS)
    for later in range(p, last):
        variances = kalman.variances[r, later]
        for f in range(len(variances)):
            variances[f] = max(variances[f], raised * change[f])
        raised = max(raised * (TAIL_START if later == p else TAIL_DECAY), np.float32(TAIL_FLOOR * tuning.raised))
    kalman.length[0] = max(kalman.length[0], last)
    _forget(state, np.float32(tuning.kept_once_raised), r, p)


@kernel
def _forget(state: Mismatch, kept: np.float32, r: int, p: int) -> None:
    """The filter now learns what the sums ask for. If they stayed, they would hold its variances up long after that."""
    total = state.gradients[r, p]
    for f in range(total.shape[1]):
        put(total, f, kept * get(total, f))
        state.chances[r, p, f] *= kept * kept
        state.excitations[r, p, f] *= kept
