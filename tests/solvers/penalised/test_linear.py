import cvxpy as cp
import numpy as np
import pytest

from hearbeam.errors import InputError
from hearbeam.solvers.penalised import eigenspace_beamformer, lcmv
from tests.solvers.random_problems import complex_normal, random_covariance
from tools.cvxpy_peers import root


@pytest.mark.parametrize("count", [1, 3, 5])
def test_lcmv_matches_cvxpy(count):
    rng = np.random.default_rng(count)
    covariances = random_covariance(rng, 5, batch=(3,))
    constraints, gains = complex_normal(rng, 5, count), complex_normal(rng, count)
    for covariance, weights in zip(covariances, lcmv(covariances, constraints, gains), strict=True):
        w = cp.Variable(5, complex=True)
        cp.Problem(cp.Minimize(cp.norm(root(covariance) @ w)), [w.conj() @ constraints == gains]).solve(cp.CLARABEL)
        np.testing.assert_allclose(weights, w.value, atol=1e-4)


def test_lcmv_takes_repeated_constraints_and_refuses_contradictory_ones():
    twice = np.ones((4, 2))
    np.testing.assert_allclose(lcmv(np.eye(4), twice, [1, 1]), 0.25)
    np.testing.assert_allclose(lcmv(np.eye(4), twice, [1, 0], strict=False), 0.125)
    with pytest.raises(InputError, match=r"gains.*problem 1 of the batch"):
        lcmv(np.eye(4), twice, [[1, 1], [1, 0]])
    with pytest.raises(InputError, match="gains must have shape"):
        lcmv(np.eye(4), twice, [1])


def test_the_eigenspace_beamformer_ignores_errors_outside_the_sources_subspace():
    rng = np.random.default_rng(0)
    sources, error = complex_normal(rng, 8, 3), complex_normal(rng, 8)
    covariance = sources @ sources.conj().T + 0.1 * np.eye(8)
    error -= sources @ np.linalg.lstsq(sources, error)[0]
    capon = np.linalg.solve(covariance, sources[:, 0])
    weights = eigenspace_beamformer(covariance, sources[:, 0] + error, sources=3)
    np.testing.assert_allclose(weights, capon / np.vdot(sources[:, 0], capon), atol=1e-10)


@pytest.mark.parametrize(("steering", "sources"), [([1, 1, 1], 4), ([1, 1, 1], 3), ([0, 1, 0], 1)])
def test_the_eigenspace_beamformer_refuses_an_unusable_subspace(steering, sources):
    with pytest.raises(InputError, match="sources"):
        eigenspace_beamformer(np.diag([2, 1, 0]), steering, sources=sources)


def test_at_0_hz_where_all_directions_are_alike_the_weights_stay_small():
    from hearbeam.arrays import load_array, unit_vectors

    array, hertz = load_array("hearing-aid"), np.array([0.0, 1000.0])
    steering = array.steering(hertz, unit_vectors([0, 70, -120]))
    weights = lcmv(array.diffuse_covariance(hertz) + 1e-3 * np.eye(4), steering, [1, 0, 0], strict=False)
    assert abs(weights[0]).max() < 1
    np.testing.assert_allclose(weights[1].conj() @ steering[1], [1, 0, 0], atol=1e-9)
