"""An adaptive beamformer: one target's statistics, and a method that solves for the weights."""

from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Complexes
from hearbeam.arrays.directions import angle_between_deg
from hearbeam.engine.beams import long_term_snr, noise_covariance, rotation, rtf
from hearbeam.engine.beams.methods.interface import load_method
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.frontend.observation import Observation
from hearbeam.engine.scene.sources import Posterior
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.spatial.region import Region
from hearbeam.engine.tuning import BeamTuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals, Vector, split
from hearbeam.kernels.records import fixed
from hearbeam.stft.filterbank import FilterBank

FORGETTING_ANGLE_DEG = 30.0
"""A new aim this far from the old one leaves nothing of what was learnt."""
TARGET_EVERY = 2
RTF_EVERY = 8
"""The target's covariance and RTF change slowly. They are learnt and estimated once in so many updates."""
LEAST_MOVE_DEG = 1.5
LEAST_MOVE_PER_M = 0.25
LEAST_TIGHTENING = 1.5
"""Smaller changes in the target's direction, in 1/distance and by a factor in the uncertainty are not passed on."""


class Estimators(NamedTuple):
    snr: long_term_snr.LongTermSNR
    noise: noise_covariance.NoiseCovariance
    rtf: rtf.RTF
    mask: Reals
    """The target's share of each bin of the latest frame, times its reliability."""


class Beamformer:
    """For two or more microphones, over the adaptive bins.

    Attributes:
        aim: Where the steering policy says that the target is.
        region: The places within that aim's tolerance.
        fitted: The aim at the target's estimated place, with a smaller uncertainty. It changes in steps.
        high_snr: From 0 for a target in noise to 1 for one whose long-term SNR is high.
        version: A new object whenever the weights change, by which others know to read them again.
    """

    def __init__(
        self, aim: Aim, settings: Settings, tuning: BeamTuning, bank: FilterBank, observation: Observation
    ) -> None:
        size, bins = aim.manifold.shape
        self.aim = self.fitted = aim
        self.region = Region(aim)
        self.high_snr = 0.0
        self._settings = settings
        self._tuning = tuning
        self._method = load_method(settings.method)(aim, settings, tuning)
        self._method_is_behind = False
        """Whether the method has yet to be told of `fitted`."""

        self.estimators = Estimators(
            snr=long_term_snr.LongTermSNR.create(aim.manifold, tuning),
            noise=noise_covariance.NoiseCovariance.create(aim.manifold, bank, tuning),
            rtf=rtf.RTF.create(aim, tuning),
            mask=np.zeros(bins, np.float32),
        )
        covariance, factor, target = np.zeros((3, size, size, 2, bins), np.float32)
        self.statistics = Statistics(covariance, factor, split(aim.steering), target, observation.frame)
        self.weights: Vector = np.zeros_like(self.statistics.steering)
        self._fixed = fixed(self.estimators), fixed(observation), fixed(self.statistics)
        self._fixed_rtf = fixed(self.estimators.rtf)
        self._slopes: rotation.Slopes | None = None
        self._rtf_is_due = False
        self._estimate_again()

    def learn(self, target: Posterior, age: int, *, estimates: bool) -> None:
        """Add the present observation to the sums. Unless it `estimates`, the statistics stay as they are."""
        estimators, observation, statistics = self._fixed
        self.high_snr = _learn(estimators, observation, target, self.weights, age % TARGET_EVERY == 0)
        self._rtf_is_due |= age % RTF_EVERY == 0
        if estimates:
            _estimate(estimators, observation, target.mixture_weight, self.high_snr, self._rtf_is_due, statistics)
            self._rtf_is_due = False

    def fit_place(self, *, always: bool = False) -> None:
        """Find the target's place in the region, and move `fitted` there if that is far enough."""
        found = self.region.fit(self.estimators.rtf.total, self.estimators.rtf.evidence)
        if (manifold := self.aim.manifold) is not found.manifold:  # the region is that of a slightly earlier yaw
            target = manifold.yaw.to_room(found.manifold.yaw.to_array(found.target))
            found = found.changed(manifold=manifold, target=target)
        if always or has_moved(found, self.fitted):
            self.fitted = found
            self._method_is_behind = True
            self.estimators.rtf.refine(found)

    def take_interferers(self, responses: Complexes) -> None:
        self.statistics = self.statistics._replace(interferers=responses)

    def solve(self) -> None:
        if self._method_is_behind:
            self._method.steer(self.fitted, self._settings)
            self._method_is_behind = False
        self._method.solve(self.statistics, self.weights)
        self.version = object()

    def follow_yaw(self, manifold: Manifold, *, exactly: bool) -> None:
        """The array has turned, and this is its manifold now. Nothing is forgotten.

        Unless it is done `exactly`, the turn must be small. The method's constraints then stay where they are.
        """
        turn_deg = manifold.yaw.since(self.aim.manifold.yaw)
        self.aim = self.aim.on(manifold)
        self.fitted = self.fitted.on(manifold)
        estimators = self.estimators
        if exactly:
            phases = estimators.rtf.phases_to(self.fitted)
            self._slopes = None
        else:
            self._slopes = self._slopes or rotation.Slopes.at(self.fitted)
            phases = self._slopes.phases_for(turn_deg)
        rotation.shift_phases(phases, estimators.noise.total, self._fixed_rtf, self.statistics.steering, self.weights)
        self.version = object()
        if exactly:
            estimators.rtf.refine(self.fitted)
            self._method_is_behind = True
            self._estimate_again()

    def offer(self, aim: Aim, settings: Settings) -> None:
        """Raise an `InputError` if the method cannot take these. Either way, the beam is as before until `steer`."""
        if settings.method == self._settings.method:
            self._method_is_behind = True
            self._method.steer(aim, settings)
            self._offered = self._method
        else:
            self._offered = load_method(settings.method)(aim, settings, self._tuning)
            self._offered.solve(self.statistics, self.weights.copy())  # a caller's own may only fail here

    def steer(self, aim: Aim, settings: Settings, *, afresh: bool) -> float:
        """Take what was offered, and return the share of what was learnt that still holds.

        With the same aim, the place at which the target has been heard is kept, unless it starts `afresh`.
        """
        before = self.aim
        kept = 1.0
        self._method = self._offered
        self._settings = settings
        if afresh or aim != before:
            self.aim = self.fitted = aim
            self._slopes = None
            self.statistics = Statistics(*self.statistics[:5])
            if aim.target != before.target:
                kept = max(1 - angle_between_deg(aim.target, before.target) / FORGETTING_ANGLE_DEG, 0) ** 2
                self.estimators.noise.forget(kept)
                self.estimators.snr.forget(kept)
                self.estimators.rtf.move(aim, before, kept)
            self.estimators.rtf.refine(aim)
        self._method_is_behind = self.fitted is not aim
        self._estimate_again()
        return kept

    def renew_region(self) -> None:
        if self.region.aim != self.aim:
            self.region = Region(self.aim)

    def _estimate_again(self) -> None:
        """From what has been learnt so far, with no new frame."""
        estimators, observation, statistics = self._fixed
        _estimate(estimators, observation, np.zeros(1, np.float32), self.high_snr, True, statistics)
        self.solve()


def has_moved(new: Aim, old: Aim) -> bool:
    return (
        angle_between_deg(new.target, old.target) > LEAST_MOVE_DEG
        or abs(1 / new.distance_m - 1 / old.distance_m) > LEAST_MOVE_PER_M
        or not 1 / LEAST_TIGHTENING < new.tightening / old.tightening < LEAST_TIGHTENING
    )


@pinned
@kernel
def _learn(state: Estimators, seen: Observation, target: Posterior, weights: Vector, learns_target: bool) -> float:
    """Return how high the long-term SNR is."""
    mask = target.mask
    mixture_weight = target.mixture_weight[0]
    own = state.mask
    reliability = seen.reliability
    for f in range(len(mask)):
        own[f] = reliability[f] * mask[f]
    if learns_target:
        rate = np.float32(TARGET_EVERY) * target.adaptation_rate[0]
        rtf.learn(state.rtf, seen.outer, seen.level, own, mixture_weight, rate)
    noise_covariance.learn(state.noise, seen, mask, mixture_weight, weights)
    return long_term_snr.judge(state.snr, seen.level, mixture_weight, target.snr_ceiling[0])


@pinned
@kernel
def _estimate(
    state: Estimators, seen: Observation, mixture_weight: Reals, high_snr: float, with_rtf: bool, out: Statistics
) -> None:
    noise_covariance.estimate(state.noise, seen, mixture_weight[0], high_snr, out)
    if with_rtf:
        rtf.estimate(state.rtf, high_snr, out)
