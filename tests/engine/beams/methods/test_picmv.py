"""The engine's P-ICMV, which runs a few float32 iterations per update."""

import numpy as np
import pytest

from hearbeam.arrays import Array, load_array
from hearbeam.arrays.models import normalised
from hearbeam.engine.beams.methods.picmv import PICMV, problem_of
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.settings import Settings
from hearbeam.errors import InputError
from hearbeam.kernels.layout import join, split
from tests.engine.beams.methods.tasks import Task
from tests.solvers.random_problems import complex_normal, output_power
from tools.picmv_peer import Problem, solve

LINE = Array([[0, 0.04 * i, 0] for i in range(4)])


def aim_at(target=20, interferers=(), array=None, **picmv):
    array = array or load_array("hearing-aid")
    settings = Settings.parse({"target": target, "interferers": interferers, "picmv": picmv})
    return Task.of(array, 17, settings)


def statistics_of(task, noise_from=(100, -120), loading=0.01, error=0.05, seed=0):
    interferers = task.manifold.steering(noise_from)
    noise = split(normalised(interferers @ interferers.conj().mT) + loading * np.eye(len(task.manifold.microphones)))
    steering = task.aim.steering.copy()
    steering[:, 1:] *= 1 + error * complex_normal(np.random.default_rng(seed), *steering[:, 1:].shape)
    return Statistics(noise, None, split(steering), None, None)


def run(method, statistics, updates):
    weights = np.zeros_like(statistics.steering)
    for _ in range(updates):
        method.solve(statistics, weights)
    return join(weights).astype(complex)


def gains(weights, steering):
    return np.einsum("fi,fi...->f...", weights.conj(), steering)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    "task",
    [
        aim_at(),
        aim_at(mismatch=0.1),
        aim_at(interferers=[70, -70, 150, -150, {"azimuth_deg": -30, "priority": 3}]),
        aim_at(interferers=[70, -70], interferer_offsets_deg=[-5, 5], target_offsets_deg=[-4, 0, 4]),
    ],
)
def test_the_weights_settle_on_cvxpy_s(task):
    statistics, settings, bounds = (
        statistics_of(task, error=0),
        task.settings.picmv,
        problem_of(task.aim, task.settings.picmv, task.tuning),
    )
    targets = task.manifold.steering(20 + np.array(settings.target_offsets_deg))
    limits = settings.mismatch / bounds.margin[:, bounds.hard :]
    interferers = bounds.steering[..., bounds.hard :] * limits[:, None]
    noise = join(statistics.noise).astype(complex)
    problems = Problem(noise, targets, interferers, 0.1, limits, 1, settings.mismatch, 4 * settings.interference_weight)
    expected = np.array([solve(problems.one(f), tol_gap_abs=1e-12).weights for f in range(len(noise))])
    expected /= gains(expected, task.aim.steering).conj()[:, None]
    weights = run(PICMV(*task), statistics, 300)
    np.testing.assert_allclose(problems.objective(weights), problems.objective(expected), rtol=2e-3)


@pytest.mark.parametrize("size", [2, 4, 16])
def test_with_no_mismatch_it_follows_capon_in_one_update_at_a_condition_number_of_1e5(size):
    task = aim_at(array=Array(np.random.default_rng(size).uniform(-0.1, 0.1, (size, 3))), mismatch=0)
    method = PICMV(*task)
    for step in range(10):
        statistics = statistics_of(task, (100 + step, -120), loading=1e-5 * size, seed=step)
        noise, steering = join(statistics.noise).astype(complex), join(statistics.steering)
        least = 1 / np.vecdot(steering, np.linalg.solve(noise, steering[..., None])[..., 0]).real
        np.testing.assert_allclose(output_power(noise, run(method, statistics, 1)), least, rtol=0.01)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"mismatch": 0.1},
        {"mismatch": 0, "interference_weight": 1000},
        {"target_tolerance": 0.95, "mismatch": 0.95, "interference_weight": 1},
        {"target_tolerance": 0.01, "target_offsets_deg": [-10, 10]},
    ],
)
def test_the_target_is_protected_while_everything_jumps_at_every_update(settings):
    rng, method = np.random.default_rng(0), PICMV(*aim_at(**settings))
    for step in range(40):
        task = aim_at(rng.uniform(-180, 180), rng.uniform(-180, 180, rng.integers(7)).tolist(), LINE, **settings)
        statistics, picmv = (
            statistics_of(task, rng.uniform(-180, 180, 2), 1e-4, error=0, seed=step),
            task.settings.picmv,
        )
        method.steer(task.aim, task.settings)
        weights = run(method, statistics, 1)
        np.testing.assert_allclose(gains(weights, task.aim.steering), 1, atol=1e-4)
        around = gains(
            weights, task.manifold.steering(task.aim.target.azimuth_deg + np.array(picmv.target_offsets_deg))
        )
        worst = abs(around - 1).max(axis=1) + picmv.mismatch * np.linalg.norm(weights, axis=1)
        assert worst.max() <= 1.001 * 2 * picmv.target_tolerance / (1 - picmv.target_tolerance)


def test_the_directions_around_the_target_take_on_its_learnt_errors():
    task = aim_at(array=LINE, target_offsets_deg=[-10, 10], target_tolerance=0.05)
    statistics = statistics_of(task, (35, -120), error=0.5)
    errors = join(statistics.steering) / task.aim.steering
    around = gains(run(PICMV(*task), statistics, 100), errors[..., None] * task.manifold.steering([10, 20, 30]))
    assert abs(around - 1).max() < 0.11


def test_a_named_interferer_is_kept_down_and_a_higher_priority_more_so():
    def levels(*interferers):
        task = aim_at(0, interferers, Array([[0, 0, 0], [0, 0.04, 0]]), interference_weight=10)
        return abs(gains(run(PICMV(*task), statistics_of(task, loading=1), 200), task.manifold.steering([60, -60]))[4])

    assert levels(60)[0] < 0.01 * levels()[0]
    left, right = levels({"azimuth_deg": 60, "priority": 3}, -60)
    assert right / left == pytest.approx(3, rel=0.02)


@pytest.mark.parametrize("twin", [20, 160], ids=["same direction", "mirror image"])
@pytest.mark.parametrize("others", [[], [-50]])
def test_an_interferer_that_sounds_like_the_target_changes_nothing(twin, others):
    plain, with_twin = (aim_at(20, named, LINE, interference_weight=0.1) for named in (others, [twin, *others]))
    statistics = statistics_of(plain)
    np.testing.assert_allclose(run(PICMV(*with_twin), statistics, 100), run(PICMV(*plain), statistics, 100), atol=5e-3)


def test_steering_keeps_the_warm_start_when_interferers_are_reordered_or_removed():
    before, after = aim_at(interferers=[70, -70, 150, 20]), aim_at(interferers=[150, 70, -70])
    statistics, method = statistics_of(before), PICMV(*before)
    settled = run(method, statistics, 300)
    method.steer(after.aim, after.settings)
    np.testing.assert_allclose(run(method, statistics, 1)[1:], settled[1:], atol=1e-3)
    assert abs(run(PICMV(*after), statistics, 1) - settled).max() > 0.01


def test_it_recovers_from_statistics_that_overflow():
    task = aim_at(interferers=[70])
    statistics, method = statistics_of(task), PICMV(*task)
    run(method, statistics._replace(steering=statistics.steering * 1e30), 2)
    np.testing.assert_allclose(run(method, statistics, 100), run(PICMV(*task), statistics, 100), atol=1e-3)


def test_infeasible_settings_are_named_and_change_nothing():
    task = aim_at()
    statistics, method = statistics_of(task), PICMV(*task)
    with pytest.raises(InputError, match=r"picmv\.mismatch.*picmv\.target_tolerance"):
        method.steer(task.aim, task.settings.changed(picmv={"mismatch": 0.5}))
    np.testing.assert_array_equal(run(method, statistics, 3), run(PICMV(*task), statistics, 3))
