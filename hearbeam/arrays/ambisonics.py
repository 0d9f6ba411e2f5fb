"""Ambisonic recordings as arrays: each channel is a microphone at the origin whose pattern is a spherical harmonic.

AmbiX has channel n² + n + m for degree n and order m (ACN), Schmidt's semi-normalisation (SN3D), and no Condon-Shortley
phase. First-order Furse-Malham (FuMa) is W, X, Y, Z, with W 3 dB down. Both have x ahead, y left and z up.
"""

import math
from dataclasses import dataclass

import numpy as np

from hearbeam.aliases import Complexes, Floats

NULL_DEPTH = 0.01
"""No real channel has a perfect null, and responses are divided by that of the first channel in use."""


@dataclass(frozen=True)
class Ambisonic:
    order: int
    fuma: bool = False

    def __str__(self) -> str:
        return "first-order FuMa" if self.fuma else f"AmbiX of order {self.order}"

    @property
    def channels(self) -> int:
        return (self.order + 1) ** 2

    def response(self, positions_m: Floats, frequencies_hz: Floats, towards: Floats) -> Complexes:
        gains = self._in_format(_harmonics(self.order, towards)).astype(complex)
        gains[1:] += 1j * NULL_DEPTH
        return np.repeat(gains[None], len(frequencies_hz), axis=0)

    def diffuse_covariance(self, positions_m: Floats, frequencies_hz: Floats) -> Complexes:
        amplitudes = self._in_format((2 * np.floor(np.arange(self.channels) ** 0.5) + 1)[:, None] ** -0.5)[:, 0]
        return np.repeat(np.diag(amplitudes**2 + 0j)[None], len(frequencies_hz), axis=0)

    def is_mistaken(self, powers: Floats) -> bool:
        """Whether the channels' powers fit the other first-order format better.

        For any sound, the three gradients together have W's power in AmbiX, and twice that in FuMa.
        """
        ratio = powers[1:].sum() / (powers[0] + 1e-300)
        return len(powers) == 4 and bool(0.6 < ratio < 1.3 if self.fuma else 1.55 < ratio < 2.6)

    def _in_format(self, ambix: Floats) -> Floats:
        return ambix[[0, 3, 1, 2]] * [[0.5**0.5], [1], [1], [1]] if self.fuma else ambix


def _harmonics(order: int, towards: Floats) -> Floats:
    """(channels, directions). Pₙᵐ(z)·e^(imφ) is the m-th derivative of Legendre's Pₙ, times (x + iy)ᵐ."""
    x, y, z = towards.T
    rows = []
    for n in range(order + 1):
        for m in range(-n, n + 1):
            size = math.sqrt((2 - (m == 0)) * math.factorial(n - abs(m)) / math.factorial(n + abs(m)))
            value = size * np.polynomial.Legendre.basis(n).deriv(abs(m))(z) * (x + 1j * y) ** abs(m)
            rows.append(value.imag if m < 0 else value.real)
    return np.array(rows)
