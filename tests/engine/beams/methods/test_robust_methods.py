"""The engine's compiled, warm-started methods, against the solver library."""

import numpy as np
import pytest

from hearbeam import enhance, solvers
from hearbeam.arrays import Array, load_array
from hearbeam.arrays.directions import angle_between_deg, direction_of
from hearbeam.arrays.models import normalised
from hearbeam.engine.beams.methods.interface import load_method
from hearbeam.engine.beams.methods.mismatch import mismatch
from hearbeam.engine.beams.methods.rmvb import response_errors
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.settings import Settings
from hearbeam.kernels.layout import join, split
from hearbeam.kernels.linalg import cholesky
from tests.engine.beams.methods.tasks import Task
from tests.solvers.random_problems import complex_normal, output_power

NAMES = ["rmvb", "dtpak", "general-rank", "steering-estimation"]
WIDE = {"direction_tolerance_deg": 45, "gain_tolerance_db": 6}
EXACT = {"direction_tolerance_deg": 0, "gain_tolerance_db": 0}


def aim_at(target=(20, 0), array=None, bins=27, tightening=1 / 16, **settings):
    array = array or load_array("hearing-aid")
    return Task.of(array, bins, Settings(target=target, **settings), tightening)


def learnt(task):
    """Statistics with six interferers, a reverberant target and a response that the model does not fit."""
    size, interferers = len(task.manifold.microphones), task.manifold.steering(np.linspace(60, 300, 6))
    noise = normalised(interferers @ interferers.conj().mT) + 0.03 * task.manifold.diffuse + 0.001 * np.eye(size)
    steering = task.manifold.steering(*task.aim.target)
    steering[:, 1:] *= 1 + 0.05 * complex_normal(np.random.default_rng(0), len(steering), size - 1)
    target = normalised(steering[..., None] * steering[:, None].conj() + 0.2 * task.manifold.diffuse)
    factor = np.zeros_like(split(noise))
    cholesky(split(noise), factor)
    return Statistics(split(noise), factor, split(steering), split(target), split(steering))


def settle(method, statistics, updates=30):
    weights = np.zeros_like(statistics.steering)
    for _ in range(updates):
        method.solve(statistics, weights)
    return join(weights).astype(complex)


def assert_equivalent(weights, expected, statistics):
    """The same weights, once the library's also pass the learnt response with a gain of 1."""
    expected = expected / np.vecdot(join(statistics.steering), expected)[:, None]
    noise = join(statistics.noise)
    np.testing.assert_allclose(output_power(noise, weights), output_power(noise, expected), rtol=1e-4)
    assert (np.linalg.norm(weights - expected, axis=1) < 2e-3 * np.linalg.norm(expected, axis=1)).all()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("size", [2, 7, 32])
def test_weights_are_finite_and_distortionless_from_the_first_update_and_after_steering(name, size):
    array = Array(np.random.default_rng(size).uniform(-0.2, 0.2, (size, 3)))
    method = load_method(name)(*aim_at(array=array, bins=5))
    for target, settings in [((20, 0), {}), ((-90, 90), EXACT), ((170, -30), WIDE), ((0, 0), {"gain_tolerance_db": 0})]:
        task = aim_at(target, array, bins=5, tightening=1, **settings)
        method.steer(task.aim, task.settings)
        statistics = learnt(task)
        weights = settle(method, statistics, updates=1)
        np.testing.assert_allclose(np.vecdot(weights, join(statistics.steering)), 1, atol=1e-4)


@pytest.mark.parametrize("name", NAMES)
def test_output_is_finite_for_degenerate_audio_and_follows_the_level(name):
    noise = np.random.default_rng(0).normal(size=(8000, 4))
    one_source = np.column_stack([np.roll(noise[:, 0], delay) for delay in (0, 1, 5, 6)])
    silence, noiseless, loud, quiet = (
        enhance(audio, "hearing-aid", 16000, 0, method=name, latency_ms=5)
        for audio in (0 * noise, one_source, noise, 1e-3 * noise)
    )
    assert not silence.any()
    assert 0 < noiseless.std() < 10
    np.testing.assert_allclose(1e3 * quiet, loud, atol=1e-2)


@pytest.mark.parametrize("name", ["rmvb", "dtpak"])
def test_without_tolerances_a_method_is_mvdr(name):
    task = aim_at(**EXACT)
    statistics = learnt(task)
    expected = settle(load_method("mvdr")(*task), statistics)
    assert_equivalent(settle(load_method(name)(*task), statistics), expected, statistics)


@pytest.mark.parametrize("settings", [{}, WIDE, {"gain_tolerance_db": 0}])
def test_rmvb_settles_on_the_exact_solution(settings):
    task = aim_at(**settings)
    statistics = learnt(task)
    uncertainty = solvers.Ellipsoid(join(statistics.steering), response_errors(task.aim, task.settings).matrix)
    expected = solvers.rmvb(join(statistics.noise), uncertainty)
    assert_equivalent(settle(load_method("rmvb")(*task), statistics, updates=3), expected, statistics)


@pytest.mark.parametrize("settings", [{}, WIDE])
def test_dtpak_settles_on_the_exact_solution(settings):
    task = aim_at(**settings)
    statistics, transform = learnt(task), np.linalg.cholesky(mismatch(task.aim, task.settings).covariance, upper=True)
    expected = solvers.dtpak(join(statistics.noise), join(statistics.steering), 1, transform=transform).weights
    assert_equivalent(settle(load_method("dtpak")(*task), statistics, updates=3), expected, statistics)


@pytest.mark.parametrize("settings", [{}, WIDE, EXACT])
def test_general_rank_comes_nearer_its_optimum_than_a_point_source_does(settings):
    task = aim_at(**settings)
    statistics, radius = learnt(task), 2 * mismatch(task.aim, task.settings).share
    noise, target = join(statistics.noise), join(statistics.target)
    optimum = solvers.general_rank(noise, target, radius).power

    def excess(weights):
        worst_gain = np.sqrt(output_power(target, weights)) - radius * np.linalg.norm(weights, axis=1)
        return output_power(noise, weights) / worst_gain**2 / optimum - 1

    ours = excess(settle(load_method("general-rank")(*task), statistics, updates=3))
    assert ours.mean() < 0.2 * excess(solvers.dtpak(noise, join(statistics.steering), radius).weights).mean()
    assert np.median(ours) < 1e-3


def test_steering_estimation_reaches_every_bin_and_matches_the_library():
    task = aim_at(bins=40, **WIDE)
    statistics, method = learnt(task), load_method("steering-estimation")(*task)
    problems, sector = method.problems(statistics, slice(None)), solvers.Sector(task.manifold.steering([20]))
    sector.matrix, sector.limit = problems.sector, problems.limit
    estimate = solvers.estimate_steering(
        join(statistics.noise + statistics.target),
        sector,
        min_squared_norm=problems.least,
        max_squared_norm=problems.most,
        centre=join(statistics.steering),
        radius=mismatch(task.aim, task.settings).share * np.linalg.norm(join(statistics.steering), axis=1),
    )
    expected = solvers.capon(join(statistics.noise), estimate.steering)
    assert_equivalent(settle(method, statistics, updates=32), expected, statistics)


@pytest.mark.parametrize("name", ["picmv", "rmvb", "dtpak"])
def test_until_the_talker_has_been_heard_the_edge_of_the_tolerance_is_protected(name):
    def gains_at_the_edge(tightening):
        task = aim_at(array=load_array("matrix-creator"), tightening=tightening, direction_tolerance_deg=30)
        weights = settle(load_method(name)(*task), learnt(task)._replace(steering=split(task.aim.steering)))
        return abs(np.vecdot(weights, task.manifold.steering(50)))[2:14]

    assert gains_at_the_edge(1).min() > 0.45 > 1.7 * gains_at_the_edge(1 / 16).min()


def test_the_ellipsoid_is_flat_at_the_reference_and_longest_along_a_turn_of_the_aim():
    task = aim_at(direction_tolerance_deg=20)
    axes = response_errors(task.aim, task.settings).axes[-1]
    turn = (task.manifold.steering(20.1) - task.manifold.steering(19.9))[-1]
    lengths = np.linalg.norm(axes, axis=0)
    assert abs(axes[0]).max() < 1e-7
    assert lengths[-1] > 3 * lengths[-2]
    assert abs(np.vdot(axes[:, -1], turn).real) > 0.999 * lengths[-1] * np.linalg.norm(turn)


@pytest.mark.parametrize("target", [(30, 0), (-100, 60), (0, 90)])
def test_offsets_from_the_target_are_true_angles(target):
    task = aim_at(target, Array(0.01 * np.vstack([np.zeros(3), np.eye(3)])), bins=2)
    phases = np.angle(task.manifold.steering(*task.aim.around([10, 0, -10], [0, 10, 0]))[1, 1:])
    directions = [direction_of(column) for column in phases.T]
    assert [angle_between_deg(task.aim.target, direction) for direction in directions] == pytest.approx([10, 10, 10])
    assert angle_between_deg(directions[0], directions[2]) == pytest.approx(20)


def test_rmvb_in_tiles_and_turns_settles_on_the_exact_solution_too():
    task = aim_at(array=Array(np.random.default_rng(1).uniform(-0.2, 0.2, (18, 3))), bins=70)
    method, statistics = load_method("rmvb")(*task), learnt(task)
    method.solve(learnt(aim_at((90, 0), task.manifold.array, bins=70)), weights := np.zeros_like(statistics.steering))
    for _ in range(8):
        method.solve(statistics, weights)
    uncertainty = solvers.Ellipsoid(join(statistics.steering), response_errors(task.aim, task.settings).matrix)
    assert_equivalent(join(weights).astype(complex), solvers.rmvb(join(statistics.noise), uncertainty), statistics)
