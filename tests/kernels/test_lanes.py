"""What is written in vectors by hand, against NumPy."""

import numpy as np
import pytest

from hearbeam.kernels import layers, linalg
from hearbeam.kernels.entries import beamform
from hearbeam.kernels.lanes import LANES, compact
from hearbeam.kernels.layout import join, split


def normal(*shape):
    return np.random.default_rng(sum(shape)).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("bins", [LANES, LANES + 1, 3 * LANES - 1])
def test_a_beam_covers_every_bin_and_no_more(bins):
    w, x = normal(2, bins, 3, 2).view(np.complex64)[..., 0]
    beamform(split(w), split(x), (out := np.zeros((2, 2, bins), np.float32))[0])
    np.testing.assert_allclose(join(out[0]), np.vecdot(w, x), atol=1e-5)
    assert not out[1].any()


@pytest.mark.parametrize("units", [1, 4, 6])
def test_a_layer_may_take_its_output_for_a_bias(units):
    weights, inputs, out = normal(units, 5), normal(5, 32), normal(units, 32)
    expected = np.maximum(weights @ inputs + out, 0)
    layers.apply_layer(weights, out, inputs, layers.RECTIFIED, out)
    np.testing.assert_allclose(out, expected, atol=1e-5)


def test_compact_weights_are_only_rounded():
    factors, rows, total = normal(16), normal(16, 64), np.ones(64, np.float32)
    layers.add_rows(factors, compact(rows), total)
    np.testing.assert_allclose(total, 1 + factors @ rows.astype(np.float16), atol=1e-5)


def test_the_quick_exponential_is_close():
    values = np.linspace(-80, 80, 999, dtype=np.float32)
    np.testing.assert_allclose([linalg.exponential(each) for each in values], np.exp(values), rtol=2e-5)
