"""From samples to weights, for one set of microphones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.arrays.directions import angle_between_deg
from hearbeam.engine import noise, presence, solitude, target, trims
from hearbeam.engine.aim import Aim
from hearbeam.engine.filterbank import FilterBank
from hearbeam.engine.history import History, Samples, cut_frames, take_spectrum
from hearbeam.engine.methods import BASELINES, load_method
from hearbeam.engine.methods.interface import Statistics
from hearbeam.kernels import hermitian
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.fourier import transform
from hearbeam.kernels.layout import Reals, Vector, split

FORGETTING_ANGLE_DEG = 30.0
"""A turn this large leaves nothing of what was learnt."""
SECTORS_STAY_DEG = 15.0
"""The sectors around the target are laid out afresh once it has moved this far."""
RESPONSE_EVERY = 8
"""The target's response changes slowly, and is estimated once in so many updates."""
SILENCE = 1e-24


class _Input(NamedTuple):
    period: int
    window: Samples
    frames: Samples
    spectra: NDArray[np.complex64]


class _Models(NamedTuple):
    trims: trims.Trims
    presence: presence.Presence
    solitude: solitude.Solitude
    noise: noise.Noise
    target: target.Target
    snapshot: hermitian.Packed
    rows: Reals


class Learner:
    """Keeps the statistics of two or more microphones and solves for their weights, over the adaptive bins.

    Statistics and weights are for the microphones as `trims` corrects them.

    Attributes:
        solitude: From 0 for a talker in noise to 1 for a talker who is alone.
    """

    def __init__(self, aim: Aim, bank: FilterBank) -> None:
        size, bins = len(aim.microphones), len(aim.frequencies_hz)
        self.aim, self.solitude = aim, 0.0
        self._age, self._sectors_aim = 0, aim.target
        self._input = _Input(
            bank.period,
            bank.windows()[0],
            np.zeros((1, len(aim.array), bank.size), np.float32),
            np.zeros((1, len(aim.array), len(bank.frequencies_hz)), np.complex64),
        )
        self._method = load_method(aim.settings.method)(aim)
        self._models = _Models(
            _fresh_trims(aim),
            presence.Presence.create(aim),
            solitude.Solitude.create(aim),
            noise.Noise.create(aim, bank),
            target.Target.create(aim),
            np.zeros((size, size, bins), np.float32),
            np.zeros((2, bins), np.float32),
        )
        covariance, factor, shape = np.zeros((3, size, size, 2, bins), np.float32)
        self.weights: Vector = np.zeros((size, 2, bins), np.float32)
        self.statistics = Statistics(covariance, factor, split(aim.target_steering()), shape, self.weights.copy())
        self._solve_again()

    @property
    def trims(self) -> trims.Trims:
        return self._models.trims

    @property
    def target_shape(self) -> hermitian.Packed:
        """`statistics.target`, packed."""
        return self._models.target.shape

    def steer(self, aim: Aim) -> None:
        """Take a new aim for the same microphones. If the method refuses it, nothing changes."""
        before, after = self.aim.settings.method, aim.settings.method
        if before == after:
            self._method.steer(aim)
        else:
            self._method = load_method(after)(aim)
        if (before in BASELINES) != (after in BASELINES):
            self._models = self._models._replace(trims=_fresh_trims(aim))
        if aim.target != self.aim.target:
            self._turn(aim)
        self.aim = aim
        self._solve_again()

    def update(self, history: History, end: int) -> None:
        """Learn from the samples before number `end`, and solve."""
        alone = _observe(self._input, self._models, history.samples, end, self.weights, self._age, self.statistics)
        if alone >= 0:
            self.solitude, self._age = alone, self._age + 1
            self._method.solve(self.statistics, self.weights)

    def _turn(self, aim: Aim) -> None:
        models = self._models
        kept = max(1 - angle_between_deg(aim.target, self.aim.target) / FORGETTING_ANGLE_DEG, 0) ** 2
        models.noise.forget(kept)
        models.solitude.forget(kept)
        models.target.turn(aim, kept)
        models.presence.scatter[:] *= kept
        far = angle_between_deg(aim.target, self._sectors_aim) > SECTORS_STAY_DEG
        models.presence.expect(aim, presence.CLASSES if far else 1)
        if far:
            self._age, self._sectors_aim = 0, aim.target

    def _solve_again(self) -> None:
        models = self._models
        models.snapshot[:] = models.rows[:] = 0
        noise.estimate(models.noise, models.snapshot, models.rows[0], np.float32(0), self.solitude, self.statistics)
        target.estimate(models.target, self.solitude, self.statistics)
        self._method.solve(self.statistics, self.weights)


def _fresh_trims(aim: Aim) -> trims.Trims:
    return trims.Trims.create(aim, learn_gains=aim.settings.method not in BASELINES)


@pinned
@kernel
def _observe(
    heard: _Input, models: _Models, ring: Samples, end: int, weights: Vector, age: int, out: Statistics
) -> float:
    """Update the statistics and return the solitude. Digital silence teaches nothing, and returns −1."""
    frame, snapshot, level, posterior = out.snapshot, models.snapshot, models.rows[0], models.rows[1]
    _take_frame(heard, models.trims, ring, end, frame)
    hermitian.outer(frame, snapshot)
    hermitian.trace(snapshot, level)
    total = np.float32(0)
    for f in range(len(level)):
        total += level[f]
    if total < SILENCE:
        return -1.0
    trims.learn_gains(models.trims, heard.spectra[0])
    share = presence.classify(models.presence, frame, age, posterior)
    alone = solitude.judge(models.solitude, level, share)
    target.learn(models.target, snapshot, level, posterior, share)
    noise.learn(models.noise, frame, snapshot, level, posterior, share, weights)
    noise.estimate(models.noise, snapshot, level, share, alone, out)
    if age % RESPONSE_EVERY == 0:
        target.estimate(models.target, alone, out)
    return alone


@kernel
def _take_frame(heard: _Input, corrections: trims.Trims, ring: Samples, end: int, out: Vector) -> None:
    trims.learn_offsets(corrections, ring, (end - heard.period) % (ring.shape[1] // 2), heard.period)
    cut_frames(ring, end, 0, corrections.offsets, heard.window, heard.frames)
    transform(heard.frames, heard.spectra)
    for i, microphone in enumerate(corrections.microphones):
        take_spectrum(heard.spectra[0, microphone], corrections.gains[i], out[i])
