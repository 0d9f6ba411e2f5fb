"""From samples to every beam's weights, for one set of microphones: one observation, one scene, several beams."""

from collections.abc import Sequence

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.arrays.directions import angle_between_deg
from hearbeam.engine.beams.beamformer import FORGETTING_ANGLE_DEG, Beamformer
from hearbeam.engine.frontend.observation import Observer
from hearbeam.engine.postfilter.residual_echo import ResidualEcho
from hearbeam.engine.registry import CONSTRAIN_INTERFERERS
from hearbeam.engine.scene.scene import Scene
from hearbeam.engine.schedule import Schedule
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.tuning import Tuning
from hearbeam.kernels.layout import Reals, Vector
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

REALIGN_DEG = 5.0
"""The beams follow every turn of the array. The scene, which takes longer, waits until the turns add up to this."""


class Beamformers:
    """All that is learnt with one set of two or more microphones.

    Attributes:
        idle: For each beam, whether it is on a sector in which nobody talks.
        residual_echo: How much echo each beam leaves, once there is any.
        clearances: A logarithmic penalty on each beam for that echo: 0 for the best, and below 0 for the others.
    """

    def __init__(
        self, aims: Sequence[Aim], settings: Settings, tuning: Tuning, bank: FilterBank, *, offline: bool
    ) -> None:
        self.manifold = aims[0].manifold
        self._settings = settings
        self._tuning = tuning
        self._bank = bank
        self._realigned_at = self.manifold.yaw
        self.schedule = Schedule(len(self.manifold.microphones), tuning.schedule, offline=offline)
        self.observer = Observer(self.manifold, tuning.observation)
        self.beams = list(map(self._new_beam, aims))
        self.scene = Scene([beam.region for beam in self.beams], tuning)
        self.idle = [False] * len(aims)
        self.residual_echo: ResidualEcho | None = None
        self.clearances: Reals | None = None

    def update(
        self, ring: SampleRing, end: int, given_mask: Floats | None, *, detects_speech: bool, on_sectors: bool
    ) -> None:
        """Learn from the frame that the observer has just taken, which ends before sample number `end`."""
        scene = self.scene
        observation = self.observer.observation
        age = scene.age
        rests = given_mask is None and not ring.has_echo and self.schedule.rests(age, len(self.beams))
        if not rests:
            scene.update_masks(observation, given_mask)
        weights = [beam.weights for beam in self.beams]
        if ring.has_echo:
            weights = self._without_echo(ring, end, weights)
        if detects_speech:
            scene.update_speech(observation.frame, weights, [beam.fitted.target for beam in self.beams])
        if not rests:
            self._update_beams(age, has_echo=ring.has_echo, on_sectors=on_sectors)

    def _update_beams(self, age: int, *, has_echo: bool, on_sectors: bool) -> None:
        """`age` is the scene's before this frame."""
        scene = self.scene
        busy = self.schedule.busy(scene.sources.activity.speech.tolist()) if on_sectors else [True] * len(self.beams)
        self.idle = [not (each or has_echo) for each in busy]
        solves = self.schedule.solves(age, busy)
        fits = self._tuning.beams.fits_place and self.schedule.fits(scene.age, on_sectors=on_sectors)
        learns_interferers = self._tuning.beams.learns_interferers and self._settings.method in CONSTRAIN_INTERFERERS
        constrains = learns_interferers and self.schedule.constrains(scene.age)
        for k, beam in enumerate(self.beams):
            beam.learn(scene.sources.posteriors[k], age, estimates=solves[k])
            if fits:
                beam.fit_place()
            if constrains and beam.region.interferers:
                beam.take_interferers(scene.interferers_of(k))
            if solves[k]:
                beam.solve()

    def _without_echo(self, ring: SampleRing, end: int, weights: list[Vector]) -> list[Vector]:
        """Residual echo is nobody's voice. Return each beam's weights times the share of its output that is no echo."""
        tuning = self._tuning.residual_echo
        echo = self.residual_echo = self.residual_echo or ResidualEcho(self.manifold, self._bank, tuning, len(weights))
        echo.update(ring, end, self.observer, weights)
        self.clearances = echo.clearances()
        near_end = echo.near_end_shares()
        if tuning.discounts_masks:
            for k, (in_bins, in_all) in enumerate(near_end):
                self.scene.discount(k, in_bins, in_all * np.exp(self.clearances[k]))
        return [own * in_bins for own, (in_bins, _) in zip(weights, near_end, strict=True)]

    def steer(self, aims: Sequence[Aim], settings: Settings, tuning: Tuning, *, keeps_order: bool = False) -> None:
        """Take new aims. If the method refuses any of them with an `InputError`, nothing changes.

        Each goes to the nearest beam, unless it `keeps_order`. They may be on a better estimate of the same array.
        """
        before = [beam.aim for beam in self.beams]
        origins: Sequence[int | None] = range(len(aims)) if keeps_order else _origins(aims, before)
        beams = [
            self._new_beam(aim, settings) if k is None else self.beams[k] for aim, k in zip(aims, origins, strict=True)
        ]
        for beam, aim in zip(beams, aims, strict=True):
            beam.offer(aim, settings)

        if afresh := tuning != self._tuning:
            self.observer.restart_gains(tuning.observation)
        self.observer.forget_frame()
        self.manifold = aims[0].manifold
        self._settings = settings
        self._tuning = tuning
        kept = [beam.steer(aim, settings, afresh=afresh) for beam, aim in zip(beams, aims, strict=True)]
        self.scene.forget({k: share for k, share in zip(origins, kept, strict=True) if k is not None})
        if beams != self.beams:
            self._take_beams(beams, origins)
        if afresh or list(aims) != before:
            self._lay_out(origins)
            for beam in beams if self.scene.age and tuning.beams.fits_place else ():
                beam.fit_place(always=True)

    def follow_yaw(self, manifold: Manifold) -> bool:
        """The array has turned, and this is its manifold now. Return whether the scene has been realigned."""
        self.manifold = manifold
        realigns = abs(manifold.yaw.since(self._realigned_at)) > REALIGN_DEG
        for beam in self.beams:
            beam.follow_yaw(manifold, exactly=realigns)
        if realigns:
            self.schedule.turn()
            self._lay_out(range(len(self.beams)))
        return realigns

    def _new_beam(self, aim: Aim, settings: Settings | None = None) -> Beamformer:
        return Beamformer(aim, settings or self._settings, self._tuning.beams, self._bank, self.observer.observation)

    def _take_beams(self, beams: list[Beamformer], origins: Sequence[int | None]) -> None:
        self.beams = beams
        self.idle = [False] * len(beams)
        self.clearances = None
        if self.residual_echo:
            self.residual_echo.reorder(origins)

    def _lay_out(self, origins: Sequence[int | None]) -> None:
        for beam in self.beams:
            beam.renew_region()
        self.scene.lay_out([beam.region for beam in self.beams], origins)
        self._realigned_at = self.manifold.yaw


def _origins(aims: Sequence[Aim], before: Sequence[Aim]) -> list[int | None]:
    """Which earlier beam each aim takes over: the nearest that is free, if what that one has learnt still holds."""
    if len(aims) == len(before) == 1:
        return [0]
    origins: list[int | None] = [None] * len(aims)
    pairs = [
        (angle_between_deg(aim.target, old.target), k, j) for k, aim in enumerate(aims) for j, old in enumerate(before)
    ]
    for angle_deg, k, j in sorted(pairs):
        if angle_deg < FORGETTING_ANGLE_DEG and origins[k] is None and j not in origins:
            origins[k] = j
    return origins
