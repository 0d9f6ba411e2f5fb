"""The cut-down compiler gives what Python would."""

import copy
import pickle
from typing import NamedTuple

import numpy as np
import pytest

from hearbeam.kernels.compiler import exact_kernel, kernel, pinned
from hearbeam.kernels.records import fixed


class Inner(NamedTuple):
    on: bool
    gain: np.float32
    taps: tuple


class State(NamedTuple):
    count: int
    inner: Inner
    rows: np.ndarray
    share: float


def add(state, other):
    for i in range(state.count if state.inner.on else 0):
        state.rows[i, -1] += state.inner.gain * state.inner.taps[1] + state.share * other.gain


def state():
    return State(2, Inner(True, np.float32(3), (1.0, 5.0)), np.zeros((3, 2), np.float32), 0.5)


@pytest.mark.parametrize("form", [lambda each: each, fixed], ids=["tuple", "fixed"])
def test_a_pinned_kernel_reads_every_kind_of_field(form):
    own, compiled = state(), pinned(kernel(add))
    compiled(form(own), own.inner)
    compiled(own, form(own.inner._replace(gain=np.float32(1))))
    assert own.rows.tolist() == [[0, 32], [0, 32], [0, 0]]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_of_a_fixed_state_has_its_own_arrays(duplicate):
    first = state()
    second, stand_in = duplicate((first, fixed(first)))
    pinned(kernel(add))(stand_in, first.inner)
    assert (first.rows.sum(), second.rows.sum()) == (0, 33)


def index(values, out):
    row = values[-1, 1]
    out[0], out[1], out[2] = row[-2], values[1][-1][0], row[1:][1] * values[0, 2, 3]
    out[-1] = len(row) + values[1].size
    row[0] *= 1j


@pytest.mark.parametrize("step", [1, 2], ids=["contiguous", "strided"])
def test_indices_views_and_complex_products_are_numpys(step):
    results = []
    for function in index, kernel(index):
        values = (np.arange(24 * step).reshape(2, 3, -1) * (1 + 2j))[..., ::step]
        function(values, out := np.zeros(4, complex))
        results.append([*out, *values.flat])
    assert results[0] == results[1]


def test_only_an_exact_kernel_is_sure_to_see_nan():
    def is_small(x):
        return abs(x * 0) <= 1

    assert [exact_kernel(is_small)(x) for x in (1.0, np.inf, np.nan)] == [True, False, False]
