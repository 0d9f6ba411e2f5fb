"""How the directions outside the talkers' regions are shared out among the cACGMM's classes.

The sectors next to a region are narrow. A wide one is a poor match for an interferer at its edge, whom the talker's
class would then take. A line of microphones hears only the cosine of the angle to its axis, so its sectors divide that,
and none of them holds a talker's mirror image.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.arrays import unit_vectors
from hearbeam.arrays.directions import Direction, direction_of
from hearbeam.arrays.models import dimensions
from hearbeam.engine.spatial.region import Region

GAP_DEG, NARROW_DEG, WIDE_DEG = 9.0, 30.0, 90.0
"""The gap between a region and the sectors, the width of those next to it, and the most width of the others."""
GAP_COSINE, NARROW_COSINE, LINE_CLASSES = 0.08, 0.5, 6
"""The same for a line, whose widest sectors are halved until there are so many classes with the talkers'."""
SHARES, ELEVATIONS_DEG = np.reshape(np.meshgrid(np.linspace(0.1, 0.9, 6), np.linspace(-15, 30, 4)), (2, -1))

Span = tuple[float, float]
"""Of azimuths or of cosines, in either order."""


class Sector(NamedTuple):
    """Some directions that cover it."""

    azimuths_deg: Floats
    elevations_deg: Floats

    @property
    def centre(self) -> Direction:
        return direction_of(unit_vectors(*self).mean(axis=0))


class Layout(NamedTuple):
    sectors: list[Sector]
    """Those next to a target come first."""
    neighbours: list[tuple[int, int]]
    """Each target with the two nearest others. They are numbered as the targets followed by the sectors."""
    along_line: bool = False


def lay_out(regions: Sequence[Region]) -> Layout:
    positions_m = regions[0].aim.manifold.positions_m
    if dimensions(positions_m) == 1:
        return _along_line(regions, np.linalg.svd(positions_m - positions_m.mean(axis=0))[2][0])
    taken = [region.aim.target.azimuth_deg + region.half_width_deg * np.array([-1, 1]) for region in regions]
    circle = sorted((low, high) for low, high in taken)
    narrow: list[Span] = []
    wide: list[Span] = []
    for (_, end), (start, _) in itertools.pairwise([*circle, (circle[0][0] + 360, 0)]):
        first, last = end + GAP_DEG, start - GAP_DEG
        if last - first > 2 * NARROW_DEG + GAP_DEG:
            count = math.ceil((last - first - 2 * NARROW_DEG) / WIDE_DEG)
            narrow += [(first, first + NARROW_DEG), (last, last - NARROW_DEG)]
            wide += itertools.pairwise(np.linspace(first + NARROW_DEG, last - NARROW_DEG, count + 1))
        elif last > first:
            narrow += itertools.pairwise(np.linspace(first, last, math.ceil((last - first) / (1.3 * NARROW_DEG)) + 1))
    spans = [*narrow, *wide]
    sectors = [Sector(a + SHARES * (b - a), ELEVATIONS_DEG) for a, b in spans]
    return Layout(sectors, _neighbours(taken, spans, lambda apart: abs((apart + 180) % 360 - 180)))


def _along_line(regions: Sequence[Region], axis: Floats) -> Layout:
    cosines = [unit_vectors(*region.sketch()[:2]) @ axis for region in regions]
    taken = [np.array([each.min(), each.max()]) for each in cosines]
    line = sorted((low - GAP_COSINE, high + GAP_COSINE) for low, high in taken)
    spans = [(end, start) for (_, end), (start, _) in itertools.pairwise(line) if start > end + 0.02]
    for end, near in (-1, line[0][0]), (1, max(high for _, high in line)):
        room = 1 - end * near
        if room > 1.3 * NARROW_COSINE:
            spans += [(near, near + end * NARROW_COSINE), (near + end * NARROW_COSINE, end)]
        elif room > 0.02:
            spans.append((near, end))
    while 0 < len(spans) < LINE_CLASSES - len(regions):
        spans.sort(key=lambda span: abs(span[1] - span[0]))
        a, b = spans.pop()
        spans += [(a, (a + b) / 2), ((a + b) / 2, b)]
    spans.sort(key=lambda span: min(abs(span[0] - each.mean()) for each in taken))
    sectors = [_at_cosines(axis, np.interp(np.linspace(0.05, 0.95, 12), [0, 1], span)) for span in spans]
    return Layout(sectors, _neighbours(taken, spans, np.abs), along_line=True)


def _neighbours(taken: list[Floats], spans: list[Span], distance: Callable[[Floats], Floats]) -> list[tuple[int, int]]:
    edges = dict(enumerate([*taken, *map(np.array, spans)]))
    pairs = []
    for talker, own in enumerate(taken):
        apart = {k: distance(ends - own.mean()).min() for k, ends in edges.items() if k != talker}
        pairs += [(talker, k) for k in sorted(apart, key=apart.__getitem__)[:2]]
    return pairs


def _at_cosines(axis: Floats, cosines: Floats) -> Sector:
    across = np.cross(axis, [0, 0, 1] if abs(axis[2]) < 0.9 else [0, 1, 0])
    vectors = np.outer(cosines, axis) + np.outer(np.sqrt(1 - cosines**2), across / np.linalg.norm(across))
    azimuths_deg, elevations_deg = np.transpose([direction_of(vector) for vector in vectors])
    return Sector(azimuths_deg, elevations_deg)
