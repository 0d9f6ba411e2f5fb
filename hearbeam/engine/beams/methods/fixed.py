"""Beams that depend on the direction alone."""

import numpy as np

from hearbeam.aliases import Complexes
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.tuning import BeamTuning
from hearbeam.kernels.layout import Vector, split


class DelayAndSum:
    """Lines the target up across the microphones and averages: the best beam against uncorrelated noise."""

    def __init__(self, aim: Aim, settings: Settings, tuning: BeamTuning) -> None:
        self.steer(aim, settings)

    def steer(self, aim: Aim, settings: Settings) -> None:
        steering = aim.steering
        direction = self._whitened(aim, steering)
        self._weights = split(direction / np.vecdot(steering, direction)[:, None])

    def solve(self, statistics: Statistics, weights: Vector) -> None:
        weights[:] = self._weights

    def _whitened(self, aim: Aim, steering: Complexes) -> Complexes:
        return steering


class Superdirective(DelayAndSum):
    """The best beam against noise that comes equally from all directions."""

    def _whitened(self, aim: Aim, steering: Complexes) -> Complexes:
        return np.linalg.solve(aim.manifold.assumed_noise, steering[..., None])[..., 0].astype(complex)
