"""Between the room's directions and the array's. This is the only place where the array's yaw is applied."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.arrays.directions import Direction


@dataclass(frozen=True)
class Yaw:
    """How far the array has turned to the left. The room's directions are the array's at a yaw of 0."""

    degrees: float = 0.0

    def to_array(self, direction: Direction) -> Direction:
        return direction.turned(-self.degrees)

    def to_room(self, direction: Direction) -> Direction:
        return direction.turned(self.degrees)

    def vectors_to_array(self, vectors: Floats) -> Floats:
        """Both are (..., 3)."""
        return vectors @ self._rotation if self.degrees else vectors

    def vectors_to_room(self, vectors: Floats) -> Floats:
        return vectors @ self._rotation.T if self.degrees else vectors

    def since(self, earlier: "Yaw") -> float:
        """How many degrees the array has turned to the left, the shorter way round."""
        return math.remainder(self.degrees - earlier.degrees, 360)

    @functools.cached_property
    def _rotation(self) -> Floats:
        cosine = math.cos(math.radians(self.degrees))
        sine = math.sin(math.radians(self.degrees))
        return np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])


STRAIGHT_AHEAD = Yaw()
