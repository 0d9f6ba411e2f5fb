"""From a learner's weights to a finished beam for every microphone, bin and output."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from hearbeam.engine import postfilter
from hearbeam.engine.aim import Aim
from hearbeam.engine.beam import Beam
from hearbeam.engine.filterbank import FilterBank
from hearbeam.engine.learner import Learner
from hearbeam.engine.methods import BASELINES
from hearbeam.kernels import hermitian
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Reals, Vector, split
from hearbeam.kernels.linalg import ONE, TINY

MOST_RESTORED = 16.0
"""The largest factor on the target's power that makes up for lost reverberation: 12 dB."""


class BeamMaker:
    """Attributes:
    fixed: Delay and sum. Every beam is this one above the adaptive band, where the array is many wavelengths wide.
    """

    def __init__(self, aim: Aim, bank: FilterBank) -> None:
        size, bins, settings = len(aim.microphones), len(aim.frequencies_hz), aim.settings
        microphones = np.array(aim.microphones)
        self._ears = ear_microphones(aim) if settings.binaural else np.zeros(1, np.intp)
        self._most_restored = 1.0 if settings.method in BASELINES else MOST_RESTORED
        self._scratch = np.zeros((size, 2, bins), np.float32)
        steering = dataclasses.replace(aim, frequencies_hz=bank.frequencies_hz).target_steering()
        weights = np.zeros((len(steering), len(aim.array)), complex)
        weights[:, microphones] = steering / np.vecdot(steering, steering)[:, None]
        self.fixed = Beam(
            split(weights),
            split(steering[:, self._ears]),
            np.zeros(len(aim.array), np.float32),
            microphones,
            np.zeros((postfilter.gauge_rows(size), 2, bins), np.float32),
            microphones[self._ears],
            settings.ambience,
            10 ** (-settings.post_filter_db / 20),
        )

    def make(self, learner: Learner) -> Beam:
        fixed, statistics, trims = self.fixed, learner.statistics, learner.trims
        weights, ears, gauge = fixed.weights.copy(), fixed.ears.copy(), fixed.gauge
        _place(learner.weights, trims.gains, fixed.microphones, weights)
        level = self._scratch[0, 0]
        _restoring_gain(learner.weights, learner.target_shape, self._most_restored, self._scratch[1, 0], level)
        _place_ears(statistics.steering, trims.gains, self._ears, level, ears)
        if fixed.lowest_gain < 1:
            gauge, strength = np.empty_like(gauge), postfilter.STRENGTH * (1 - learner.solitude) ** 2
            postfilter.set_gauge(statistics, trims.gains, strength, self._scratch, gauge)
        offsets = trims.offsets.copy()
        return Beam(weights, ears, offsets, fixed.microphones, gauge, *fixed[-3:])


def ear_microphones(aim: Aim) -> NDArray[np.intp]:
    """Among those in use, the leftmost and rightmost microphones; for a line from front to back, its ends."""
    x, y, _ = aim.array.positions_m[list(aim.microphones)].T.round(4)
    sideways = y if np.ptp(y) > 0 else x
    return np.array([sideways.argmax(), sideways.argmin()])


@kernel
def _place(weights: Vector, trims: Reals, microphones: NDArray[np.intp], out: Vector) -> None:
    for i, microphone in enumerate(microphones):
        for part in range(2):
            source, placed, trim = weights[i, part], out[microphone, part], trims[i]
            for f in range(len(source)):
                placed[f] = trim * source[f]


@kernel
def _restoring_gain(weights: Vector, target: hermitian.Packed, most: float, passed: Reals, out: Reals) -> None:
    """√(T₀₀/wᴴTw). Without it, the reverberation that a beam drops, more in some bins, colours the voice."""
    hermitian.quadratic(target, weights, passed)
    reference, highest = target[0, 0], np.float32(most)
    for f in range(len(out)):
        out[f] = np.sqrt(min(max(reference[f] / (passed[f] + TINY), ONE / highest), highest))


@kernel
def _place_ears(steering: Vector, trims: Reals, ears: NDArray[np.intp], level: Reals, out: Vector) -> None:
    for side, ear in enumerate(ears):
        for part in range(2):
            source, placed, gain = steering[ear, part], out[side, part], ONE / trims[ear]
            for f in range(len(source)):
                placed[f] = gain * level[f] * source[f]
