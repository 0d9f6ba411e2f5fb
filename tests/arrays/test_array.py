import numpy as np
import pytest

from hearbeam import Array, Direction, HearbeamWarning, InputError
from hearbeam.arrays import unit_vectors
from hearbeam.arrays.learnt import LearntTarget

PAIR = [[0, 0.05, 0], [0, -0.05, 0]]


@pytest.mark.parametrize(
    ("positions", "options", "message"),
    [
        ([[0, 0, 0]], {}, "2 to 32 microphones.*lists 1"),
        (np.arange(99).reshape(33, 3) / 100, {}, "lists 33"),
        ([[0, 0], [0.1, 0]], {}, "three numbers per microphone"),
        ([[0, 0, 0], [0.1, 0]], {}, "three numbers per microphone"),
        ([[-32, 0, 0], [32, 0, 0]], {}, "millimetres"),
        ([[1e308, 0, 0], [-1e308, 0, 0]], {}, "millimetres"),
        ([*PAIR, PAIR[0]], {}, "0 and 2.*coincide"),
        ([[0, 0, 0], [np.nan, 0, 0]], {}, r"positions_m\[1\].*not finite"),
        (PAIR, {"channels": [0]}, "1 channels for 2"),
        (PAIR, {"channels": [1, 1]}, "different"),
        (PAIR, {"channels": [-1, 0]}, "from 0"),
        (PAIR, {"channels": [1, 2], "channel_count": 2}, "from 0 to 1"),
        (PAIR, {"channel_count": 1}, "channel_count"),
        (PAIR, {"sphere_radius_m": 8.75}, "at most 0.5"),
        (PAIR, {"sphere_radius_m": 0.09}, "outside"),
        (PAIR, {"gains_db": [0]}, "2 numbers"),
        (PAIR, {"gains_db": [0, np.nan]}, "2 numbers"),
    ],
)
def test_mistakes_are_named(positions, options, message):
    with pytest.raises(InputError, match=message):
        Array(positions, **options)


def test_centimetres_that_fit_within_the_limit_get_a_warning():
    with pytest.warns(HearbeamWarning, match="centimetres"):
        Array([[-1, 0, 0], [1, 0, 0]])


def test_gains_scale_the_steering_vector():
    steering = Array(PAIR, gains_db=[-3, 17]).steering([1000], unit_vectors([[0, 180]]))
    np.testing.assert_allclose(steering, [[[[1, 1]], [[10, 10]]]])


@pytest.mark.parametrize(("azimuth", "share"), [(90, 1), (81, 1), (105, 0.5), (111, 0), (-90, 0)])
def test_a_learnt_response_counts_near_where_it_was_learnt_and_in_its_band(azimuth, share):
    array = Array(PAIR)
    heard = array.response(np.arange(9) * 500, unit_vectors(90)) * [1, 2j]
    array.targets = (LearntTarget.from_response(Direction(90), 500.0, heard),)
    frequencies = [0, 1234, 3999, 9000]
    ratio = array.target_response(frequencies, Direction(azimuth)) / array.response(frequencies, unit_vectors(azimuth))
    np.testing.assert_allclose(ratio, [[1, 1 + share * (2j - 1)]] * 3 + [[1, 1]], atol=2e-3)
