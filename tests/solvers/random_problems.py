"""Seeded ingredients for the solvers' tests."""

import numpy as np


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_covariance(rng, size, rank=None, batch=()):
    root = complex_normal(rng, *batch, size, rank or size + 2)
    return root @ root.conj().mT / root.shape[-1]


def on_sphere(rng, size, count):
    points = rng.normal(size=(size, count))
    return points / np.linalg.norm(points, axis=0)


def surface_points(rng, ellipsoid, count=2000):
    axes = ellipsoid.axes[:, np.linalg.norm(ellipsoid.axes, axis=0) >= 1e-6 * np.linalg.norm(ellipsoid.axes)]
    return ellipsoid.centre[:, None] + axes @ on_sphere(rng, axes.shape[1], count)


def output_power(covariance, weights):
    return np.einsum("...i,...ij,...j", weights.conj(), covariance, weights).real
