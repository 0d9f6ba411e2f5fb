"""Beams on fixed sectors, which between them hear every direction that is not excluded."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from hearbeam.arrays import unit_vectors
from hearbeam.arrays.directions import Direction, direction_of
from hearbeam.doa.grid import UP, Grid
from hearbeam.engine.settings import MOST_BEAMS
from hearbeam.engine.tuning import SteeringTuning

RING_DEG = 60.0
"""A sector's width all round an array."""
FAN_DEG = 30.0
FAN_REACH_DEG = 75.0
"""A sector's width in front of an array that hears its front and back alike, and how far aside the sectors reach."""
TABLE_ELEVATION_DEG = 15.0
CAP_DEG = 85.0
"""The centre of the sector overhead. It is not straight up, since a region reaches further up than down."""


def is_fan(grid: Grid) -> bool:
    """Whether the sectors span only the array's front, since it hears its back alike."""
    return bool(grid.ambiguity == "cone" or (grid.ambiguity == "mirror" and abs(grid.side @ UP) < 0.7))


def cover(grid: Grid, zones: Sequence[Direction], tuning: SteeringTuning) -> list[tuple[Direction, float]]:
    """The centre and half width of each sector, in the array's own directions."""
    margin_deg = tuning.zone_deg
    level = [zone for zone in zones if abs(zone.elevation_deg) < tuning.overhead_deg]
    if is_fan(grid):
        axis = grid.axis if grid.ambiguity == "cone" else np.cross(UP, grid.side) / math.hypot(*grid.side[:2])
        angles = sorted(math.degrees(math.asin(np.clip(unit_vectors(*each) @ axis, -1, 1))) for each in level)
        edges = [-FAN_REACH_DEG - margin_deg, *angles, FAN_REACH_DEG + margin_deg]
        sectors = [
            (direction_of(math.cos(math.radians(centre)) * grid.side + math.sin(math.radians(centre)) * axis), half)
            for centre, half in _between(edges, FAN_DEG, margin_deg)
        ]
    else:
        angles = sorted(each.azimuth_deg for each in level)
        edges = [*angles, angles[0] + 360] if angles else [-RING_DEG / 2 - margin_deg, 360 - RING_DEG / 2 + margin_deg]
        ahead = Direction(0, TABLE_ELEVATION_DEG if grid.ambiguity == "mirror" else 0.0)
        sectors = [(ahead.turned(centre), half) for centre, half in _between(edges, RING_DEG, margin_deg)]
        for up in (1,) if grid.ambiguity else (1, -1):
            heights_deg = [abs(each.elevation_deg) if grid.ambiguity else up * each.elevation_deg for each in zones]
            if max(heights_deg, default=0) < tuning.overhead_deg:
                sectors.append((Direction(0, up * CAP_DEG), RING_DEG / 2))
    return [(Direction(*np.round(centre, 6).tolist()), half) for centre, half in sectors[:MOST_BEAMS]]


def _between(edges_deg: list[float], width_deg: float, margin_deg: float) -> Iterator[tuple[float, float]]:
    """The centres and half widths of sectors that fill the gaps between zones. The widest gap always has one."""
    gaps, left = sorted(itertools.pairwise(edges_deg), key=lambda gap: gap[0] - gap[1]), MOST_BEAMS
    for number, (low, high) in enumerate(gaps):
        room = max(high - low - 2 * margin_deg, 0)
        count = min(math.ceil(room / width_deg - 0.1) or number == 0, left)
        yield from (((low + high - room) / 2 + (k + 0.5) * room / count, room / count / 2) for k in range(count))
        left -= count
