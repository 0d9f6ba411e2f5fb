import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hearbeam.solvers import Ellipsoid, ellipsoid_union, minimum_volume_ellipsoid, sample_ellipsoid
from tests.solvers.random_problems import complex_normal, surface_points


def least_log_volume(centres, axes):
    """log det Q of the least ellipsoid around the sets {c + Au}, by the S-procedure."""
    size = len(centres[0])
    f, g, constraints = cp.Variable((size, size), PSD=True), cp.Variable((size, 1)), []
    for c, a in zip(centres, axes, strict=True):
        side, share = cp.hstack([f @ c[:, None] - g, f @ a]), cp.Variable(nonneg=True)
        corner = cp.diag(cp.hstack([1 - share, *[share] * a.shape[1]]))
        constraints.append(cp.bmat([[np.eye(size), side], [side.T, corner]]) >> 0)
    return -2 * cp.Problem(cp.Maximize(cp.log_det(f)), constraints).solve(cp.CLARABEL)


@pytest.mark.parametrize("cover", [sample_ellipsoid, minimum_volume_ellipsoid])
@given(st.integers(0, 999), st.integers(1, 4), st.integers(1, 8), st.integers(1, 30), st.booleans(), st.integers(-9, 9))
def test_a_cover_holds_its_samples_touches_one_and_is_as_flat(cover, seed, size, rank, count, real, decade):
    rng = np.random.default_rng(seed)
    points = complex_normal(rng, size, 1) + complex_normal(rng, size, rank) @ rng.normal(size=(rank, count))
    points = 10.0**decade * (points.real if real else points)
    ellipsoid = cover(points)
    assert ellipsoid.distance(points).max() == pytest.approx(min(count - 1, 1), abs=1e-6)
    assert np.linalg.matrix_rank(ellipsoid.matrix, rtol=1e-12) == min(rank, count - 1, size if real else 2 * size)


@pytest.mark.parametrize("cover", [sample_ellipsoid, minimum_volume_ellipsoid])
def test_a_batch_of_arcs_of_an_array_manifold_is_covered(cover):
    angles = np.radians(45 + np.array([0, 0.1, 10, 90])[:, None, None] * np.linspace(-0.5, 0.5, 64))
    points = np.exp(1j * np.pi * np.arange(10)[:, None] * np.sin(angles))
    assert cover(points).contains(points).all()


def test_loading_follows_its_formula():
    points = np.random.default_rng(0).normal(size=(4, 3))
    shape = np.cov(points) + 0.01 * np.linalg.norm(np.cov(points), 2) * np.eye(4)
    offsets = points - points.mean(axis=1, keepdims=True)
    farthest = np.diag(offsets.T @ np.linalg.solve(shape, offsets)).max()
    np.testing.assert_allclose(sample_ellipsoid(points, loading=0.01).matrix, farthest * shape)


@pytest.mark.parametrize(("size", "count"), [(2, 3), (2, 40), (5, 25)])
def test_the_least_volume_matches_cvxpy(size, count):
    points = np.random.default_rng(count).normal(size=(size, count))
    expected = least_log_volume(points.T, np.zeros((count, size, 1)))
    assert np.linalg.slogdet(minimum_volume_ellipsoid(points).matrix)[1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("ranks", [(4, 4), (1, 2, 4), (1, 1, 1, 0), (4,)])
@pytest.mark.parametrize("spacing", [0, 1, 10])
def test_a_union_holds_its_members_with_the_volume_that_cvxpy_finds(ranks, spacing):
    rng = np.random.default_rng([*ranks, spacing])
    centres, axes = spacing * rng.normal(size=(len(ranks), 3)), [rng.normal(size=(3, rank)) for rank in ranks]
    members = list(map(Ellipsoid.from_axes, centres, axes))
    union = ellipsoid_union(members)
    assert all(union.contains(surface_points(rng, member)).all() for member in members)
    assert np.linalg.slogdet(union.matrix)[1] == pytest.approx(least_log_volume(centres, axes), abs=1e-4)


def test_a_union_of_complex_segments_on_one_line_is_a_segment():
    direction = np.array([1j, 2 - 1j])
    union = ellipsoid_union([Ellipsoid.from_axes(middle * direction, direction[:, None]) for middle in (0, 1, 4)])
    np.testing.assert_allclose(union.centre, 2 * direction, atol=1e-5)
    np.testing.assert_allclose(union.matrix, Ellipsoid.from_axes([0, 0], 3 * direction[:, None]).matrix, atol=1e-4)
