"""P-ICMV and ICMV against cvxpy."""

import doctest

import numpy as np
import pytest

from hearbeam.arrays import load_array, unit_vectors
from hearbeam.errors import InputError
from hearbeam.solvers.penalised import icmv, inequality, picmv, synthesise_pattern
from hearbeam.solvers.penalised.driver import LARGE_ARRAY
from tests.solvers.random_problems import complex_normal, random_covariance
from tools.picmv_peer import Problem, solve

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
TALKERS = np.array([70, -70, 150, -150])


def hearing_aid(targets=(0,), interferers=TALKERS, loading=1e-3, **settings):
    """Every tenth bin of 257, in a diffuse field."""
    array, frequencies = load_array("hearing-aid"), np.linspace(0, 8000, 257)[::10]
    steering = (array.steering(frequencies, unit_vectors(each)) for each in (targets, interferers))
    return Problem(array.diffuse_covariance(frequencies) + loading * np.eye(4), *steering, **settings)


def random_problems(seed, count=4):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 9)
    targets, interferers = rng.integers(1, size), rng.integers(0, 2 * size + 2)
    mismatch = rng.choice([0, 0.01, 0.03])
    return Problem(
        random_covariance(rng, size, rng.choice([size + 2, size // 2]) if mismatch * interferers else None, (count,)),
        complex_normal(rng, count, size, targets),
        complex_normal(rng, count, size, interferers),
        rng.uniform(0.1, 0.6, targets),
        rng.uniform(0.05, 1, interferers),
        rng.uniform(0.2, 5, interferers),
        mismatch,
        10 ** rng.uniform(-3, 2),
    )


def cvxpy_weights(problems, hard=False):
    count = len(problems.covariance)
    return np.array([solve(problems.one(i), hard=hard, tol_gap_abs=1e-12).weights for i in range(count)])


def assert_matches_cvxpy(problems, solution):
    assert solution.converged.all()
    assert problems.excess(solution.weights).max() <= 1e-12
    np.testing.assert_allclose(solution.objective, problems.objective(solution.weights), rtol=1e-8)
    np.testing.assert_allclose(solution.objective, problems.objective(cvxpy_weights(problems)), rtol=1e-4)


@pytest.mark.parametrize("seed", range(25))
def test_picmv_matches_cvxpy_on_random_problems(seed):
    problems = random_problems(seed)
    assert_matches_cvxpy(problems, picmv(**problems._asdict()))


@pytest.mark.parametrize("ear", [0, 2])
@pytest.mark.parametrize("azimuths_deg", [[70, -110], [70, -70, 110, -150, 150, 180]])
def test_picmv_matches_cvxpy_with_interferers_kept_as_one_ear_hears_them(azimuths_deg, ear):
    problems = hearing_aid(interferers=azimuths_deg, mismatch=0.003, penalty=0.5)
    gains = 0.2 * problems.interferers[:, ear]
    problems = problems._replace(targets=problems.targets / problems.targets[:, ear, None], interferer_gains=gains)
    assert_matches_cvxpy(problems, picmv(**problems._asdict()))


@pytest.mark.parametrize("mismatch", [0, 0.003, 0.01])
@pytest.mark.parametrize(
    "settings",
    [
        {"interferers": []},
        {"interferers": [], "loading": 1e-5},
        {"interferers": TALKERS[:2], "penalty": 0},
        {"penalty": 2},
        {"penalty": 0.004, "priority": np.array([1, 10, 0.1, 1]), "loading": 1e-5},
        {"targets": [-5, 0, 5], "interferers": np.add.outer(TALKERS, [-5, 0, 5]).ravel(), "target_tolerance": 0.2},
    ],
)
def test_picmv_matches_cvxpy_on_the_hearing_aid(settings, mismatch):
    problems = hearing_aid(**settings, mismatch=mismatch)
    assert_matches_cvxpy(problems, picmv(**problems._asdict()))


@pytest.mark.parametrize("mismatch", [0, 0.01])
def test_icmv_matches_cvxpy_and_agrees_on_which_bins_are_infeasible(mismatch):
    problems = hearing_aid(interferers=TALKERS[:3], mismatch=mismatch, penalty=0)
    solution, expected = icmv(*problems[:3], mismatch=mismatch, strict=False), cvxpy_weights(problems, hard=True)
    feasible = solution.feasible
    assert not feasible[0]  # at 0 Hz all directions are alike
    np.testing.assert_array_equal(feasible[1:], np.isfinite(expected[1:, 0]))
    np.testing.assert_allclose(solution.objective[feasible], problems.objective(expected)[feasible], rtol=1e-4)
    assert problems.excess(solution.weights)[feasible].max() <= 1e-12
    assert problems.level(solution.weights)[feasible].max() <= 1 + 1e-12


def test_contradictory_bounds_are_refused_or_exceeded_alike():
    same = np.ones((3, 1))
    with pytest.raises(InputError, match="interference_tolerance"):
        icmv(np.eye(3), same, same)
    solution = icmv(np.eye(3), same, same, interference_tolerance=0.3, strict=False)
    assert not solution.feasible
    assert not solution.converged
    assert solution.weights.sum() == pytest.approx(0.75, abs=1e-4)


def test_one_target_is_feasible_exactly_up_to_the_bound_of_proposition_3():
    steering, bound = np.ones((4, 1)), 0.1 * 2
    assert picmv(np.diag([1, 2, 3, 4]), steering, mismatch=0.999 * bound).converged
    with pytest.raises(InputError, match=r"target_tolerance.*mismatch.*problem 1 of the batch"):
        picmv(np.eye(4), steering, mismatch=[0, 1.001 * bound])


@pytest.mark.parametrize("iterations", [1, 2, 7])
def test_an_unconverged_answer_still_protects_the_target(iterations):
    problems = hearing_aid([-5, 0, 5], target_tolerance=0.2, mismatch=0.01, penalty=2)
    solution = picmv(**problems._asdict(), max_iterations=iterations)
    assert not solution.converged.any()
    assert (solution.iterations == iterations).all()
    assert problems.excess(solution.weights).max() <= 1e-12


def test_a_warm_start_saves_iterations_at_any_level_and_is_left_unchanged():
    problems = hearing_aid(mismatch=0.01, penalty=2)
    first = picmv(**problems._asdict())
    louder = problems._replace(covariance=1e6 * (problems.covariance + 1e-4 * np.eye(4)), penalty=2e6)
    cold, warm, again = (picmv(**louder._asdict(), start=start) for start in (None, first, first))
    np.testing.assert_allclose(warm.objective, cold.objective, rtol=1e-5)
    np.testing.assert_array_equal(warm.weights, again.weights)
    assert warm.iterations.mean() < 0.7 * cold.iterations.mean()


@pytest.mark.parametrize(("power", "gain"), [(1e-20, 1), (1e20, 1), (1, 1e-6), (1e-8, 1e5)])
def test_the_answer_does_not_depend_on_units(power, gain):
    covariance, targets, interferers, *_ = hearing_aid()
    expected = picmv(covariance, targets, interferers, mismatch=0.01, penalty=1).weights
    scaled = picmv(
        power * covariance, gain * targets, gain * interferers, mismatch=0.01 * gain, penalty=power / gain**2
    )
    np.testing.assert_allclose(gain * scaled.weights, expected, atol=1e-5)


def test_batches_broadcast_and_agree_with_single_problems():
    covariance, targets, interferers, *_ = random_problems(1)
    batch = picmv(covariance, targets[0], interferers[0], mismatch=[[0], [0.01]])
    single = picmv(covariance[2], targets[0], interferers[0], mismatch=0.01)
    assert batch.weights.shape == (2, 4, len(single.weights))
    assert batch.objective[1, 2] == pytest.approx(single.objective, rel=1e-5)
    assert picmv(covariance[:0], targets[0]).weights.shape == (0, len(single.weights))


def test_a_zero_covariance_leaves_only_the_side_lobes():
    problems = hearing_aid(mismatch=0.01)
    problems = problems._replace(covariance=0 * problems.covariance)
    assert_matches_cvxpy(problems, picmv(*problems[:3], mismatch=0.01))


def test_a_large_array_s_pattern_matches_cvxpy():
    size = LARGE_ARRAY
    main_lobe, side_lobes = (
        np.exp(1j * np.pi * np.outer(np.arange(size) - size / 2, np.sin(np.radians(angles))))
        for angles in ([9.5, 10, 10.5], np.arange(-90, 6))
    )
    problem = Problem(np.eye(size), main_lobe, side_lobes, 0.3, mismatch=0.01, penalty=10)
    settings = {"target_tolerance": 0.3, "mismatch": 0.01, "accuracy": 1e-6, "max_iterations": 10_000}
    solution = synthesise_pattern(main_lobe, side_lobes, **settings)
    assert problem.excess(solution.weights) <= 1e-12
    assert problem.objective(solution.weights) == pytest.approx(problem.objective(solve(problem).weights), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("covariance", [[1, 1], [0, 1]]),
        ("covariance", -np.eye(2)),
        ("targets", np.ones(2)),
        ("targets", np.zeros((2, 1))),
        ("interferers", [[np.nan], [1]]),
        ("interferers", np.ones((3, 1))),
        ("target_tolerance", 0),
        ("target_tolerance", [0.1, 0.2]),
        ("interference_tolerance", -1),
        ("priority", 0),
        ("mismatch", -0.1),
        ("penalty", np.inf),
        ("accuracy", [0.1, 0.1]),
        ("max_iterations", 0),
        ("start", np.ones(2)),
    ],
)
def test_bad_arguments_are_named(name, value):
    arguments = {"covariance": np.eye(2), "targets": np.ones((2, 1)), "interferers": [[1], [-1]]}
    with pytest.raises(InputError, match=name):
        picmv(**arguments | {name: value})


def test_a_start_of_another_shape_is_refused():
    with pytest.raises(InputError, match="start must be"):
        picmv(np.eye(2), np.ones((2, 1)), [[1], [-1]], start=picmv(np.eye(2), np.ones((2, 1))))


def test_the_documented_example_runs():
    results = doctest.testmod(inequality)
    assert results.attempted
    assert not results.failed
