"""From frames to beams, for one set of microphones."""

import math

import numpy as np
from numpy.typing import NDArray

from hearbeam.arrays.directions import angle_between_deg
from hearbeam.engine import covariances, presence
from hearbeam.engine.aim import Aim
from hearbeam.engine.filterbank import FilterBank, transform
from hearbeam.engine.history import History, cut_frames, take_spectrum
from hearbeam.engine.methods import load_method
from hearbeam.engine.methods.interface import Statistics
from hearbeam.kernels import hermitian
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Vector, split

FORGETTING_ANGLE_DEG = 15.0
"""Turning the beam by this much leaves 1/e of what was learnt."""


class Learner:
    """Keeps the statistics of two or more microphones and solves for their weights, over the adaptive bins."""

    def __init__(self, aim: Aim, bank: FilterBank) -> None:
        size, bins = len(aim.microphones), len(aim.frequencies_hz)
        self.aim = aim
        self._age = 0
        self._window = bank.windows()[0]
        self._frames = np.zeros((1, len(aim.array), bank.size), np.float32)
        self._spectra = np.zeros((1, len(aim.array), len(bank.frequencies_hz)), np.complex64)
        self._microphones = np.array(aim.microphones)
        self._presence = presence.Presence.create(aim)
        self._covariances = covariances.Covariances.create(aim)
        self._snapshot = np.zeros((size, size, bins), np.float32)
        self._method = load_method(aim.settings.method)(aim)
        noise, factor, target = np.zeros((3, size, size, 2, bins), np.float32)
        self.weights: Vector = np.zeros((size, 2, bins), np.float32)
        self.statistics = Statistics(noise, factor, split(aim.target_steering()), target, self.weights.copy())
        self._solve()

    @property
    def target_share(self) -> float:
        """How much of the latest snapshot belongs to the target, from 0 to 1."""
        return float(self._presence.shares[0])

    def steer(self, aim: Aim) -> None:
        """Take a new aim for the same microphones. If the method refuses it, nothing changes."""
        if aim.settings.method == self.aim.settings.method:
            self._method.steer(aim)
        else:
            self._method = load_method(aim.settings.method)(aim)
        if aim.target != self.aim.target:
            kept = math.exp(-angle_between_deg(aim.target, self.aim.target) / FORGETTING_ANGLE_DEG)
            state = self._covariances
            for learnt in (self._presence.scatter, state.noise, state.target, state.target_count):
                learnt *= kept
            self._presence.prior[:] = presence.priors(aim)
            state.model[:] = covariances.model_covariance(aim)
            self._age = 0
        self.aim = aim
        self._solve()

    def update(self, history: History, end: int) -> None:
        """Learn from the samples before number `end`, and solve."""
        cut_frames(history.samples, end, 0, self._window, self._frames)
        transform(self._frames, self._spectra)
        _observe(
            self._presence,
            self._covariances,
            self.statistics,
            self._spectra[0],
            self._microphones,
            self._snapshot,
            self.weights,
            self._age,
        )
        self._age += 1
        self._method.solve(self.statistics, self.weights)

    def _solve(self) -> None:
        covariances.estimate(self._covariances, self.statistics)
        self._method.solve(self.statistics, self.weights)


@kernel
def _observe(
    classes: presence.Presence,
    state: covariances.Covariances,
    statistics: Statistics,
    spectrum: NDArray[np.complex64],
    microphones: NDArray[np.intp],
    snapshot: hermitian.Packed,
    weights: Vector,
    age: int,
) -> None:
    take_spectrum(spectrum, microphones, statistics.snapshot)
    hermitian.outer(statistics.snapshot, snapshot)
    presence.classify(classes, snapshot, age)
    covariances.learn(state, snapshot, classes.posterior[0], classes.shares[0], weights, statistics.snapshot)
    covariances.estimate(state, statistics)
