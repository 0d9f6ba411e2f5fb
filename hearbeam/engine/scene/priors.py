"""What the array model says of each class of the cACGMM, before any sound."""

import numpy as np

from hearbeam.aliases import Complexes
from hearbeam.arrays import Direction
from hearbeam.arrays.models import normalised
from hearbeam.engine.spatial.region import Region
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.scene.cacgmm import STRIDE
from hearbeam.engine.scene.sectors import Layout
from hearbeam.engine.spatial.aim import Aim

INTERFERER_GRID_DEG = np.reshape(np.meshgrid([-4, 0, 4], [-10, 5, 20]), (2, -1))
DIFFUSE_SHARE = 0.25
"""Priors must be broad: with a narrow one, another class captures a talker that the array model fits badly."""
KEPT_OPEN = 0.25
"""The share of a talker's prior that stays on the whole region, in case they turn up elsewhere in it."""


class Priors:
    """Covariances with a trace of M, on the bins that the cACGMM hears."""

    def __init__(self, manifold: Manifold) -> None:
        self.manifold = manifold.at(manifold.frequencies_hz[::STRIDE])

    def of_talker(self, region: Region) -> Complexes:
        return self._around(*region.sketch())

    def narrowed(self, whole: Complexes, region: Region, heard: Aim) -> Complexes:
        """Mostly to the part of the region where the talker has been `heard`."""
        share = (1 - KEPT_OPEN) * (1 - heard.tightening)
        return (1 - share) * whole + share * self._around(*region.sketch(heard))

    def of_the_rest(self, layout: Layout) -> list[Complexes]:
        """Diffuse sound, and then each sector."""
        return [self.manifold.diffuse, *(self._around(*sector) for sector in layout.sectors)]

    def of_interferer(self, direction: Direction) -> Complexes:
        return self._around(*Aim(self.manifold, direction, 0).around(*INTERFERER_GRID_DEG))

    def _around(self, *places: np.ndarray) -> Complexes:
        responses = self.manifold.response(*places)
        return normalised(normalised(responses @ responses.conj().mT) + DIFFUSE_SHARE * self.manifold.diffuse)
