"""From samples to every beam's weights, for one set of microphones: one observation, one scene, several beams."""

from collections.abc import Sequence

from hearbeam.aliases import Floats, Samples
from hearbeam.engine.beams.beamformer import Beamformer
from hearbeam.engine.beams.region import Region
from hearbeam.engine.frontend.observation import Observer
from hearbeam.engine.scene.scene import Scene
from hearbeam.engine.settings import Settings
from hearbeam.engine.steering.aim import Aim
from hearbeam.stft.analysis import Analysis
from hearbeam.stft.filterbank import FilterBank

LOCATE_EVERY, SOONER_UNTIL = 32, 64
"""A talker's place changes slowly, and is estimated once in so many updates, though once in four at first."""


def is_time_to_locate(age: int) -> bool:
    return age % (4 if age <= SOONER_UNTIL else LOCATE_EVERY) == 0


class Beamformers:
    def __init__(self, aims: Sequence[Aim], settings: Settings, bank: FilterBank) -> None:
        self.manifold, self._settings, self._stale = aims[0].manifold, settings, False
        self.observer = Observer(self.manifold, learns_gains=not settings.is_baseline)
        self.beams = [Beamformer(aim, settings, bank, self.observer.observation) for aim in aims]
        self.scene = Scene(self.manifold, [beam.region for beam in self.beams])

    def update(self, analysis: Analysis, ring: Samples, end: int, given_mask: Floats | None = None) -> None:
        """Learn from the frame before sample number `end`, and solve. A `given_mask` replaces the first talker's."""
        if self._stale:
            self._lay_out()
        if not self.observer.observe(analysis, ring, end):
            return
        scene, age = self.scene, self.scene.age
        scene.update(self.observer.observation)
        if given_mask is not None:
            scene.masks[0], scene.presence[0] = given_mask, given_mask.mean()
        due = is_time_to_locate(scene.age) and not self._settings.is_baseline
        constrains = scene.age % LOCATE_EVERY == LOCATE_EVERY // 2 and self._settings.method == "picmv"
        for k, beam in enumerate(self.beams):
            beam.learn(scene.masks[k], scene.presence[k], age)
            if due and beam.locate():
                scene.narrow(k, beam.heard)
            if constrains and beam.region.interferers:
                beam.take_interferers(*scene.interferers_of(k))
            beam.solve()

    def steer(self, aims: Sequence[Aim], settings: Settings) -> None:
        """Take new aims for the same microphones. If the method refuses any of them, nothing changes."""
        for beam, aim in zip(self.beams, aims, strict=True):
            beam.offer(aim, settings)
        if settings.is_baseline != self._settings.is_baseline:
            self.observer.restart_gains(not settings.is_baseline)
            self._stale = True
        self._stale |= list(aims) != [beam.aim for beam in self.beams]
        self._settings = settings
        self.observer.forget_frame()
        self.scene.forget([beam.steer(aim, settings) for beam, aim in zip(self.beams, aims, strict=True)])

    def _lay_out(self) -> None:
        """The scene's classes for new aims. They wait for the next frame, since more turns may come first."""
        for beam in self.beams:
            beam.region = beam.region if beam.region.aim == beam.aim else Region(beam.aim)
        self.scene.lay_out([beam.region for beam in self.beams], range(len(self.beams)))
        self._stale = False
        for k, beam in enumerate(self.beams):
            if self.scene.age and not self._settings.is_baseline:
                beam.locate(always=True)
                self.scene.narrow(k, beam.heard)
