"""An adaptive beamformer: one talker's statistics, and a method that solves for the weights."""

from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays.directions import angle_between_deg
from hearbeam.engine.beams import long_term_snr, noise_covariance, rtf, turning
from hearbeam.engine.beams.methods.interface import load_method
from hearbeam.engine.spatial.region import Region
from hearbeam.engine.beams.statistics import Sighting, Statistics
from hearbeam.engine.frontend.observation import Observation
from hearbeam.engine.postfilter.echo import EchoFrame
from hearbeam.engine.postfilter.residual_echo import Leak, track_leak
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals, Vector, split
from hearbeam.kernels.records import fixed
from hearbeam.stft.filterbank import FilterBank

FORGETTING_ANGLE_DEG = 30.0
"""A turn this large leaves nothing of what was learnt."""
TARGET_EVERY, RTF_EVERY = 2, 8
"""The target's covariance and RTF change slowly. They are learnt and estimated once in so many updates."""
MOVED_DEG, MOVED_PER_M, TIGHTER = 1.5, 0.25, 1.5
"""Smaller changes in direction, in 1/distance and by a factor in the uncertainty are not passed on."""


class Models(NamedTuple):
    snr: long_term_snr.LongTermSNR
    noise: noise_covariance.NoiseCovariance
    rtf: rtf.RTF
    mask: Reals
    """The talker's share of each bin of the latest frame, times its reliability."""


class Beamformer:
    """For two or more microphones, over the adaptive bins.

    Attributes:
        heard: The aim, moved to where the talker has been heard, and tightened. It changes in steps.
        high_snr: From 0 for a talker in noise to 1 for one whose long-term SNR is high.
        pace: From 1 while they talk to 0 in a long pause.
        is_idle: Set this while nobody talks in its sector.
        version: It is replaced whenever the weights change.
        leak: How much echo it leaves, once there is any.
    """

    def __init__(self, aim: Aim, settings: Settings, bank: FilterBank, observation: Observation) -> None:
        size, bins = aim.manifold.shape
        self._method = load_method(settings.method)(aim, settings)
        self.aim = self.heard = aim
        self.settings, self._observation, self._steered = settings, observation, (aim, settings)
        self.region, self.high_snr, self.pace, self.is_idle = Region(aim), 0.0, 1.0, False
        snr, noise = (
            long_term_snr.LongTermSNR.create(aim.manifold),
            noise_covariance.NoiseCovariance.create(aim.manifold, bank),
        )
        self.models = Models(snr, noise, rtf.RTF.create(aim), np.zeros(bins, np.float32))
        covariance, factor, shape = np.zeros((3, size, size, 2, bins), np.float32)
        self.statistics = Statistics(covariance, factor, split(aim.steering), shape, observation.frame)
        self.weights: Vector = np.zeros_like(self.statistics.steering)
        self.leak: Leak | None = None
        self._slopes: turning.Slopes | None = None
        self._fixed, self._rtf_is_due = (fixed(self.models), fixed(observation)), False
        self._estimates = fixed(self.statistics)
        self._estimate_again()

    def track_echo(self, echo: EchoFrame) -> Leak:
        self.leak = leak = self.leak or Leak.create(self.aim.manifold)
        track_leak(leak, self.weights, self._observation.frame, echo)
        return leak

    def learn(self, talker: Sighting, age: int, *, estimates: bool) -> None:
        """Add the present observation to the sums. Unless it `estimates`, the statistics stay as they are."""
        self._rtf_is_due |= age % RTF_EVERY == 0
        steps = True, age % TARGET_EVERY == 0, estimates, estimates and self._rtf_is_due
        self.high_snr = _update(*self._fixed, talker, self.weights, steps, self.high_snr, self._estimates)
        self.pace, self._rtf_is_due = talker.pace.item(), self._rtf_is_due and not estimates

    def solve(self) -> None:
        if self.heard is not self._steered[0] or self.settings is not self._steered[1]:
            self._method.steer(self.heard, self.settings)
            self._steered = self.heard, self.settings
        self._method.solve(self.statistics, self.weights)
        self.version = object()

    def locate(self, *, always: bool = False) -> bool:
        """Find the talker's place in the region, and return whether `heard` has moved there."""
        found = self.region.fit(self.models.rtf.total, self.models.rtf.evidence)
        if moved := always or has_moved(found, self.heard):
            self.heard = found
            self.models.rtf.refine(found)
        return moved

    def turn(self, aim: Aim, angle_deg: float, *, exactly: bool) -> None:
        """The room has turned to the left by this much, which makes this the aim. Nothing is forgotten.

        Unless it is done `exactly`, the turn is small and quick, and the method's constraints stay where they are.
        """
        steered, models = self.heard is self._steered[0], self.models
        self.aim, self.heard = (
            aim,
            self.heard.changed(target=self.heard.target.turned(angle_deg), interferers=aim.interferers),
        )
        if exactly:
            phases, self._slopes = models.rtf.phases_to(self.heard), None
        else:
            self._slopes = self._slopes or turning.Slopes.at(self.heard)
            phases = self._slopes.phases_for(angle_deg)
            self._steered = (self.heard, self._steered[1]) if steered else self._steered
        turning.carry(phases, models.noise, models.rtf, self.statistics, self.weights)
        self.version = object()
        if exactly:
            models.rtf.refine(self.heard)
            self._estimate_again()

    def take_interferers(self, responses: Complexes, directness: Floats) -> None:
        self.statistics = self.statistics._replace(interferers=responses, directness=directness)

    def offer(self, aim: Aim, settings: Settings) -> None:
        """Raise an `InputError` if the method cannot take these. Either way, the beam is as before until `steer`."""
        if settings.method == self.settings.method:
            self._method.steer(aim, settings)
            self._offered, self._steered = self._method, (aim, settings)
        else:
            self._offered = load_method(settings.method)(aim, settings)
            self._offered.solve(self.statistics, self.weights.copy())  # a caller's own may only fail here

    def steer(self, aim: Aim, settings: Settings) -> float:
        """Take what was offered, and return the share of what was learnt that still holds."""
        before, anew = self.aim, aim != self.aim or settings.is_baseline != self.settings.is_baseline
        self._method, self._steered, self.settings, kept = self._offered, (aim, settings), settings, 1.0
        if anew:
            self.aim, self.heard, self._slopes = aim, aim, None
            self.statistics = Statistics(*self.statistics[:5])
            if aim.target != before.target:
                kept = max(1 - angle_between_deg(aim.target, before.target) / FORGETTING_ANGLE_DEG, 0) ** 2
                self.models.noise.forget(kept)
                self.models.snr.forget(kept)
                self.models.rtf.move(aim, before, kept)
            self.models.rtf.refine(aim)
        self._estimate_again()
        return kept

    def _estimate_again(self) -> None:
        """From what has been learnt so far, with no new frame."""
        frame = self._observation, Sighting(self.models.mask, *np.zeros((3, 1), np.float32)), self.weights
        _update(self.models, *frame, (False, False, True, True), self.high_snr, self.statistics)
        self.solve()


def has_moved(new: Aim, old: Aim) -> bool:
    return (
        angle_between_deg(new.target, old.target) > MOVED_DEG
        or abs(1 / new.distance_m - 1 / old.distance_m) > MOVED_PER_M
        or not 1 / TIGHTER < new.tightening / old.tightening < TIGHTER
    )


@pinned
@kernel
def _update(
    models: Models,
    seen: Observation,
    talker: Sighting,
    weights: Vector,
    steps: tuple[bool, bool, bool, bool],
    high_snr: float,
    out: Statistics,
) -> float:
    mask, presence, ceiling, pace = talker.mask, talker.presence[0], talker.ceiling[0], talker.pace[0]
    learns, learns_target, estimates, estimates_rtf = steps
    if learns:
        high_snr = long_term_snr.judge(models.snr, seen.level, presence, ceiling)
        own, reliability = models.mask, seen.reliability
        for f in range(len(mask)):
            own[f] = reliability[f] * mask[f]
        if learns_target:
            rtf.learn(models.rtf, seen.outer, seen.level, own, presence, np.float32(TARGET_EVERY) * pace)
        noise_covariance.learn(models.noise, seen, mask, presence, weights)
    if estimates:
        noise_covariance.estimate(models.noise, seen, presence, high_snr, out)
    if estimates_rtf:
        rtf.estimate(models.rtf, high_snr, out)
    return high_snr
