"""Benchmarks that no other test reaches."""

import numpy as np

from tools.benchmarks import solvers


def test_each_solver_contest_has_both_sides_solve_the_same_problem():
    for name, ours, peer in solvers.contests(1):
        np.testing.assert_allclose(ours()[0], peer(0), rtol=0.03, err_msg=name)
