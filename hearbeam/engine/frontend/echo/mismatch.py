"""Noticing that the echo path has changed, as when the volume is turned or the loudspeaker is moved.

To the Kalman filter that looks like a near talker: the error rises, and so it learns less. But only a wrong path leaves
an error that goes on agreeing with the playback. So the gradient X*E of the first partitions is summed for a while. If
the sum is far above chance, the variances are raised to the square of the change that it asks for. The filter starts in
the same way, from no path and no variance, so playback that is never heard changes nothing.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine.frontend.echo.kalman import PARTITIONS, Kalman, slot
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Matrix, Reals, Row, fill, five_bins, get, power, put
from hearbeam.kernels.linalg import TINY

HEAD = 3
"""The partitions that hold the direct sound."""
KEPT, SURPRISING = np.float32(0.97), 3.5
"""Per block; and the ratio of the sum's power to what chance gives."""
BAND_HZ = 200, 4000
LEAST_CHANCE = np.float32(0.01)
"""Added in every block, so that a surprise fades when the playback stops."""
RAISED, DECAY_DB, TAIL_DB, DEEPEST_DB = 8.0, 1.0, 4.0, 27.0
"""The variances come to so many times the change. They fall like a room's sound: per partition, and after the head."""


class Mismatch(NamedTuple):
    low: int
    high: int
    volume_rate: np.float32
    shape: Reals
    gradients: Matrix
    chances: Reals
    excitations: Reals
    """For each reference and partition of the head, sums of g = X*E/√(|X|²ψ), of |g|², and of |X|²/√(|X|²ψ)."""
    rows: Reals

    @classmethod
    def create(cls, sample_rate: int, block: int, volume_rate: float) -> Self:
        low, high = (min(round(hertz * 2 * block / sample_rate), block) for hertz in BAND_HZ)
        shape = 10 ** (-np.minimum(DECAY_DB * (p := np.arange(PARTITIONS)) + TAIL_DB * (p >= HEAD), DEEPEST_DB) / 10)
        shapes = (2, HEAD, 2, block), (2, HEAD, block), (2, HEAD, block), (3, block + 4)
        arrays = (np.zeros(each, np.float32) for each in shapes)
        return cls(low, high, np.float32(volume_rate), (RAISED * shape / shape.sum()).astype(np.float32), *arrays)


@kernel
def watch(state: Mismatch, kalman: Kalman, t: int, reference: int, microphone: int) -> None:
    weight, error, surprise = state.rows[2, :-4], kalman.errors[microphone], 0.0
    fill(weight, 0)
    for p in range(HEAD):
        heard = kalman.powers[reference, slot(t, p)]
        for f in range(len(weight)):
            weight[f] += heard[f] / np.float32(HEAD)
    for f in range(len(weight)):
        weight[f] = np.float32(1) / np.sqrt(max(weight[f] * kalman.noise[f], TINY))
    for p in range(HEAD):
        x, heard = kalman.playback[reference, slot(t, p)], kalman.powers[reference, slot(t, p)]
        total, chance, excited = (
            state.gradients[reference, p],
            state.chances[reference, p],
            state.excitations[reference, p],
        )
        for f in range(len(weight)):
            gradient = (weight[f] * get(x, f).conjugate()) * get(error, f)
            put(total, f, KEPT * get(total, f) + gradient + TINY)
            chance[f] = KEPT * KEPT * chance[f] + power(gradient) + LEAST_CHANCE
            excited[f] = KEPT * excited[f] + weight[f] * heard[f] + TINY
        ratios = np.float32(0)
        for f in range(state.low, state.high):
            ratios += power(get(total, f)) / chance[f]
        surprise = max(surprise, float(ratios) / (state.high - state.low))
    if surprise > SURPRISING:
        _raise_variances(state, reference, kalman.variances[reference])
        _rescale(state.volume_rate, kalman.errors[-1], error, kalman.noise, kalman.paths[reference])


@kernel
def _rescale(rate: np.float32, estimate: Row, error: Row, noise: Reals, paths: Matrix) -> None:
    """Scale the paths as a whole. That follows a change of volume at once, and drops a path that no longer holds."""
    matched, predicted = np.float32(0), np.float32(len(noise) / 4)
    for f in range(len(noise)):
        matched += (get(estimate, f).conjugate() * get(error, f)).real / noise[f]
        predicted += power(get(estimate, f)) / noise[f]
    factor, values = np.float32(1) + rate * matched / predicted, paths.flat
    for i in range(paths.size):
        values[i] *= factor


@kernel
def _raise_variances(state: Mismatch, reference: int, variances: Reals) -> None:
    asked, excited, change = state.rows[0, 2:-2], state.rows[1, 2:-2], state.rows[2, :-4]
    fill(state.rows, 0)
    for p in range(HEAD):
        for f in range(len(change)):
            asked[f] += power(get(state.gradients[reference, p], f))
            excited[f] += state.excitations[reference, p, f] ** 2 / np.float32(HEAD)
    for f in range(len(change)):
        change[f] = five_bins(state.rows[0], f) / (five_bins(state.rows[1], f) + TINY)
    for p in range(PARTITIONS):
        for f in range(len(change)):
            variances[p, f] = max(variances[p, f], state.shape[p] * change[f])
