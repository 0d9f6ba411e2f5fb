"""From a learner's weights to a finished beam for every microphone, bin and output."""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.engine.aim import Aim
from hearbeam.engine.beam import Beam
from hearbeam.engine.filterbank import FilterBank
from hearbeam.engine.learner import Learner
from hearbeam.engine.methods.interface import Statistics
from hearbeam.kernels import hermitian, linalg
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Matrix, Row, Vector, copy, get, split


class _Workspace(NamedTuple):
    microphones: NDArray[np.intp]
    ears: NDArray[np.intp]
    """Positions in `microphones`."""
    matrix: Matrix
    vector: Vector
    row: Row
    form: hermitian.Packed
    outer: hermitian.Packed


class BeamMaker:
    def __init__(self, aim: Aim, bank: FilterBank) -> None:
        size, bins, settings = len(aim.microphones), len(aim.frequencies_hz), aim.settings
        microphones = np.array(aim.microphones)
        ears = ear_microphones(aim) if settings.binaural else np.zeros(1, np.intp)
        # Above the adaptive band the array is many wavelengths wide, and delay-and-sum is the best fixed beam.
        steering = dataclasses.replace(aim, frequencies_hz=bank.frequencies_hz).target_steering()
        weights = np.zeros((len(steering), len(aim.array)), complex)
        weights[:, microphones] = steering / np.vecdot(steering, steering)[:, None]
        self.fixed = Beam(
            split(weights),
            split(steering[:, ears]),
            np.zeros((len(aim.array), len(aim.array), bins), np.float32),
            microphones[ears],
            settings.ambience,
            10 ** (-settings.post_filter_db / 20),
        )
        self._workspace = _Workspace(
            microphones,
            ears,
            np.zeros((size, size, 2, bins), np.float32),
            np.zeros((size, 2, bins), np.float32),
            np.zeros((2, bins), np.float32),
            *np.zeros((2, size, size, bins), np.float32),
        )

    def make(self, learner: Learner) -> Beam:
        weights, ears, residual, *rest = self.fixed
        beam = Beam(weights.copy(), ears.copy(), residual.copy(), *rest)  # type: ignore[arg-type]
        _fill_in(self._workspace, learner.statistics, learner.weights, beam)
        return beam


def ear_microphones(aim: Aim) -> NDArray[np.intp]:
    """The leftmost and rightmost microphones in use; for a line from front to back, its ends."""
    x, y, _ = aim.array.positions_m[list(aim.microphones)].T.round(4)
    sideways = y if np.ptp(y) > 0 else x
    return np.array([sideways.argmax(), sideways.argmin()])


@kernel
def _fill_in(work: _Workspace, statistics: Statistics, weights: Vector, beam: Beam) -> None:
    for part in range(2):
        for i in range(len(weights)):
            copy(weights[i, part], beam.weights[work.microphones[i], part, : weights.shape[-1]])
        for side in range(len(work.ears)):
            copy(statistics.steering[work.ears[side], part], beam.ears[side, part, : weights.shape[-1]])
    if beam.lowest_gain < 1:
        _residual_form(work, statistics, beam.residual)


@kernel
def _residual_form(work: _Workspace, statistics: Statistics, out: hermitian.Packed) -> None:
    """s·(R⁻¹ − s·uuᴴ)/(M − 1), where u = R⁻¹a and s = 1/(aᴴu): the noise left in Capon's output."""
    size = len(work.microphones)
    hermitian.invert(statistics.noise_factor, work.matrix, work.form)
    linalg.solve(statistics.noise_factor, statistics.steering, work.vector)
    linalg.inner(statistics.steering, work.vector, work.row)
    hermitian.outer(work.vector, work.outer)
    s, per_dimension = work.row[1], np.float32(1 / (size - 1))
    for f in range(len(s)):
        s[f] = np.float32(1) / get(work.row, f).real
    for i in range(size):
        for j in range(size):
            entry, doubling = out[work.microphones[i], work.microphones[j]], np.float32(1 if i == j else 2)
            for f in range(len(s)):
                entry[f] = per_dimension * s[f] * (work.form[i, j, f] - doubling * s[f] * work.outer[i, j, f])
