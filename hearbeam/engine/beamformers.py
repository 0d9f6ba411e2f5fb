"""From samples to every beam's weights, for one set of microphones: one observation, one scene, several beams."""

from collections.abc import Sequence

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.arrays.directions import Direction, angle_between_deg
from hearbeam.engine.beams.beamformer import FORGETTING_ANGLE_DEG, Beamformer
from hearbeam.engine.spatial.region import Region
from hearbeam.engine.frontend.observation import Observer
from hearbeam.engine.mixer.foremost import Foremost
from hearbeam.engine.postfilter.echo import EchoFrame, EchoObserver
from hearbeam.engine.postfilter.residual_echo import SHARE, clearances
from hearbeam.engine.scene.activity import Activity, listen
from hearbeam.engine.scene.scene import Scene
from hearbeam.engine.schedule import IDLE_BELOW, Schedule, is_time_to_constrain
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.kernels.lanes import LANES
from hearbeam.kernels.layout import Reals, Vector
from hearbeam.kernels.records import fixed
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

REALIGN_DEG = 5.0


class Beamformers:
    def __init__(self, aims: Sequence[Aim], settings: Settings, bank: FilterBank, *, offline: bool) -> None:
        self.manifold, self._settings, self._bank = aims[0].manifold, settings, bank
        self._schedule = Schedule(len(self.manifold.microphones), offline=offline)
        self.observer = Observer(self.manifold, learns_gains=not settings.is_baseline)
        self.beams = [Beamformer(aim, settings, bank, self.observer.observation) for aim in aims]
        self.scene = Scene(self.manifold, [beam.region for beam in self.beams])
        self._start_listening(None)
        self._origins: Sequence[int | None] | None = None
        """While the scene waits for its new classes: which of its talkers each beam's is."""
        self._unaligned_deg = self._scene_behind_deg = 0.0
        self._echo: EchoObserver | None = None
        self.clearances: Reals = np.zeros(0)
        """From the echo, for each beam of the latest update that had any."""

    def _start_listening(self, foremost: Direction | None) -> None:
        self.activity = Activity.create(self.manifold, len(self.beams))
        self._activity, self.foremost = fixed(self.activity), Foremost(len(self.beams), foremost)

    def rests(self, *, may: bool) -> bool:
        """Whether this update's frame is passed over. Ask once for each."""
        is_steady = self._origins is None and not self._scene_behind_deg
        return self._schedule.rests(self.scene.age, may=may and is_steady and bool(self._settings.aim))

    def echo_in(self, ring: SampleRing, end: int) -> EchoFrame | None:
        if not ring.has_echo:
            return None
        self._echo = self._echo or EchoObserver(self.manifold, self._bank)
        return self._echo.observe(ring, end, self.observer.calibration)

    def update(self, given_mask: Floats | None = None, echo: EchoFrame | None = None, *, listens: bool = False) -> None:
        """Learn from the observer's latest frame, and solve.

        A `given_mask` replaces the first talker's. It finds out who talks on sectors, or if it `listens`.
        What is left of an `echo` is nobody's voice.
        """
        if self._origins is not None or self._scene_behind_deg:
            self._lay_out()
        scene, age, settings = self.scene, self.scene.age, self._settings
        scene.update(self.observer.observation)
        if given_mask is not None:
            scene.masks[0], scene.presence[0] = given_mask, given_mask.mean()
            scene.model.pauses.paces[0] = 1
        weights = self._without_echo(echo) if echo else None
        if listens or not settings.aim:
            weights = weights or [beam.weights for beam in self.beams]
            listen(self._activity, self.observer.observation.frame, weights, scene.masks, scene.presence)
            self.foremost.update(self.activity, [beam.heard.target for beam in self.beams])
        none_idle = settings.aim or self._schedule.offline
        talk = [True] * len(self.beams) if none_idle else (self.activity.talking > IDLE_BELOW).tolist()
        solves = self._schedule.solves(age, talk)
        locates = self._schedule.locates(scene.age, talk, on_sectors=not none_idle)
        constrains = is_time_to_constrain(scene.age) and settings.method == "picmv"
        for k, beam in enumerate(self.beams):
            beam.is_idle = not (talk[k] or echo)
            beam.learn(scene.sightings[k], age, estimates=solves[k])
            if k in locates and not settings.is_baseline and beam.locate():
                scene.narrow(k, beam.heard)
            if constrains and beam.region.interferers:
                beam.take_interferers(*scene.interferers_of(k))
            if solves[k]:
                beam.solve()

    def _without_echo(self, echo: EchoFrame) -> list[Vector]:
        """Discount it in the scene, and return each beam's weights times the share of its output that is no echo."""
        leaks = [beam.track_echo(echo) for beam in self.beams]
        weights: list[Vector] = []
        self.clearances = clearances(leaks)
        for k, leak in enumerate(leaks):
            shares, share = leak.gains[:-LANES], leak.values[SHARE] * np.exp(self.clearances[k])
            weights.append(self.beams[k].weights * shares)
            self.scene.discount(k, shares, share)
        return weights

    def steer(self, aims: Sequence[Aim], settings: Settings, *, in_order: bool = False) -> None:
        """Take new aims for the same microphones. If the method refuses any of them, nothing changes.

        Each goes to the nearest beam, unless they are `in_order`.
        """
        origins, observation = _origins(aims, [beam.aim for beam in self.beams]), self.observer.observation
        origins = list(range(len(aims))) if in_order else origins
        beams = [
            Beamformer(aim, settings, self._bank, observation) if origin is None else self.beams[origin]
            for aim, origin in zip(aims, origins, strict=True)
        ]
        for beam, aim in zip(beams, aims, strict=True):
            beam.offer(aim, settings)
        if restarts := settings.is_baseline != self._settings.is_baseline:
            self.observer.restart_gains(not settings.is_baseline)
        talkers = range(len(self.beams)) if self._origins is None else self._origins
        talkers = [None if origin is None else talkers[origin] for origin in origins]
        if restarts or self._origins is not None or list(aims) != [beam.aim for beam in self.beams]:
            self._origins = talkers
        if beams != self.beams:
            self.beams = beams
            self._start_listening(self.foremost.direction)
        self._settings = settings
        self.observer.forget_frame()
        kept = [beam.steer(aim, settings) for beam, aim in zip(beams, aims, strict=True)]
        self.scene.forget({talker: share for talker, share in zip(talkers, kept, strict=True) if talker is not None})

    def turn(self, aims: Sequence[Aim], angle_deg: float) -> bool:
        """The room has turned to the left by this much, which makes these the aims.

        The beams follow every turn. What takes longer waits until the turns add up, and then it returns True.
        """
        self._unaligned_deg += angle_deg
        if exactly := abs(self._unaligned_deg) > REALIGN_DEG:
            self._scene_behind_deg, self._unaligned_deg = self._scene_behind_deg + self._unaligned_deg, 0.0
            self._schedule.turn()
        for beam, aim in zip(self.beams, aims, strict=True):
            beam.turn(aim, angle_deg, exactly=exactly)
        self.foremost.turn(angle_deg)
        return exactly

    def _lay_out(self) -> None:
        """The scene's classes for new aims. They wait for the next frame, since more turns may come first."""
        for beam in self.beams:
            beam.region = beam.region if beam.region.aim == beam.aim else Region(beam.aim)
        origins, self._origins = self._origins, None
        self.scene.turn(self._scene_behind_deg + self._unaligned_deg)
        self._scene_behind_deg = self._unaligned_deg = 0.0
        self.scene.lay_out([beam.region for beam in self.beams], origins or range(len(self.beams)))
        for k, beam in enumerate(self.beams):
            if self.scene.age and not self._settings.is_baseline:
                if origins:
                    beam.locate(always=True)
                self.scene.narrow(k, beam.heard)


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
