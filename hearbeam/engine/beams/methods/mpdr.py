"""Minimum power, distortionless response: the textbook adaptive beamformer, kept as a baseline.

It uses the covariance of the whole mixture and the modelled steering vector. Where the model is wrong, as it is in
any real room, it takes the talker for noise and cancels the voice.
"""

from typing import NamedTuple

import numpy as np

from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.tuning import BeamTuning
from hearbeam.kernels import hermitian, linalg
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Matrix, Row, Vector, fill, split
from hearbeam.stft.filterbank import forgetting_factor

FORGETTING = forgetting_factor(1.0)
LOADING = 0.001


class _State(NamedTuple):
    mixture: hermitian.Packed
    packed: hermitian.Packed
    matrix: Matrix
    factor: Matrix
    row: Row


class MPDR:
    def __init__(self, aim: Aim, settings: Settings, tuning: BeamTuning) -> None:
        size, bins = aim.manifold.shape
        mixture, packed = np.zeros((2, size, size, bins), np.float32)
        matrix, factor = np.zeros((2, size, size, 2, bins), np.float32)
        self._state = _State(mixture, packed, matrix, factor, np.zeros((2, bins), np.float32))
        self.steer(aim, settings)

    def steer(self, aim: Aim, settings: Settings) -> None:
        self._steering = split(aim.steering)

    def solve(self, statistics: Statistics, weights: Vector) -> None:
        _solve(self._state, statistics.snapshot, self._steering, weights)


@kernel
def _solve(state: _State, snapshot: Vector, steering: Vector, weights: Vector) -> None:
    size, factor = len(snapshot), state.row[0]
    hermitian.outer(snapshot, state.packed)
    fill(factor, 1)
    hermitian.accumulate(FORGETTING, factor, state.packed, state.mixture)
    hermitian.trace(state.mixture, factor)
    for f in range(len(factor)):
        factor[f] = size / (factor[f] + linalg.TINY)
    hermitian.accumulate(0.0, factor, state.mixture, state.packed)
    for i in range(size):
        for f in range(len(factor)):
            state.packed[i, i, f] += LOADING
    hermitian.unpack(state.packed, state.matrix)
    linalg.cholesky(state.matrix, state.factor)
    linalg.minimum_variance(state.factor, steering, state.row, weights)
