"""Kernels give what Python would, whatever they are given. These also fail if numba changes what they rely on."""

import copy
import pickle
import re
import threading
import time
from typing import NamedTuple

import numba
import numpy as np
import pytest

from hearbeam.kernels import compiler
from hearbeam.kernels.compiler import exact_kernel, kernel, pinned
from hearbeam.kernels.linalg import cholesky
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


def total(values):
    result = 0.0
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            result += (i + 1) * values[i, j]
    return result


def total_of_rows(state):
    return state.inner.gain * total_step(state.rows)


total_step = kernel(total)
GRID = np.arange(24, dtype=np.float32).reshape(4, 6)
UNLIKE_GRID = {
    "strided": GRID[:, ::2],
    "reversed": GRID[::-1],
    "transposed": GRID.T,
    "wider": GRID.astype(np.float64),
    "whole numbers": GRID.astype(np.int32),
    "read-only": np.broadcast_to(GRID, GRID.shape),
    "unpickled": pickle.loads(pickle.dumps(GRID)),
}


@pytest.mark.parametrize("wrap", [lambda each: each, pinned], ids=["plain", "pinned"])
def test_an_array_of_another_layout_or_type_gives_the_right_sum(wrap):
    compiled = wrap(kernel(total))
    for values in GRID, *UNLIKE_GRID.values(), GRID:
        assert compiled(values) == total(values)


@pytest.mark.parametrize("form", [lambda each: each, fixed], ids=["tuple", "fixed"])
def test_a_field_of_another_layout_or_type_gives_the_right_sum(form):
    compiled = pinned(kernel(total_of_rows))
    first = state()._replace(rows=GRID)
    wider_gain = first._replace(inner=first.inner._replace(gain=0.25))
    for own in first, wider_gain, *(first._replace(rows=rows) for rows in UNLIKE_GRID.values()), first:
        assert compiled(form(own)) == own.inner.gain * total(own.rows)


def test_a_fraction_is_not_taken_for_a_whole_number():
    def add_up(first, others):
        return first + others[0] + others[-1]

    compiled = pinned(kernel(add_up))
    for first, others in (1, (2, 3)), (0.5, (2, 3)), (1, (0.5, 0.25)), (1, (2, 3, 4)):
        assert compiled(first, others) == add_up(first, others)


@pytest.mark.parametrize("wrong", [GRID[0], GRID[None].astype(">f4"), GRID.tolist(), None, "grid", fixed(state())])
def test_what_a_kernel_cannot_take_is_an_error(wrong):
    compiled = pinned(kernel(total))
    compiled(GRID)
    with pytest.raises((TypeError, ValueError, numba.TypingError)):
        compiled(wrong)


def test_a_kernel_cannot_write_to_a_read_only_array():
    compiled, own = pinned(kernel(add)), state()
    compiled(own, own.inner)
    own.rows.flags.writeable = False
    with pytest.raises(numba.TypingError):
        compiled(own, own.inner)


def test_a_check_that_misreads_numpys_arrays_stops_every_kernel(monkeypatch):
    monkeypatch.setattr(compiler, "_comparison", lambda: lambda *_: False)
    with pytest.raises(RuntimeError, match="cannot read the arrays of NumPy"):
        kernel(total)(GRID)


def test_neither_a_kernel_nor_a_step_can_allocate():
    @kernel
    def allocate(size):
        return np.zeros(size).sum()

    def call(size):
        return allocate(size)

    for compiled in allocate, kernel(call):
        with pytest.raises(numba.NumbaError, match=r"NRT|returning of array"):
            compiled(3)


def test_python_runs_while_a_kernel_does():
    def count(signals):
        """Until it is told to stop. The two entries may be the same, so the compiler must read one at every turn."""
        while signals[0] < 5e9 and not signals[int(signals[2])]:
            signals[int(signals[3])] += 1

    compiled = pinned(exact_kernel(count))
    compiled(np.array([0.0, 1, 1, 0]))
    signals = np.array([0.0, 0, 1, 0])
    thread = threading.Thread(target=compiled, args=[signals])
    thread.start()
    while not signals[0]:
        time.sleep(0.001)
    signals[1] = 1
    thread.join()
    assert signals[0] < 5e9


def test_numbas_settings_are_as_they_were_after_compiling(tmp_path, monkeypatch):
    monkeypatch.setenv("HEARBEAM_CACHE", str(tmp_path))
    names = "OPT", "LOOP_VECTORIZE", "CACHE_DIR"
    before = [getattr(numba.config, name) for name in names]
    pinned(kernel(total_of_rows))(state())
    with pytest.raises(numba.TypingError):
        kernel(total)(1.0)
    assert [getattr(numba.config, name) for name in names] == before


def test_a_kernel_holds_all_its_steps_with_their_loops_vectorised(tmp_path, monkeypatch):
    def factorise_twice(matrix, factor):
        cholesky(matrix, factor)
        cholesky(factor, matrix)

    monkeypatch.setenv("HEARBEAM_CACHE", str(tmp_path))
    kernel(factorise_twice)(*np.ones((2, 2, 2, 2, 8), np.float32))
    (code,) = compiler._dispatchers[-1].inspect_llvm().values()
    assert not re.search(r"call .*@_ZN8hearbeam7kernels", code)
    assert re.search(r"fsub .*<\d+ x float>|fmul .*<\d+ x float>", code)
