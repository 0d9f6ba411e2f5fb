import sys

import numpy as np
import pytest

from hearbeam.errors import InputError
from hearbeam.solvers import Sector, capon, estimate_steering
from tests.solvers.random_problems import complex_normal, output_power, random_covariance
from tools import cvxpy_peers

SIZE = 6


def response(angles_deg):
    return np.exp(1j * np.pi * np.arange(SIZE)[:, None] * np.sin(np.radians(angles_deg)))


INSIDE, OUTSIDE = response(np.linspace(0, 10, 21)), response(np.r_[-90:0, 11:91])
SECTORS = [Sector(INSIDE), Sector(INSIDE, outside=OUTSIDE)]
BALL = {"min_squared_norm": 3, "max_squared_norm": 9, "centre": INSIDE[:, 10], "radius": 1.3}
ELLIPSOID = BALL | {"transform": np.linalg.inv(np.linalg.cholesky(np.cov(INSIDE) + 0.1 * np.eye(SIZE)))}
DESIGNS = [{}, BALL, ELLIPSOID, BALL | {"transform": np.eye(SIZE)[:2], "radius": 0.1}]


@pytest.fixture
def without_cvxpy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)


def received(rng, snr_db):
    sources = response([7, -30, 35]) * [10 ** (snr_db / 20), 30, 30] @ complex_normal(rng, 3, 50)
    snapshots = sources + complex_normal(rng, SIZE, 50)
    return snapshots @ snapshots.conj().T / 100


def assert_feasible(a, sector, min_squared_norm=SIZE, max_squared_norm=SIZE, centre=0, radius=np.inf, transform=None):
    assert output_power(sector.matrix, a) <= sector.limit + 1e-6 * np.linalg.norm(sector.matrix) * max_squared_norm
    assert min_squared_norm - 1e-5 <= np.vdot(a, a).real <= max_squared_norm + 1e-5
    assert np.linalg.norm(a - centre if transform is None else transform @ (a - centre)) <= radius * (1 + 1e-5)


def assert_matches_cvxpy(estimate, covariance, sector, design):
    assert_feasible(estimate.steering, sector, **design)
    assert estimate.optimal
    cost = np.linalg.inv(covariance) * estimate.power
    assert output_power(cost, estimate.steering) == pytest.approx(1)
    assert cvxpy_peers.steering_bound(cost, sector, **design) == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("sector", SECTORS)
def test_the_fast_path_matches_the_relaxation_in_cvxpy(sector, design):
    rng = np.random.default_rng(0)
    for covariance in (*(received(rng, snr_db) for snr_db in (-10, 10, 30)), 1e-20 * random_covariance(rng, SIZE)):
        estimate = estimate_steering(covariance, sector, **design, route="fast")
        assert_matches_cvxpy(estimate, covariance, sector, design)
        np.testing.assert_allclose(estimate.weights, capon(covariance, estimate.steering), atol=1e-8)


@pytest.mark.parametrize("route", ["fast", "sdp"])
@pytest.mark.parametrize("design", DESIGNS[:3])
@pytest.mark.parametrize("sector", SECTORS)
def test_a_relaxation_of_high_rank_is_decomposed(sector, design, route):
    for covariance in (np.eye(SIZE), np.eye(SIZE) + OUTSIDE @ OUTSIDE.conj().T, np.diag([1, 1, 1, 9, 9, 9])):
        assert_matches_cvxpy(estimate_steering(covariance, sector, **design, route=route), covariance, sector, design)


def test_a_batch_is_certified_at_any_snr_without_cvxpy(without_cvxpy):
    rng = np.random.default_rng(1)
    covariances = np.array([received(rng, snr_db) for snr_db in range(-20, 81, 5)])[:, None]
    estimates = estimate_steering(covariances, SECTORS[1], **ELLIPSOID | {"radius": [0.01, 1, 5]})
    assert estimates.optimal.shape == (21, 3)
    assert estimates.optimal.all()
    assert estimates.power[4, 1] == pytest.approx(
        estimate_steering(covariances[4, 0], SECTORS[1], **ELLIPSOID | {"radius": 1}).power
    )
    with pytest.raises(InputError, match=r"pip install 'hearbeam\[sdp\]'"):
        estimate_steering(np.eye(SIZE), SECTORS[0], route="sdp")


def test_cvxpy_takes_over_where_the_fast_path_gives_no_certificate(monkeypatch):
    monkeypatch.setattr("hearbeam.solvers.estimation.estimate.PRECISIONS", [0.1])
    covariance = received(np.random.default_rng(2), 10)
    assert not estimate_steering(covariance, SECTORS[0], **BALL, route="fast").optimal
    assert_matches_cvxpy(estimate_steering(covariance, SECTORS[0], **BALL), covariance, SECTORS[0], BALL)


def test_a_relaxation_that_is_not_tight_gives_a_feasible_answer_and_admits_the_gap():
    rng = np.random.default_rng(117)
    root, inside, centre = complex_normal(rng, 2, 3), complex_normal(rng, 2, 3), 0.7 * complex_normal(rng, 2)
    design = {"centre": centre, "radius": rng.uniform(0.5, 4), "transform": complex_normal(rng, 2, 2)}
    covariance, sector = root @ root.conj().T, Sector(inside)
    estimate = estimate_steering(covariance, sector, **design, min_squared_norm=1.6, max_squared_norm=2.6)
    assert_feasible(estimate.steering, sector, 1.6, 2.6, **design)
    assert not estimate.optimal
    assert estimate.gap > 0.1

    trials = complex_normal(rng, 200_000, 2)
    trials *= np.sqrt(rng.uniform(1.6, 2.6, (len(trials), 1))) / np.linalg.norm(trials, axis=1, keepdims=True)
    near = np.linalg.norm((trials - centre) @ design["transform"].T, axis=1) <= design["radius"]
    allowed = trials[near & (output_power(sector.matrix, trials) <= sector.limit)]
    assert len(allowed) > 1000
    assert estimate.power >= 1 / output_power(np.linalg.inv(covariance), allowed).min()


def test_both_sector_constraints_admit_the_sector_and_refuse_a_far_direction():
    for sector in SECTORS:
        assert output_power(sector.matrix, INSIDE.T).max() == pytest.approx(sector.limit)
        assert (output_power(sector.matrix, response([-60, 60]).T) > sector.limit).all()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"centre": OUTSIDE[:, 30], "radius": 0.5}, "No steering vector meets the constraints"),
        ({"min_squared_norm": 7}, "min_squared_norm must not exceed"),
        ({"radius": 1}, "needs both centre and radius"),
        ({"route": "spd"}, "route cannot be 'spd'"),
    ],
)
def test_mistakes_are_named(options, complaint):
    with pytest.raises(InputError, match=complaint):
        estimate_steering(np.eye(SIZE), SECTORS[0], **options)
