"""What the array's model says of each class of the cACGMM, before any sound."""

import numpy as np

from hearbeam.aliases import Complexes
from hearbeam.arrays import Direction
from hearbeam.arrays.models import normalised
from hearbeam.engine.scene.masks import STRIDE
from hearbeam.engine.scene.sectors import Sector
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.spatial.region import Region

INTERFERER_GRID_DEG = np.reshape(np.meshgrid([-4, 0, 4], [-10, 5, 20]), (2, -1))
DIFFUSE_SHARE = 0.25
"""Priors must be broad: with a narrow one, another class captures a talker that the array's model fits badly."""


class Priors:
    """Covariances with a trace of M, on the bins that the cACGMM hears."""

    def __init__(self, manifold: Manifold) -> None:
        self.manifold = manifold.at(manifold.frequencies_hz[::STRIDE])

    def of_target(self, region: Region) -> Complexes:
        return self._around(*region.sketch())

    def of_sector(self, sector: Sector) -> Complexes:
        return self._around(*sector)

    def of_interferer(self, direction: Direction) -> Complexes:
        return self._around(*Aim(self.manifold, direction, 0).around(*INTERFERER_GRID_DEG))

    def _around(self, *places: np.ndarray) -> Complexes:
        responses = self.manifold.response(*places)
        return normalised(normalised(responses @ responses.conj().mT) + DIFFUSE_SHARE * self.manifold.diffuse)
