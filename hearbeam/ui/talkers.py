"""Which of the talkers are being listened to, and where to aim at one."""

import functools
from collections.abc import Iterable

import numpy as np

from hearbeam.arrays import Array, Direction, unit_vectors
from hearbeam.arrays.models import spacings
from hearbeam.arrays.unknown import is_unknown
from hearbeam.doa.grid import Grid
from hearbeam.engine.scene.orientation import is_worn
from hearbeam.engine.scene.sources import Talker
from hearbeam.engine.settings import Settings
from hearbeam.live.status import Status

NEAR_DEG, NEAREST_DEG = 15.0, 30.0
"""Beyond the tolerance. Whoever is nearest to the aim is taken for the target from further off."""
TALL = 0.3
"""An array whose height is this share of its width hears elevation well."""
STEEP_DEG = 50.0


def aim_at(talker: Talker, array: Array | None) -> Direction:
    """Where the beam should point to hear a talker.

    Reflections make a level talker seem up to 45° above a flat array, and a head hears height worse still. A level aim
    is as clear up to 30°, so the elevation is kept only where it can be believed.
    """
    direction = talker.direction
    if array is None or is_unknown(array):
        return direction
    is_tall = np.ptp(array.positions_m[:, 2]) >= TALL * spacings(array.positions_m).max()
    is_steep = abs(direction.elevation_deg) > STEEP_DEG and not is_worn(array)
    return direction if is_tall or is_steep else Direction(direction.azimuth_deg)


def other_talkers(array: Array | None, settings: Settings, status: Status) -> list[Talker]:
    """Those who are neither the target nor kept as well. Under "all" and "auto" the target is the dominant talker."""
    aims = status.target, *(settings.also if settings.aim else ())
    chosen = talkers_at(aims, array, settings.direction_tolerance_deg, status)
    return [talker for talker in status.talkers if talker not in chosen]


def talkers_at(aims: Iterable[Direction], array: Array | None, tolerance_deg: float, status: Status) -> list[Talker]:
    found = []
    for aim in aims:
        angles_deg = [_apart_deg(talker.direction, aim, array) - tolerance_deg for talker in status.talkers]
        reach_deg = np.clip(min(angles_deg, default=0), NEAR_DEG, NEAREST_DEG)
        found += [
            talker for talker, angle_deg in zip(status.talkers, angles_deg, strict=True) if angle_deg <= reach_deg
        ]
    return found


def _apart_deg(talker: Direction, aim: Direction, array: Array | None) -> float:
    """A talker's elevation is heard badly, and their mirror image not at all, so neither sets them apart."""
    aimed, level = unit_vectors(*aim), unit_vectors(talker.azimuth_deg, aim.elevation_deg)
    mirrored = _grid(array).fold(unit_vectors(*talker), aimed) if array else level
    return float(np.degrees(np.arccos(min(float(np.max([level, mirrored] @ aimed)), 1))))


_grid = functools.lru_cache(maxsize=1)(Grid)
