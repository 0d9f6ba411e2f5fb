import numpy as np

from hearbeam.solvers.secular import secular_roots


def test_roots_solve_the_equation_across_thirty_decades():
    rng = np.random.default_rng(0)
    lengths, offsets = 10 ** rng.uniform(-15, 15, (2, 2000, 4))
    offsets[::3, 0], lengths[::5, 1] = 0, 0
    roots = secular_roots(lengths, offsets)
    sums = np.sum((lengths / (offsets + roots[:, None])) ** 2, axis=1)
    np.testing.assert_allclose(sums[roots > 0], 1, rtol=1e-12)
    assert (roots == 0).any()
    assert (sums[roots == 0] <= 1).all()
