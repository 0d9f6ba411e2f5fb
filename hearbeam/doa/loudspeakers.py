"""Where the loudspeakers are, by the bearings of their estimated echo. What is left of it comes from there too."""

import math

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.doa.grid import Grid

KEPT, LEAST_SHARE, WIDTH = 0.98, 0.25, math.radians(20)
"""Per scan; of the likeliest direction's evidence; and how far a loudspeaker's bearings scatter."""


class Loudspeakers:
    def __init__(self, grid: Grid) -> None:
        self._metric, self._points = grid.metric, grid.vectors @ grid.metric
        self._evidence = np.zeros(len(grid.vectors))

    def hear(self, vectors: Floats, evidence: Floats) -> None:
        """Take the echo's bearings in one scan."""
        self._evidence = KEPT * self._evidence + evidence @ (self._distances(vectors) < WIDTH)

    def are_at(self, vectors: Floats) -> np.ndarray:
        return self._evidence[self._distances(vectors).argmin(axis=1)] > LEAST_SHARE * self._evidence.max()

    def _distances(self, vectors: Floats) -> Floats:
        return np.linalg.norm((vectors @ self._metric)[:, None] - self._points, axis=-1)
