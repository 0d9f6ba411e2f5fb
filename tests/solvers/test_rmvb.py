import numpy as np
import pytest

from hearbeam.arrays import load_array, unit_vectors
from hearbeam.errors import InputError
from hearbeam.solvers import Ellipsoid, rmvb, rmvb_feasible
from tests.solvers.random_problems import complex_normal, output_power, random_covariance
from tools import cvxpy_peers


def assert_matches_cvxpy(covariance, centre, axes):
    """Returns whether the problem was feasible."""
    uncertainty = Ellipsoid.from_axes(centre, axes)
    expected = cvxpy_peers.cone(cvxpy_peers.root(covariance), centre, cvxpy_peers.real_vector(axes).T)
    assert rmvb_feasible(uncertainty) == (expected is not None)
    if expected is None:
        with pytest.raises(InputError, match="uncertainty contains the zero vector"):
            rmvb(covariance, uncertainty)
        return False
    weights = rmvb(covariance, uncertainty)
    assert output_power(covariance, weights) == pytest.approx(output_power(covariance, expected), rel=1e-5)
    worst_gain = np.vdot(weights, centre).real - np.linalg.norm((weights.conj() @ axes).real)
    assert worst_gain == pytest.approx(1, abs=1e-6)
    return True


def test_random_full_flat_rootless_and_infeasible_problems_match_cvxpy():
    rng = np.random.default_rng(0)
    feasible = []
    for size in (1, 2, 5):
        for rank in (1, size, 2 * size, 3 * size):
            for length in (0.02, 0.3, 1, 10) * 2:
                axes = length * complex_normal(rng, size, rank)
                feasible.append(assert_matches_cvxpy(random_covariance(rng, size), complex_normal(rng, size), axes))
    assert 10 < sum(feasible) < len(feasible) - 10


@pytest.mark.parametrize("interferers", [2, 7])
def test_every_tenth_bin_of_the_hearing_aid_matches_cvxpy(interferers):
    array, frequencies = load_array("hearing-aid"), np.fft.rfftfreq(512, 1 / 16000)[[1, *range(0, 257, 10)]]
    others = array.steering(frequencies, unit_vectors(np.linspace(40, 300, interferers)))
    covariances = 100 * others @ others.conj().mT + array.diffuse_covariance(frequencies) + 1e-3 * np.eye(4)
    around = array.steering(frequencies, unit_vectors([0, -5, 5]))
    for covariance, (centre, *sides) in zip(covariances, around.mT, strict=True):
        axes = np.column_stack([*(sides - centre), 0.05 * np.diag(centre)[:, 1:]])
        assert assert_matches_cvxpy(covariance, centre, axes)


def test_a_single_point_gives_capon_at_any_level():
    rng = np.random.default_rng(1)
    covariance, steering = random_covariance(rng, 4), complex_normal(rng, 4)
    expected = np.linalg.solve(covariance, steering)
    for level in (1e-20, 1, 1e20):
        weights = rmvb(level * covariance, Ellipsoid.ball(steering, 0))
        np.testing.assert_allclose(weights, expected / np.vdot(steering, expected))


def test_a_batch_equals_its_problems_and_names_an_infeasible_one():
    rng = np.random.default_rng(2)
    covariances, steering, radii = random_covariance(rng, 3, batch=(2, 1)), np.ones(3), [0.1, 0.5, 1.5]
    weights = rmvb(covariances, Ellipsoid.ball(steering, radii))
    np.testing.assert_allclose(weights[1, 2], rmvb(covariances[1, 0], Ellipsoid.ball(steering, 1.5)))
    with pytest.raises(InputError, match="problem 1 of the batch"):
        rmvb(np.eye(3), Ellipsoid.ball(steering, [1, 2]))


@pytest.mark.parametrize(
    ("covariance", "uncertainty", "complaint"),
    [
        (np.ones((2, 2)), Ellipsoid.ball([1, 1], 0.1), "covariance is singular"),
        (np.eye(2), [1, 1], "uncertainty must be an Ellipsoid"),
        (np.eye(2), Ellipsoid([1, 1], np.eye(2)), "uncertainty must be an ellipsoid of complex vectors"),
        (np.eye(3), Ellipsoid.ball([1, 1], 0.1), r"uncertainty must have shape \(\.\.\., 3\)"),
    ],
)
def test_mistakes_are_named(covariance, uncertainty, complaint):
    with pytest.raises(InputError, match=complaint):
        rmvb(covariance, uncertainty)
