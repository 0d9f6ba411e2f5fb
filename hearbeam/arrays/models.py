"""Response models: what each microphone hears of a plane wave."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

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

        (omni, axes) = self._parts()
        offsets = positions_m[:, None] - positions_m
        distances = spacings(positions_m)
        pressure = omni + 1j * NULL_DEPTH
        along = offsets / np.maximum(distances, 1e-12)[..., None]
        first = np.vecdot(along, axes[:, None])
        second = np.vecdot(along, axes)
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
        terms, which, outwards = self._series(positions_m, frequencies_hz)
        legendre = _legendre(terms.shape[1] - 1, outwards @ towards.T)
        response = np.empty((len(frequencies_hz), len(positions_m), len(towards)), complex)
        for m, radius in enumerate(which):
            # Real and imaginary parts side by side make it a product of real matrices, which is half the work.
            response[:, m] = (legendre[m] @ terms[radius].view(float)).view(complex).T
        return response

    def diffuse_covariance(self, positions_m: Floats, frequencies_hz: Floats) -> Complexes:
        terms, which, outwards = self._series(positions_m, frequencies_hz)
        orders = np.arange(terms.shape[1])
        terms = terms[which]
        legendre = _legendre(orders[-1], outwards @ outwards.T)
        return np.einsum("inf,jnf,ijn->fij", terms, terms.conj(), legendre / (2 * orders + 1), order="C")

    def _series(self, positions_m: Floats, frequencies_hz: Floats) -> tuple[Complexes, NDArray[np.intp], Floats]:
        """The `_terms` at each distinct radius, which of them each microphone has, and its unit vector."""
        radii = np.linalg.norm(positions_m, axis=1)
        distinct, which = np.unique(np.maximum(radii, self.radius_m).round(6), return_inverse=True)
        return _terms(self.radius_m, tuple(distinct), frequencies_hz.tobytes()), which, positions_m / radii[:, None]


@functools.lru_cache(maxsize=32)  # one engine has about ten grids of frequencies
def _terms(sphere_m: float, radii_m: tuple[float, ...], frequencies: bytes) -> Complexes:
    """(2n+1) iⁿ bₙ as (radii, orders, bins), where bₙ = jₙ(kr) − hₙ(kr)·jₙ'(ka)/hₙ'(ka) and hₙ = jₙ − i·yₙ."""
    k = np.maximum(_wavenumbers(np.frombuffer(frequencies)), 1e-9)
    reach = k.max(initial=0) * max(radii_m)
    n = np.arange(int(reach + 4 * reach ** (1 / 3)) + 8)
    with np.errstate(all="ignore"):  # yₙ overflows at high orders and low frequencies, where nothing is scattered
        surface = _spherical_hankel(len(n) + 1, k * sphere_m)
        slope = n / (k * sphere_m)[:, None] * surface[:, :-1] - surface[:, 1:]
        outgoing = _spherical_hankel(len(n), np.outer(radii_m, k))
        modes = outgoing.real - outgoing * (slope.real / slope)
    return np.ascontiguousarray((np.where(np.isfinite(modes), modes, 0) * (2 * n + 1) * 1j**n).mT)


def _legendre(highest: int, x: Floats) -> Floats:
    """Pₙ(x) along a new last axis."""
    from scipy.special import legendre_p_all

    return np.ascontiguousarray(np.moveaxis(legendre_p_all(highest, x)[0], 0, -1))


def _spherical_hankel(orders: int, x: Floats) -> Complexes:
    """jₙ(x) − i·yₙ(x) along a new last axis."""
    from scipy.special import spherical_jn, spherical_yn  # only a sphere needs them

    n = np.arange(orders)
    x = x[..., None]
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

    Each is a step times one before it. Bins are few distinct steps apart, and a product is quicker than an exponential.
    """
    steps_hz, which = np.unique(np.diff(frequencies_hz, prepend=0), return_inverse=True)
    steps = np.exp(2j * np.pi * np.multiply.outer(steps_hz, leads_s))
    if (count := len(which)) < 16 or np.ptp(steps_hz[which[1:]]) > 1e-10:
        return np.cumprod(steps[which], axis=0, dtype=complex)
    result = np.empty((count, *leads_s.shape), complex)
    done = 1
    result[0], step = steps[which[:2]]
    while done < count:  # on an even grid, the step can double
        np.multiply(result[: min(done, count - done)], step, out=result[done : 2 * done])
        done = 2 * done
        step = step * step
    return result


def _wavenumbers(frequencies_hz: Floats) -> Floats:
    return 2 * np.pi * frequencies_hz / SPEED_OF_SOUND
