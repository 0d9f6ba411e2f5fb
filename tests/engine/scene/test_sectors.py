import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hearbeam
from hearbeam.arrays import unit_vectors
from hearbeam.engine.scene import sectors
from hearbeam.engine.spatial.region import Region


def laid_out(array, target, tolerance=5):
    aim = hearbeam.Enhancer(array, 8000, target, direction_tolerance_deg=tolerance)._stream.adaptation.aims[0]
    return unit_vectors(*aim.target), [unit_vectors(*each) for each in sectors.lay_out([Region(aim)]).sectors]


@pytest.mark.parametrize("axis", np.eye(3))
@given(azimuth=st.floats(-180, 180), elevation=st.floats(-90, 90), tolerance=st.floats(0, 45))
def test_no_sector_of_a_line_holds_what_sounds_like_the_target(axis, azimuth, elevation, tolerance):
    target, found = laid_out(hearbeam.Array(np.outer([0, 0.04, 0.08], axis)), (azimuth, elevation), tolerance)
    assert len(found) == 5
    assert min(abs((each - target) @ axis).min() for each in found) > sectors.GAP_COSINE


def test_the_two_nearest_sectors_come_first_and_are_narrow():
    target, found = laid_out("respeaker-usb", 100)
    angles = [np.degrees(np.arccos(each @ target)) for each in found]
    assert all(20 < each.min() < each.max() < 60 for each in angles[:2])
    assert all(each.min() > 55 for each in angles[2:])
