import numpy as np
import pytest
from scipy.linalg import null_space

from hearbeam.errors import InputError
from hearbeam.solvers import capon, diagonal_loading, eigenvalue_thresholding, mainbeam_constrained, mv_epc
from tests.solvers.random_problems import complex_normal, random_covariance

RNG = np.random.default_rng(0)
COVARIANCE, POINTS = random_covariance(RNG, 5), complex_normal(RNG, 5, 7)
STEERING = POINTS[:, 0]


def assert_least_power(weights, covariance, columns, gains):
    """The constraints hold, and no direction that keeps them lowers the power."""
    np.testing.assert_allclose(columns.conj().T @ weights, gains, atol=1e-10)
    np.testing.assert_allclose(weights.conj() @ covariance @ null_space(columns.conj().T), 0, atol=1e-10)


def test_capon_and_loading_meet_their_optimality_conditions():
    assert_least_power(capon(COVARIANCE, STEERING), COVARIANCE, POINTS[:, :1], 1)
    singular = random_covariance(np.random.default_rng(1), 5, rank=2)
    assert_least_power(diagonal_loading(singular, STEERING, [1, 3])[1], singular + 3 * np.eye(5), POINTS[:, :1], 1)


def test_thresholding_raises_only_the_small_eigenvalues():
    turn = np.linalg.qr(POINTS).Q
    covariance, raised = (turn * values @ turn.conj().T for values in ([10, 4, 1, 0.1, 0], [10, 4, 2, 2, 2]))
    assert_least_power(eigenvalue_thresholding(covariance, STEERING, 0.2), raised, POINTS[:, :1], 1)


def test_points_pass_and_derivatives_vanish():
    weights = mainbeam_constrained(COVARIANCE, [POINTS[:, 4:6], POINTS[:, :2]], derivatives=POINTS[:, 2:3])
    assert_least_power(weights[1], COVARIANCE, POINTS[:, :3], [1, 1, 0])
    np.testing.assert_allclose(mainbeam_constrained(COVARIANCE, POINTS[:, :1]), capon(COVARIANCE, STEERING))


@pytest.mark.parametrize("rank", [1, 3, 5])
def test_mv_epc_fits_unit_gain_within_the_principal_subspace(rank):
    basis = np.linalg.eigh(POINTS @ POINTS.conj().T).eigenvectors[:, -rank:]
    fitted = np.linalg.lstsq(POINTS.conj().T @ basis, np.ones(7))[0]
    assert_least_power(mv_epc(COVARIANCE, POINTS, rank), COVARIANCE, basis, fitted)


def test_dependent_constraints_are_refused():
    for points in (POINTS, POINTS[:, [0, 0]]):
        with pytest.raises(InputError, match="at most 5 independent vectors"):
            mainbeam_constrained(COVARIANCE, points)
    with pytest.raises(InputError, match="rank must not exceed the rank of points"):
        mv_epc(COVARIANCE, POINTS[:, [0, 0]], 2)
