import numpy as np
import pytest
from scipy.special import eval_legendre, spherical_jn, spherical_yn

from hearbeam import Array, load_array
from hearbeam.arrays import unit_vectors
from hearbeam.arrays.directions import even_sphere
from hearbeam.arrays.models import phasors

RADIUS = 0.0875
OFF_SURFACE = [[RADIUS, 0, 0], [0, 0.1, 0.03], [-0.2, 0.1, 0]]


def test_a_microphone_nearer_the_source_hears_it_earlier():
    array = Array([[0, 0, 0], [0, 5 * 343 / 16000, 0]])
    impulse = np.fft.irfft(array.response(np.fft.rfftfreq(64, 1 / 16000), unit_vectors(90)), axis=0)
    np.testing.assert_allclose(impulse, np.eye(64)[:, [0, -5]], atol=1e-12)


@pytest.mark.parametrize(
    "frequencies", [np.linspace(0, 48000, 1537), np.linspace(300, 900, 16), np.geomspace(20, 2e4, 40), np.zeros(0)]
)
def test_phasors_are_plain_exponentials(frequencies):
    leads = np.random.default_rng(0).normal(0, 0.005, (3, 4))
    np.testing.assert_allclose(
        phasors(frequencies, leads), np.exp(2j * np.pi * frequencies[:, None, None] * leads), atol=1e-9
    )


def test_the_sphere_matches_a_plane_wave_plus_scipys_scattering_series():
    frequencies = np.array([30, 500, 343 / 2 / RADIUS, 4000, 20000])  # the third is a zero of j₀
    towards, positions = even_sphere(12), np.array(OFF_SURFACE)
    radii = np.linalg.norm(positions, axis=1)[:, None]
    k = 2 * np.pi * frequencies[:, None, None] / 343
    expected = np.exp(1j * k * (positions @ towards.T))
    for n in range(60):
        slope = spherical_jn(n, k * RADIUS, True)
        reflection = slope / (slope - 1j * spherical_yn(n, k * RADIUS, True))
        outgoing = spherical_jn(n, k * radii) - 1j * spherical_yn(n, k * radii)
        expected -= (2 * n + 1) * 1j**n * reflection * outgoing * eval_legendre(n, positions @ towards.T / radii)
    response = Array(positions, sphere_radius_m=RADIUS).response(frequencies, towards)
    np.testing.assert_allclose(response, expected, atol=2e-3)


def test_no_air_moves_through_the_sphere():
    array = Array([[RADIUS + step, 0, 0] for step in (0, 0.001, 0.002)], sphere_radius_m=RADIUS)
    pressure = array.response(1000, even_sphere(20))[0]
    gradient = (-3 * pressure[0] + 4 * pressure[1] - pressure[2]) / 0.002
    assert abs(gradient).max() < 0.005 * (2 * np.pi * 1000 / 343)


def test_the_sphere_has_rayleighs_limits():
    ears = Array([[0, RADIUS, 0], [0, -RADIUS, 0]], sphere_radius_m=RADIUS)
    still, low, high = ears.response([0, 20, 48000], unit_vectors(90))
    np.testing.assert_allclose(still, 1, atol=1e-6)
    assert np.angle(low[0] / low[1]) / (2 * np.pi * 20) == pytest.approx(3 * RADIUS / 343, rel=0.002)
    assert abs(high[0]) == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize(
    "array",
    [load_array("uma-8"), load_array("hearing-aid"), Array(OFF_SURFACE, sphere_radius_m=RADIUS, gains_db=[1, -2, 3])],
)
def test_the_diffuse_covariance_is_the_mean_over_directions(array):
    frequencies = [0, 200, 1000, 5000]
    response = array.response(frequencies, even_sphere(8000))
    np.testing.assert_allclose(array.diffuse_covariance(frequencies), response @ response.conj().mT / 8000, atol=1e-3)


def test_changing_a_result_does_not_change_the_next():
    array = load_array("hearing-aid")
    for result in (lambda: array.diffuse_covariance([500]), lambda: array.response([500], [1, 0, 0])):
        expected = result().copy()
        result()[:] = 0
        np.testing.assert_array_equal(result(), expected)
