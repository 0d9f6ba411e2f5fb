import numpy as np
import pytest

from hearbeam.errors import InputError
from hearbeam.solvers import Ellipsoid
from tests.solvers.random_problems import complex_normal, on_sphere


@pytest.mark.parametrize("rank", [1, 3, 6])
def test_distance_is_the_length_of_u(rank):
    rng = np.random.default_rng(rank)
    centre, axes, lengths = complex_normal(rng, 3), complex_normal(rng, 3, rank), np.array([0, 0.5, 1, 1.001, 3])
    ellipsoid = Ellipsoid.from_axes(centre, axes)
    points = centre[:, None] + axes @ (lengths * on_sphere(rng, rank, 5))
    np.testing.assert_allclose(ellipsoid.distance(points), lengths, atol=1e-6)
    np.testing.assert_allclose(ellipsoid.scaled(2).distance(points), lengths / 2, atol=1e-6)
    assert ellipsoid.contains(points).tolist() == [True, True, True, False, False]
    np.testing.assert_allclose(Ellipsoid.from_axes(centre, ellipsoid.axes).matrix, ellipsoid.matrix, atol=1e-12)


def test_the_matrix_lists_real_parts_first_and_flat_means_flat():
    segment = Ellipsoid([1, 1], np.diag([0, 0, 4, 0]))
    assert segment.contains(np.array([[1 + 2j, 1], [1.001, 1], [1, 1 + 0.001j]]).T).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda: Ellipsoid([1j, 1], np.eye(2)), r"matrix must have shape \(\.\.\., 4, 4\)"),
        (lambda: Ellipsoid([1, 1], -np.eye(2)), "matrix must be positive semidefinite"),
        (lambda: Ellipsoid([1, np.inf], np.eye(2)), "centre holds NaN"),
        (lambda: Ellipsoid.from_axes([1, 1], np.eye(3)), "axes must have shape"),
        (lambda: Ellipsoid.ball([1, 1], -1), "radius must be at least 0"),
        (lambda: Ellipsoid([1, 1], np.eye(2)).contains([[1j], [0]]), "points must be real"),
    ],
)
def test_mistakes_are_named(build, complaint):
    with pytest.raises(InputError, match=complaint):
        build()
