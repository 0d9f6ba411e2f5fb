"""Response models: what each microphone hears of a plane wave."""

import functools
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

SPEED_OF_SOUND = 343.0  # metres per second

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


class ResponseModel(Protocol):
    """Responses follow NumPy's Fourier transform: sound that arrives τ seconds early has phase +2πfτ."""

    def response(self, positions_m: Floats, frequencies_hz: Floats, towards: Floats) -> Complexes:
        """(bins, microphones, directions) for unit vectors `towards`, relative to the free field at the origin."""

    def diffuse_covariance(self, positions_m: Floats, frequencies_hz: Floats) -> Complexes:
        """(bins, microphones, microphones): the mean of aaᴴ over all directions."""


@dataclass(frozen=True)
class FreeField:
    """Omnidirectional microphones with nothing between them."""

    def response(self, positions_m: Floats, frequencies_hz: Floats, towards: Floats) -> Complexes:
        return np.exp(1j * _wavenumbers(frequencies_hz)[:, None, None] * (positions_m @ towards.T))

    def diffuse_covariance(self, positions_m: Floats, frequencies_hz: Floats) -> Complexes:
        distances = np.linalg.norm(positions_m[:, None] - positions_m, axis=-1)
        return np.sinc(_wavenumbers(frequencies_hz)[:, None, None] * distances / np.pi).astype(complex)


@dataclass(frozen=True)
class RigidSphere:
    """Microphones on or near a rigid sphere centred on the origin: the usual model of a head.

    The response is Σ (2n+1) iⁿ bₙ Pₙ(cos Θ), where Θ is the angle between microphone and source.
    """

    radius_m: float

    def response(self, positions_m: Floats, frequencies_hz: Floats, towards: Floats) -> Complexes:
        modes, outwards = self._modes(positions_m, frequencies_hz)
        orders = np.arange(modes.shape[-1])
        legendre = np.polynomial.legendre.legvander(outwards @ towards.T, orders[-1])
        return np.matmul(modes * (2 * orders + 1) * 1j**orders, legendre.mT).swapaxes(0, 1)

    def diffuse_covariance(self, positions_m: Floats, frequencies_hz: Floats) -> Complexes:
        modes, outwards = self._modes(positions_m, frequencies_hz)
        orders = np.arange(modes.shape[-1])
        legendre = np.polynomial.legendre.legvander(outwards @ outwards.T, orders[-1])
        return np.einsum("ifn,jfn,ijn->fij", modes, modes.conj(), legendre * (2 * orders + 1))

    def _modes(self, positions_m: Floats, frequencies_hz: Floats) -> tuple[Complexes, Floats]:
        """bₙ as (microphones, bins, orders), and the microphones' unit vectors."""
        radii = np.linalg.norm(positions_m, axis=1)
        outside = np.maximum(radii, self.radius_m).round(6)
        frequencies = np.asarray(frequencies_hz, float).tobytes()
        modes = [_mode_strengths(self.radius_m, radius, outside.max(), frequencies) for radius in outside]
        return np.stack(modes), positions_m / radii[:, None]


@functools.lru_cache(maxsize=32)
def _mode_strengths(sphere_m: float, radius_m: float, largest_m: float, frequencies: bytes) -> Complexes:
    """bₙ = jₙ(kr) − hₙ(kr)·jₙ'(ka)/hₙ'(ka), as (bins, orders), with enough orders for radius `largest_m`."""
    from scipy.special import spherical_jn, spherical_yn

    k = np.maximum(_wavenumbers(np.frombuffer(frequencies)), 1e-9)[:, None]
    reach = k.max() * largest_m
    n = np.arange(int(reach + 4 * reach ** (1 / 3)) + 8)
    with np.errstate(all="ignore"):  # yₙ overflows at high orders and low frequencies, where nothing is scattered
        slope = spherical_jn(n, k * sphere_m, derivative=True)
        reflection = slope / (slope - 1j * spherical_yn(n, k * sphere_m, derivative=True))
        incident = spherical_jn(n, k * radius_m)
        scattered = reflection * (incident - 1j * spherical_yn(n, k * radius_m))
    return incident - np.where(np.isfinite(scattered), scattered, 0)


def _wavenumbers(frequencies_hz: Floats) -> Floats:
    return 2 * np.pi * frequencies_hz / SPEED_OF_SOUND
