"""What a method is made with."""

from typing import NamedTuple

import numpy as np

from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.tuning import TUNING, BeamTuning


class Task(NamedTuple):
    aim: Aim
    settings: Settings
    tuning: BeamTuning = TUNING.beams

    @classmethod
    def of(cls, array, bins, settings, tightening=1.0):
        manifold = Manifold(array, np.linspace(0, 8000, bins), tuple(range(len(array))))
        tolerance = settings.direction_tolerance_deg
        return cls(Aim(manifold, settings.target, tolerance, settings.interferers, tightening=tightening), settings)

    @property
    def manifold(self):
        return self.aim.manifold
