import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hearbeam import Direction, InputError
from hearbeam.arrays.directions import angle_between_deg, direction_of, even_sphere, parse_direction, unit_vectors


@pytest.mark.parametrize("value", [90, 450, -270, "90°", " 90 deg", "−270", "90, 0", [90], {"azimuth_deg": 90}])
def test_spellings_of_left(value):
    assert parse_direction(value) == Direction(90, 0)


@pytest.mark.parametrize("value", ["left", "", "1,2,3", "nan", True, None, {"azimuth": 1}, 10**400, "10,100"])
def test_what_is_not_a_direction(value):
    with pytest.raises(InputError, match="azimuth"):
        parse_direction(value)


@given(st.text("0123456789-+.,e° ", max_size=12) | st.floats() | st.lists(st.floats(), max_size=3))
def test_any_value_is_in_range_or_refused(value):
    with contextlib.suppress(InputError):
        azimuth, elevation = parse_direction(value)
        assert -180 < azimuth <= 180
        assert abs(elevation) <= 90


def test_x_is_ahead_y_left_and_z_up():
    np.testing.assert_allclose(unit_vectors([0, 90, 0], [0, 0, 90]), np.eye(3), atol=1e-15)
    assert direction_of([-1, -1, 2**0.5]) == pytest.approx((-135, 45))


def test_angles_are_measured_over_the_sphere():
    assert angle_between_deg(Direction(170), Direction(-170)) == pytest.approx(20)
    assert angle_between_deg(Direction(0, 80), Direction(180, 80)) == pytest.approx(20)


def test_the_lattice_has_a_spheres_moments():
    points = even_sphere(500)
    np.testing.assert_allclose(points.mean(0), 0, atol=1e-3)
    np.testing.assert_allclose(points.T @ points / 500, np.eye(3) / 3, atol=1e-3)
