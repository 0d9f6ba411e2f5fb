"""The model of microphones whose places are unknown, from how each talker has been heard at them.

Talker k gets a made-up azimuth, so that the engine can be aimed at them as it would be with any array. Every other
direction sounds like a random part of the room's diffuse sound.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays.directions import Direction, parse_direction

MOST_TALKERS = 8
DIRECT_S = 0.003
"""A response is cut down to about this much on either side of its first arrival."""
FINER = 3
"""It is then kept on a grid so many times finer."""
SEAT_DEG = 360 / MOST_TALKERS
SEAT_WIDTH_DEG = 40.0


def seat(talker: int) -> Direction:
    return parse_direction(talker * SEAT_DEG)


@dataclass(frozen=True, eq=False)
class Signatures:
    frequencies_hz: Floats
    """An even grid from 0."""
    responses: Complexes
    """(bins, microphones, talkers)"""
    diffuse_factor: Complexes
    """The Cholesky factor of the diffuse sound's covariance."""
    outputs: tuple[tuple[int, float], ...] = ()
    """For each talker, the microphone as which they are to be heard, and a gain."""

    @classmethod
    def of_direct_sound(cls, step_hz: float, responses: Complexes, diffuse_factor: Complexes) -> Self:
        """From responses with echoes in them. Above their highest bin, only the first microphone is used."""
        pulses = np.fft.fftshift(np.fft.irfft(responses, axis=0), axes=0)
        peaks = np.fft.fftshift(abs(np.fft.irfft(np.exp(1j * np.angle(responses)), axis=0)), axes=0).argmax(axis=0)
        since_s = (np.arange(len(pulses))[:, None, None] - peaks) / (len(pulses) * step_hz)
        direct = np.fft.rfft(pulses * np.exp(-0.5 * (since_s / DIRECT_S) ** 2), FINER * len(pulses), axis=0)
        bins = np.arange(len(direct))
        direct *= np.exp(1j * np.pi * bins / FINER)[:, None, None]
        direct[-1] = 0
        direct[-1, 0] = 1
        direct = direct * direct.shape[1] ** 0.5 / np.linalg.norm(direct, axis=1, keepdims=True) + 1e-4
        return cls(bins * step_hz / FINER, direct, diffuse_factor[(bins + FINER // 2) // FINER])

    def output_for(self, direction: Direction) -> tuple[int, float]:
        return dict(enumerate(self.outputs)).get(round(direction.azimuth_deg / SEAT_DEG) % MOST_TALKERS, (0, 1.0))

    def __str__(self) -> str:
        return "learnt from the talkers"

    def response(self, positions_m: Floats, frequencies_hz: Floats, towards: Floats) -> Complexes:
        bins = self._bins(frequencies_hz)
        azimuths_deg = np.degrees(np.arctan2(towards[:, 1], towards[:, 0]))
        nearest = np.rint(azimuths_deg / SEAT_DEG).astype(int)
        talkers = nearest % MOST_TALKERS
        seated = (abs(azimuths_deg - nearest * SEAT_DEG) < SEAT_WIDTH_DEG / 2) & (talkers < self.responses.shape[-1])
        draws = np.random.default_rng(0).random((len(bins), len(positions_m), np.sum(~seated)))
        result = np.empty((len(bins), len(positions_m), len(towards)), complex)
        result[..., ~seated] = self.diffuse_factor[bins] @ np.exp(2j * np.pi * draws)
        result[..., seated] = self.responses[bins][..., talkers[seated]]
        return result

    def diffuse_covariance(self, positions_m: Floats, frequencies_hz: Floats) -> Complexes:
        factor = self.diffuse_factor[self._bins(frequencies_hz)]
        return factor @ factor.conj().mT

    def _bins(self, frequencies_hz: Floats) -> np.ndarray:
        return np.minimum(np.rint(frequencies_hz / self.frequencies_hz[1]).astype(int), len(self.frequencies_hz) - 1)
