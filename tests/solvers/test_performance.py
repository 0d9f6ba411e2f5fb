import numpy as np
import pytest

from hearbeam import solvers
from hearbeam.errors import InputError
from hearbeam.solvers import Ellipsoid
from tests.solvers.random_problems import complex_normal, random_covariance, surface_points

RNG = np.random.default_rng(0)
NOISE, STEERING = random_covariance(RNG, 3), complex_normal(RNG, 3)
WEIGHTS = solvers.capon(NOISE, STEERING)


def test_capon_reaches_the_optimal_sinr():
    optimum = np.vdot(STEERING, np.linalg.solve(NOISE, STEERING)).real
    assert solvers.sinr(3j * WEIGHTS, NOISE, STEERING, power=2) == pytest.approx(2 * optimum)
    assert solvers.output_power(NOISE, WEIGHTS) == pytest.approx(1 / optimum)


def test_the_worst_case_in_a_ball_has_a_closed_form():
    radii = np.array([0, 0.3, 100])
    gains = (1 - radii * np.linalg.norm(WEIGHTS)).clip(0)
    worst = solvers.worst_case_sinr(WEIGHTS, NOISE, Ellipsoid.ball(STEERING, radii))
    np.testing.assert_allclose(worst, gains**2 * solvers.sinr(WEIGHTS, NOISE, STEERING), atol=1e-12)


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_worst_cases_match_a_dense_sample(rank):
    rng = np.random.default_rng(rank)
    uncertainty = Ellipsoid.from_axes(STEERING, 0.1 * complex_normal(rng, 3, rank))
    points = surface_points(rng, uncertainty, 5000).T
    points = np.vstack([points, STEERING + rng.uniform(size=(5000, 1)) * (points - STEERING)])
    adapted = solvers.capon(NOISE + 50 * points[:, :, None] * points[:, None].conj(), STEERING)
    for weights, each in [(WEIGHTS, WEIGHTS), (lambda covariance: solvers.capon(covariance, STEERING), adapted)]:
        sampled = solvers.sinr(each, NOISE, points, power=50).min()
        assert 0.99 * sampled < solvers.worst_case_sinr(weights, NOISE, uncertainty, power=50) < (1 + 1e-5) * sampled


def test_the_power_estimate_bounds_the_source_where_capon_loses_it():
    error = 0.1 * complex_normal(np.random.default_rng(1), 3)
    covariance = NOISE + 1e4 * np.outer(STEERING + error, (STEERING + error).conj())
    capon, robust = solvers.power_estimate(covariance, Ellipsoid.ball(STEERING, [0, np.linalg.norm(error)]))
    assert 10 * capon < 1e4 <= robust < 2e4


def test_an_adaptive_worst_case_takes_one_problem():
    with pytest.raises(InputError, match="must be one problem"):
        solvers.worst_case_sinr(np.diagonal, NOISE, Ellipsoid.ball(STEERING, [0.1, 0.2]))
