import numpy as np
import pytest

from hearbeam.kernels import hermitian, linalg
from hearbeam.kernels.layout import join, split

SIZE, BINS = 5, 19


@pytest.fixture
def random():
    generator = np.random.default_rng(0)
    return lambda *shape: generator.standard_normal((BINS, *shape, 2)) @ [1, 1j]


@pytest.fixture
def matrices(random):
    root = random(SIZE, 2 * SIZE)
    return root @ root.conj().mT


def unpacked(packed):
    out = np.empty((SIZE, SIZE, 2, BINS), np.float32)
    hermitian.unpack(packed, out)
    return join(out)


def test_shifting_phases(matrices, random):
    phases = np.exp(1j * random(SIZE).real)
    hermitian.shift(split(phases), packed := hermitian.pack(matrices))
    shifted = unpacked(packed)
    np.testing.assert_allclose(shifted, phases[:, :, None] * matrices * phases[:, None].conj(), atol=1e-4)


def test_quadratic_forms_of_a_matrix_and_of_its_inverse(matrices, random):
    x, result = random(SIZE), np.empty(BINS, np.float32)
    hermitian.quadratic(hermitian.pack(matrices), split(x), result)
    np.testing.assert_allclose(result, np.einsum("fi,fij,fj->f", x.conj(), matrices, x).real, rtol=1e-4)

    (factor, scratch), (form, outer) = np.zeros((2, SIZE, SIZE, 2, BINS), "f4"), np.zeros((2, SIZE, SIZE, BINS), "f4")
    linalg.cholesky(split(matrices), factor)
    hermitian.invert(factor, scratch, form)
    hermitian.outer(split(x), outer)
    hermitian.evaluate(form, outer, result)
    np.testing.assert_allclose(result, np.einsum("fi,fij,fj->f", x.conj(), np.linalg.inv(matrices), x).real, rtol=1e-4)
