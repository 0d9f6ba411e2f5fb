"""Response models: what each microphone hears of a plane wave."""

import functools
import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays.directions import unit_vectors

SPEED_OF_SOUND = 343.0  # metres per second
NULL_DEPTH = 0.05


class ResponseModel(Hashable, Protocol):
    """Responses follow NumPy's Fourier transform: sound that arrives τ seconds early has phase +2πfτ."""

    def response(self, positions_m: Floats, frequencies_hz: Floats, towards: Floats) -> Complexes:
        """(bins, microphones, directions) for unit vectors `towards`, relative to the free field at the origin."""

    def diffuse_covariance(self, positions_m: Floats, frequencies_hz: Floats) -> Complexes:
        """(bins, microphones, microphones): the mean of aaᴴ over all directions."""


@dataclass(frozen=True)
class FreeField:
    """Omnidirectional microphones with nothing between them."""

    def __str__(self) -> str:
        return "free field"

    def response(self, positions_m: Floats, frequencies_hz: Floats, towards: Floats) -> Complexes:
        return phasors(frequencies_hz, positions_m @ towards.T / SPEED_OF_SOUND)

    def diffuse_covariance(self, positions_m: Floats, frequencies_hz: Floats) -> Complexes:
        distances = spacings(positions_m)
        return np.sinc(_wavenumbers(frequencies_hz)[:, None, None] * distances / np.pi).astype(complex)


@dataclass(frozen=True)
class Directional:
    """First-order capsules in a free field. One hears 1 − d + d·cos Θ of sound that is Θ off its axis."""

    directivity: tuple[float, ...]
    """d: 0 for an omnidirectional capsule, 0.5 for a cardioid and 1 for a figure of eight."""
    facing_deg: tuple[tuple[float, float], ...]
    """Each axis's azimuth and elevation."""

    def __str__(self) -> str:
        return "directional capsules"

    def response(self, positions_m: Floats, frequencies_hz: Floats, towards: Floats) -> Complexes:
        pressure, axes = self._parts()
        gains = pressure[:, None] + axes @ towards.T
        # No real capsule has a perfect null, and responses are divided by the reference microphone's.
        return FreeField().response(positions_m, frequencies_hz, towards) * (gains + 1j * NULL_DEPTH)

    def diffuse_covariance(self, positions_m: Floats, frequencies_hz: Floats) -> Complexes:
        """From the means of 1, u and uuᵀ times exp(ik·uᵀr) over all directions u."""
        from scipy.special import spherical_jn

        (omni, axes), offsets, distances = self._parts(), positions_m[:, None] - positions_m, spacings(positions_m)
        pressure, along = omni + 1j * NULL_DEPTH, offsets / np.maximum(distances, 1e-12)[..., None]
        first, second = np.vecdot(along, axes[:, None]), np.vecdot(along, axes)
        j0, j1, j2 = (spherical_jn(n, _wavenumbers(frequencies_hz)[:, None, None] * distances) for n in range(3))
        mixed = 1j * j1 * (pressure[:, None] * second + first * pressure.conj())
        return np.outer(pressure, pressure.conj()) * j0 + mixed + axes @ axes.T * (j0 + j2) / 3 - first * second * j2

    def _parts(self) -> tuple[Floats, Floats]:
        directivity = np.array(self.directivity)
        return 1 - directivity, directivity[:, None] * unit_vectors(*np.transpose(self.facing_deg))


@dataclass(frozen=True)
class RigidSphere:
    """Microphones on or near a rigid sphere centred on the origin: the usual model of a head.

    The response is Σ (2n+1) iⁿ bₙ Pₙ(cos Θ), where Θ is the angle between microphone and source.
    """

    radius_m: float

    def __str__(self) -> str:
        return f"rigid sphere of radius {self.radius_m:g} m"

    def response(self, positions_m: Floats, frequencies_hz: Floats, towards: Floats) -> Complexes:
        modes, outwards = self._modes(positions_m, frequencies_hz)
        orders = np.arange(modes.shape[-1])
        legendre, weights = _legendre(orders[-1], outwards @ towards.T), modes * ((2 * orders + 1) * 1j**orders)
        # Real and imaginary parts side by side make it a product of real matrices, which is half the work.
        return (legendre @ np.ascontiguousarray(weights.mT).view(float)).view(complex).transpose(2, 0, 1).copy()

    def diffuse_covariance(self, positions_m: Floats, frequencies_hz: Floats) -> Complexes:
        modes, outwards = self._modes(positions_m, frequencies_hz)
        orders = np.arange(modes.shape[-1])
        legendre = _legendre(orders[-1], outwards @ outwards.T)
        return np.einsum("ifn,jfn,ijn->fij", modes, modes.conj(), legendre * (2 * orders + 1))

    def _modes(self, positions_m: Floats, frequencies_hz: Floats) -> tuple[Complexes, Floats]:
        """bₙ as (microphones, bins, orders), and the microphones' unit vectors."""
        radii = np.linalg.norm(positions_m, axis=1)
        outside = tuple(np.maximum(radii, self.radius_m).round(6))
        return _mode_strengths(self.radius_m, outside, frequencies_hz.tobytes()), positions_m / radii[:, None]


@functools.lru_cache(maxsize=8)
def _mode_strengths(sphere_m: float, radii_m: tuple[float, ...], frequencies: bytes) -> Complexes:
    """bₙ = jₙ(kr) − hₙ(kr)·jₙ'(ka)/hₙ'(ka), as (radii, bins, orders), where hₙ = jₙ − i·yₙ."""
    k = np.maximum(_wavenumbers(np.frombuffer(frequencies)), 1e-9)
    distinct, which = np.unique(radii_m, return_inverse=True)
    reach = k.max(initial=0) * distinct[-1]
    n = np.arange(int(reach + 4 * reach ** (1 / 3)) + 8)
    with np.errstate(all="ignore"):  # yₙ overflows at high orders and low frequencies, where nothing is scattered
        surface = _spherical_hankel(len(n) + 1, k * sphere_m)
        slope = n / (k * sphere_m)[:, None] * surface[:, :-1] - surface[:, 1:]
        outgoing = _spherical_hankel(len(n), np.outer(distinct, k))
        modes = outgoing.real - outgoing * (slope.real / slope)
    return np.where(np.isfinite(modes), modes, 0)[which]


def _legendre(highest: int, x: Floats) -> Floats:
    """Pₙ(x) along a new last axis."""
    from scipy.special import legendre_p_all

    return np.ascontiguousarray(np.moveaxis(legendre_p_all(highest, x)[0], 0, -1))


def _spherical_hankel(orders: int, x: Floats) -> Complexes:
    """jₙ(x) − i·yₙ(x) along a new last axis."""
    from scipy.special import spherical_jn, spherical_yn  # only a sphere needs them

    n, x = np.arange(orders), x[..., None]
    return spherical_jn(n, x) - 1j * spherical_yn(n, x)


def normalised(covariance: Complexes) -> Complexes:
    """Each bin's matrix scaled to a mean diagonal of 1."""
    return covariance * (covariance.shape[-1] / np.einsum("fii->f", covariance).real)[:, None, None]


def dimensions(positions_m: Floats) -> int:
    """1 for microphones on a line, 2 in a plane, else 3. In all but the smallest arrays, 3 mm count as nothing."""
    extents_m = np.linalg.svd(positions_m - positions_m.mean(axis=0), compute_uv=False)
    return int(np.sum(extents_m > np.clip(0.003, 0.01 * extents_m[0], 0.05 * extents_m[0])))


def spacings(positions_m: Floats) -> Floats:
    """(microphones, microphones): the distance between every two, in metres."""
    distances_m: Floats = np.linalg.norm(positions_m[:, None] - positions_m, axis=-1)
    return distances_m


def phasors(frequencies_hz: Floats, leads_s: Floats) -> Complexes:
    """exp(2πi·fτ) as (bins, ...) for leads τ.

    On an even grid of n frequencies, each is a coarse step times a fine one: 2√n exponentials in place of n.
    """

    def exact(frequencies: Floats) -> Complexes:
        return np.exp(2j * np.pi * np.multiply.outer(frequencies, leads_s))

    count = len(frequencies_hz)
    if count < 16 or np.ptp(np.diff(frequencies_hz)) > 1e-10:
        return exact(frequencies_hz)
    stride = math.isqrt(count)
    coarse, fine = exact(frequencies_hz[::stride]), exact(frequencies_hz[:stride] - frequencies_hz[0])
    return (coarse[:, None] * fine).reshape(len(coarse) * stride, *leads_s.shape)[:count]


def _wavenumbers(frequencies_hz: Floats) -> Floats:
    return 2 * np.pi * frequencies_hz / SPEED_OF_SOUND
