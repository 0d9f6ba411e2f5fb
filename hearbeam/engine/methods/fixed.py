"""Beams that depend on the direction alone."""

import numpy as np

from hearbeam.arrays.models import Complexes
from hearbeam.engine.aim import Aim
from hearbeam.engine.methods.interface import Statistics
from hearbeam.kernels.layout import Vector, split

SENSOR_NOISE = 0.01
"""Assumed power of uncorrelated noise relative to the diffuse field. It limits the gain for microphone errors."""


class DelayAndSum:
    """Lines the target up across the microphones and averages: the best beam against uncorrelated noise."""

    def __init__(self, aim: Aim) -> None:
        self.steer(aim)

    def steer(self, aim: Aim) -> None:
        steering = aim.target_steering()
        direction = self._whitened(aim, steering)
        self._weights = split(direction / np.vecdot(steering, direction)[:, None])

    def solve(self, statistics: Statistics, weights: Vector) -> None:
        weights[:] = self._weights

    def _whitened(self, aim: Aim, steering: Complexes) -> Complexes:
        return steering


class Superdirective(DelayAndSum):
    """The best beam against noise that comes equally from all directions."""

    def _whitened(self, aim: Aim, steering: Complexes) -> Complexes:
        return np.linalg.solve(assumed_noise(aim), steering[..., None])[..., 0].astype(complex)


def assumed_noise(aim: Aim) -> Complexes:
    return aim.diffuse() + SENSOR_NOISE * np.eye(len(aim.microphones))
