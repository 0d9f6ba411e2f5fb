import numpy as np
import pytest

from hearbeam.errors import InputError
from hearbeam.solvers import checks


@pytest.mark.parametrize(
    ("matrix", "complaint"),
    [
        (np.ones(3), r"must have shape \(\.\.\., n, n\)"),
        (np.ones((2, 3)), "must have shape"),
        ([[1, 2], [3]], "must be an array of numbers"),
        ("text", "must hold numbers"),
        ([[1, 1j], [1j, 1]], "must be Hermitian"),
        ([[1, 0], [0, np.nan]], "holds NaN"),
        ([np.eye(2), np.diag([1, -0.1])], r"must be positive semidefinite.*problem 1 of the batch"),
    ],
)
def test_a_bad_covariance_is_named(matrix, complaint):
    with pytest.raises(InputError, match=f"noise {complaint}"):
        checks.as_covariance(matrix, "noise")


@pytest.mark.parametrize("level", [0, 1e-30, 1, 1e30])
def test_a_singular_covariance_passes_unless_it_must_be_definite(level):
    singular = level * np.array([[1, 1j], [-1j, 1]])
    np.testing.assert_array_equal(checks.as_covariance(singular, "noise"), singular)
    with pytest.raises(InputError, match="noise is singular"):
        checks.as_covariance(singular, "noise", definite=True)


@pytest.mark.parametrize(
    ("check", "complaint"),
    [
        (lambda: checks.as_vector([1, 2], "x", 3), r"x must have shape \(\.\.\., 3\), not \(2,\)"),
        (lambda: checks.as_vector([0, 0], "x", nonzero=True), "x must not be zero"),
        (lambda: checks.as_columns([1, 2], "x", 2), "x must have shape.*one vector per column"),
        (lambda: checks.as_columns(np.ones((2, 0)), "x"), "x must hold at least one vector"),
        (lambda: checks.as_number([1, -2], "x", at_least=0), "x must be at least 0, not -2"),
        (lambda: checks.as_number(1j, "x"), "x must hold real numbers"),
        (lambda: checks.as_count(2.5, "x"), "x must be a whole number of at least 1"),
        (lambda: checks.flatten(x=(np.ones((2, 3)), 1), y=(np.ones(4), 0)), r"x has \(2,\), y has \(4,\)"),
    ],
)
def test_other_mistakes_are_named(check, complaint):
    with pytest.raises(InputError, match=complaint):
        check()


def test_batches_broadcast_and_come_back():
    vectors, factors = np.arange(6.0).reshape(2, 1, 3), np.arange(4.0)
    batch, (flat_vectors, flat_factors) = checks.flatten(vectors=(vectors, 1), factors=(factors, 0))
    product = checks.unflatten(flat_vectors * flat_factors[:, None], batch)
    np.testing.assert_array_equal(product, vectors * factors[:, None])
