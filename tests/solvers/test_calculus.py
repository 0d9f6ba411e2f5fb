import numpy as np
import pytest
from scipy.linalg import eigvalsh
from scipy.optimize import brentq

from hearbeam.errors import InputError
from hearbeam.solvers import Ellipsoid, ellipsoid_product, ellipsoid_sum
from tests.solvers.random_problems import complex_normal, surface_points


def random_ellipsoid(rng, rank, real=False):
    values = complex_normal(rng, 3, 1 + rank) * np.r_[1, np.full(rank, 0.3)]
    values = values.real if real else values
    return Ellipsoid.from_axes(values[:, 0], values[:, 1:])


@pytest.mark.parametrize("minimise", ["trace", "volume"])
@pytest.mark.parametrize("ranks", [(6, 6), (1, 1), (0, 2), (1, 2, 6), (0, 0)])
def test_a_sum_contains_the_sums(ranks, minimise):
    rng = np.random.default_rng(ranks)
    terms = [random_ellipsoid(rng, rank) for rank in ranks]
    distances = ellipsoid_sum(terms, minimise=minimise).distance(sum(surface_points(rng, term) for term in terms))
    assert distances.max() <= 1 + 1e-6
    assert distances.max() > 0.9 or not any(ranks)


def test_sums_meet_the_closed_forms():
    rng = np.random.default_rng(0)
    terms = [random_ellipsoid(rng, 8), random_ellipsoid(rng, 6).scaled(3)]
    first, second = (term.matrix for term in terms)
    roots = eigvalsh(first, second)
    least_volume = brentq(lambda p: np.sum(1 / (roots + p)) - 6 / (p * (p + 1)), 1e-6, 1e6)  # equation (1.66)
    for minimise, p in [("trace", np.sqrt(first.trace() / second.trace())), ("volume", least_volume)]:
        expected = (1 + 1 / p) * first + (1 + p) * second
        np.testing.assert_allclose(ellipsoid_sum(terms, minimise=minimise).matrix, expected, atol=1e-7)


@pytest.mark.parametrize("options", [{}, {"improved": False}, {"minimise": "volume"}])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("ranks", [(6, 6), (1, 1), (0, 2), (2, 6)])
def test_a_product_contains_the_products(ranks, real, options):
    rng = np.random.default_rng(ranks)
    first, second = (random_ellipsoid(rng, rank, real) for rank in ranks)
    products = surface_points(rng, first) * surface_points(rng, second)
    assert 0.4 < ellipsoid_product(first, second, **options).distance(products).max() <= 1 + 1e-6


def test_the_improved_product_is_smaller_in_either_order():
    rng = np.random.default_rng(1)
    first, second = (Ellipsoid.from_axes(complex_normal(rng, 20, 4), complex_normal(rng, 20, 4, 3) / 9) for _ in "ab")
    improved = ellipsoid_product(first, second).matrix
    np.testing.assert_allclose(ellipsoid_product(second, first).matrix, improved, atol=1e-12)
    assert (np.linalg.trace(improved) < np.linalg.trace(ellipsoid_product(first, second, improved=False).matrix)).all()


def test_mistakes_are_named():
    ball = Ellipsoid.ball([1, 1], 1)
    with pytest.raises(InputError, match="ellipsoids must be a list"):
        ellipsoid_sum(ball)
    with pytest.raises(InputError, match="same size"):
        ellipsoid_product(ball, Ellipsoid([1, 1], np.eye(2)))
    with pytest.raises(InputError, match="Did you mean 'volume'"):
        ellipsoid_sum([ball], minimise="vol")
