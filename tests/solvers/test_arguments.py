"""Every public function names the argument that is wrong."""

import numpy as np
import pytest

from hearbeam import solvers
from hearbeam.errors import InputError

MATRIX, VECTOR, POINTS = np.eye(3) + 0.1, np.ones(3), np.eye(3)[:, :2] + 1j
BALL = solvers.Ellipsoid.ball(VECTOR, 0.1)
BASIC = {"covariance": MATRIX, "steering": VECTOR}
SIMILARITY = {"centre": VECTOR, "radius": 9, "transform": MATRIX, "min_squared_norm": 1, "max_squared_norm": 9}
CALLS = {
    "capon": BASIC,
    "diagonal_loading": BASIC | {"loading": 1},
    "eigenvalue_thresholding": BASIC | {"ratio": 0.1},
    "mainbeam_constrained": {"covariance": MATRIX, "points": POINTS, "derivatives": np.eye(3)[:, 2:]},
    "mv_epc": {"covariance": MATRIX, "points": POINTS, "rank": 1},
    "rmvb": {"covariance": MATRIX, "uncertainty": BALL},
    "rmvb_feasible": {"uncertainty": BALL},
    "dtpak": BASIC | {"radius": 0.1, "transform": MATRIX},
    "probability_constrained": BASIC | {"error_covariance": MATRIX, "probability": 0.1},
    "general_rank": {"covariance": MATRIX, "signal": MATRIX, "radius": 0.1, "loading": 1},
    "estimate_steering": {"covariance": MATRIX, "sector": solvers.Sector(POINTS)} | SIMILARITY,
    "Sector": {"inside": POINTS, "outside": POINTS},
    "sample_ellipsoid": {"points": POINTS, "loading": 0.1},
    "minimum_volume_ellipsoid": {"points": POINTS},
    "ellipsoid_union": {"ellipsoids": [BALL]},
    "output_power": {"covariance": MATRIX, "weights": VECTOR},
    "power_estimate": {"covariance": MATRIX, "uncertainty": BALL},
    "sinr": {"weights": VECTOR, "noise": MATRIX, "steering": VECTOR, "power": 1},
    "worst_case_sinr": {"weights": VECTOR, "noise": MATRIX, "uncertainty": BALL, "power": 1},
}


def spoilt(name, value):
    yield from ("text", np.full(np.shape(value), np.nan))
    if isinstance(value, np.ndarray):
        yield np.ones(4)
    if isinstance(value, int | float):
        yield -1
    if value is MATRIX and name != "transform":
        yield from (np.triu(MATRIX), -MATRIX, np.ones((3, 2)))


@pytest.mark.parametrize(("function", "arguments"), CALLS.items(), ids=list(CALLS))
def test_wrong_shapes_and_values_are_named(function, arguments):
    getattr(solvers, function)(**arguments)
    for name, value in arguments.items():
        for wrong in spoilt(name, value):
            with pytest.raises(InputError, match=name):
                getattr(solvers, function)(**arguments | {name: wrong})


@pytest.mark.parametrize("function", [name for name, arguments in CALLS.items() if "covariance" in arguments])
def test_an_empty_batch_gives_an_empty_result(function):
    result = getattr(solvers, function)(**CALLS[function] | {"covariance": np.empty((0, 3, 3))})
    assert not any(map(len, result if isinstance(result, tuple) else [result]))
