"""The sectors of "all" and "auto", for every kind of array."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hearbeam import Array, load_array
from hearbeam.arrays.directions import Direction, angle_between_deg, parse_direction
from hearbeam.doa.grid import Grid
from hearbeam.engine.settings import MOST_BEAMS
from hearbeam.engine.steering.coverage import cover
from hearbeam.engine.tuning import TUNING

PANEL = Array(0.04 * np.array([[0, -1, -1], [0, 1, -1], [0, 1, 1], [0, -1, 1]]))


class Sector(NamedTuple):
    target: Direction
    tolerance_deg: float


def sectors(array, *zones):
    directions = list(map(parse_direction, zones))
    return [Sector(*each) for each in cover(Grid(load_array(array)), directions, TUNING.steering)]


@pytest.mark.parametrize(
    ("array", "azimuths_deg", "caps"),
    [
        ("respeaker-usb", [-120, -60, 0, 60, 120, 180], 1),
        ("hearing-aid", [-120, -60, 0, 60, 120, 180], 1),
        ("ambix", [-120, -60, 0, 60, 120, 180], 2),
        ("playstation-eye", [-60, -30, 0, 30, 60], 0),
        ("kinect", [30, 60, 90, 120, 150], 0),
        (PANEL, [-60, -30, 0, 30, 60], 0),
    ],
)
def test_they_cover_what_the_array_can_tell_apart(array, azimuths_deg, caps):
    level = [aim.target.azimuth_deg for aim in sectors(array) if abs(aim.target.elevation_deg) < 45]
    assert sorted(level) == pytest.approx(azimuths_deg)
    assert len(sectors(array)) == len(level) + caps


@given(st.floats(-180, 180))
def test_a_zone_is_left_out_and_nothing_else(zone_deg):
    ring = [aim for aim in sectors("respeaker-usb", zone_deg) if aim.target.elevation_deg < 45]
    for turn_deg in range(0, 360, 4):
        place = Direction(zone_deg + turn_deg)
        inside = any(angle_between_deg(Direction(aim.target[0]), place) <= aim.tolerance_deg + 1e-3 for aim in ring)
        assert inside == (15 < turn_deg < 345)


@given(
    st.sampled_from(["respeaker-usb", "playstation-eye"]),
    st.lists(st.tuples(st.floats(-180, 180), st.floats(-90, 90)), max_size=64),
)
def test_any_zones_leave_a_beam_and_not_too_many(array, zones):
    assert 1 <= len(sectors(array, *zones)) <= MOST_BEAMS
