"""Where in the room one beam points."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays import Direction, unit_vectors
from hearbeam.engine.settings import Interferer
from hearbeam.engine.spatial.manifold import Manifold


@dataclasses.dataclass(frozen=True)
class Aim:
    manifold: Manifold
    target: Direction
    tolerance_deg: float
    """How far from there the talker may be."""
    interferers: tuple[Interferer, ...] = ()
    distance_m: float = math.inf
    """The target's, from the array's centre."""
    tightening: float = 1.0
    """The share of the tolerance that what has been heard still leaves open."""

    @property
    def uncertainty_deg(self) -> float:
        return self.tightening * self.tolerance_deg

    def changed(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def on(self, manifold: Manifold) -> "Aim":
        """The same place in the room, for another yaw or other microphones."""
        return Aim(manifold, self.target, self.tolerance_deg, self.interferers, self.distance_m, self.tightening)

    def around(self, left_deg: ArrayLike, up_deg: ArrayLike) -> tuple[Floats, Floats]:
        """The azimuths and elevations at angles from the target, as one who faces it measures them, even overhead."""
        azimuth, elevation = self.target
        left, up = np.radians(left_deg), np.radians(np.add(elevation, up_deg))
        offset = np.arctan2(np.sin(left), np.cos(left) * np.cos(up))
        return azimuth + np.degrees(offset), np.degrees(np.arcsin(np.cos(left) * np.sin(up)))

    def interferer_responses(self, offsets_deg: Sequence[float] = (0.0,)) -> Complexes:
        """By the model, at these azimuths around each, as (bins, microphones, directions), with a mean power of 1."""
        places = [(each.azimuth_deg + by, each.elevation_deg) for each in self.interferers for by in offsets_deg]
        if not places:
            return self.steering[..., None][..., :0]
        responses = self.manifold.response(*np.transpose(places))
        return responses / np.sqrt(np.mean(abs(responses) ** 2, axis=1, keepdims=True) + 1e-30)

    @functools.cached_property
    def steering(self) -> Complexes:
        """The target's relative response by the model and any calibration, before any detail of it has been learnt."""
        manifold = self.manifold
        response = manifold.target_response(self.target)
        if self.distance_m < math.inf:
            response *= manifold.wavefront(unit_vectors(*self.target), self.distance_m)
        response = response / response[:, :1]
        response.flags.writeable = False
        return response
