"""The directions that an array can tell apart."""

import math
from typing import Literal

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.arrays import Array, Direction, unit_vectors
from hearbeam.arrays.directions import even_sphere
from hearbeam.arrays.models import SPEED_OF_SOUND, dimensions, spacings

HIGHEST_HZ = 5500.0
COARSEST_STEP, FINEST_STEP = math.radians(10), math.radians(6)
LEAST_DEPTH = 0.2
"""What a difference across a flat array counts for, against one along it."""
COINCIDENT_WIDTH_M = 0.25
"""Ambisonic channels get the candidates of an array this wide."""
AHEAD, LEFT, UP = np.eye(3)
_SIDES = [("in front", "behind"), ("on the left", "on the right"), ("above it", "below it")]

Ambiguity = Literal["cone", "mirror"]
Point = list[float]
"""A folded unit vector, multiplied by the grid's metric. Distances between points are as the array hears them."""


class Grid:
    """Candidate directions, with only one out of any that sound the same.

    Attributes:
        ambiguity: "cone" if only the angle to a line can be heard, "mirror" if the two sides of a plane sound the same.
        side: The unit vector towards the side on which such directions are placed.
        axis: The unit vector along the array's length.
        vectors: The candidates, as (directions, 3).
        highest_hz: Above this, the array's beams are narrow enough to fall between the candidates.
        metric: Multiplying unit vectors by this shrinks the differences that the array hears badly.
    """

    def __init__(self, array: Array) -> None:
        centred = array.positions_m - array.positions_m.mean(axis=0)
        self.axis, normal = _line_and_normal(centred)
        self.ambiguity: Ambiguity | None = "cone"
        self.side = _perpendicular(self.axis, AHEAD, LEFT)
        if self._hears_folding(array):
            self.ambiguity, self.side = "mirror", normal
        if self._hears_folding(array):
            self.ambiguity = None

        width_m = spacings(centred).max() or COINCIDENT_WIDTH_M
        step = float(np.clip(SPEED_OF_SOUND / (2 * width_m * HIGHEST_HZ), FINEST_STEP, COARSEST_STEP))
        step /= 3 if self.ambiguity == "cone" else 1
        self.highest_hz = float(np.clip(SPEED_OF_SOUND / (2 * width_m * step), 2000, HIGHEST_HZ))
        self.vectors = self._candidates(step)
        depth = 1.0 if self.ambiguity == "cone" else max(np.ptp(centred @ normal) / width_m, LEAST_DEPTH)
        depth = depth if centred.any() else 1.0
        self.metric = np.eye(3) - (1 - depth) * np.outer(normal, normal)
        self._inverse_metric = np.linalg.inv(self.metric)

    def fold(self, vector: Floats, like: Floats | None = None) -> Floats:
        """Of the directions that sound like this unit vector, the one on the grid's side, or the nearest to `like`."""
        if self.ambiguity == "cone":
            along = float(vector @ self.axis)
            side = self.side if like is None else _perpendicular(self.axis, like, self.side)
            return along * self.axis + math.sqrt(max(1 - along**2, 0)) * side
        if self.ambiguity == "mirror":
            side = -self.side if like is not None and like @ self.side < -1e-6 else self.side
            return vector - 2 * min(float(vector @ side), 0) * side
        return vector

    def point_of(self, direction: Direction) -> Point:
        return (self.fold(unit_vectors(*direction)) @ self.metric).tolist()

    def vector_at(self, point: Point) -> Floats:
        vector = self._inverse_metric @ point
        return vector / math.hypot(*vector.tolist())

    def caveat(self) -> str | None:
        """What the array cannot tell, in a sentence for its user."""
        given, other = _SIDES[abs(self.side).argmax()]
        if self.ambiguity == "cone":
            return (
                f"A line array hears only the angle to its line. Each talker is given as if {given}, "
                f"but could be {other} or anywhere else around the line."
            )
        if self.ambiguity == "mirror":
            return f"A flat array hears both its sides alike. Each talker is given as if {given}, but could be {other}."
        return None

    def _hears_folding(self, array: Array) -> bool:
        """Asks the response model, since a head can tell apart what the positions alone cannot."""
        vectors = even_sphere(24)
        both = array.response([1500, 3500], np.array([[vector, self.fold(vector)] for vector in vectors]))
        both /= np.linalg.norm(both, axis=1, keepdims=True)
        return bool(abs((both[..., 0] * both[..., 1].conj()).sum(axis=1)).min() < 0.995)

    def _candidates(self, step: float) -> Floats:
        if self.ambiguity is None:
            return even_sphere(round(9 / step**2))
        if self.ambiguity == "cone":
            return _arc(self.axis, self.side, np.linspace(0, math.pi, 2 * round(math.pi / step / 2) + 1))
        first = _perpendicular(self.side, AHEAD, LEFT)
        second, rings = np.cross(self.side, first), []
        # A plane hears little of a rise from its own level, so the lowest ring stands for more than the others.
        for height in 0, *np.arange(2 * step, math.pi / 2, 1.5 * step):
            turns = np.linspace(0, 2 * math.pi, 4 * math.ceil(math.pi / 2 * math.cos(height) / step - 0.1), False)
            rings.append(_arc(first, second, turns) * math.cos(height) + self.side * math.sin(height))
        return np.vstack([*rings, self.side])


def _line_and_normal(centred: Floats) -> tuple[Floats, Floats]:
    """Unit vectors along the array's length and across its thinnest extent, the second up, ahead or left."""
    axis, _, normal = np.linalg.svd(centred)[2]
    if dimensions(centred) == 1:  # in a line, so any normal would do
        normal = _perpendicular(axis, UP, AHEAD)
    return axis, normal * np.sign(normal[abs(normal).argmax()])


def _perpendicular(axis: Floats, wanted: Floats, otherwise: Floats) -> Floats:
    """The unit vector at right angles to `axis` that is nearest to `wanted`."""
    nearest = otherwise if abs(wanted @ axis) > 0.99 else wanted
    across = nearest - (nearest @ axis) * axis
    return across / np.linalg.norm(across)


def _arc(first: Floats, second: Floats, angles: Floats) -> Floats:
    return np.outer(np.cos(angles), first) + np.outer(np.sin(angles), second)
