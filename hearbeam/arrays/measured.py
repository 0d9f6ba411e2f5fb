"""A response model from impulse responses measured in many directions.

Averaging neighbouring responses as they stand would cancel their high frequencies, because they arrive at different
times. So each is split into its time of arrival and an aligned spectrum, and the two are interpolated apart.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays.directions import even_sphere
from hearbeam.arrays.models import SPEED_OF_SOUND, phasors

STEP_HZ = 50
KEPT_S = (-0.003, -0.002, 0.006, 0.012)
"""The corners of the window around each arrival. It leaves out a room's later reflections."""
LOWEST_HZ = 150
HIGHEST_HZ = 20_000
USABLE_RANGE_DB = 40
NEIGHBOURS = 6
DIFFUSE_DIRECTIONS = 512


@dataclass(frozen=True, eq=False)
class Measured:
    directions: Floats
    """Unit vectors, (directions, 3)."""
    spectra: NDArray[np.complex64]
    """Aligned, (directions, microphones, bins), every STEP_HZ from 0. The last bin holds for all that is higher."""
    centres_m: Floats
    """Where microphones in a free field would best explain the times of arrival, (microphones, 3)."""
    leads_s: Floats
    """How much earlier than that each response arrives, (directions, microphones)."""
    path: Path
    receivers: tuple[int, ...] | None
    """The file that was read, and which of its receivers if not all."""

    def __str__(self) -> str:
        return f"measured in {len(self.directions)} directions"

    def response(self, positions_m: Floats, frequencies_hz: Floats, towards: Floats) -> Complexes:
        place = np.minimum(frequencies_hz / STEP_HZ, self.spectra.shape[-1] - 1)
        below = np.floor(place).astype(int)
        above = np.ceil(place).astype(int)
        share = place % 1
        needed = self.spectra[..., : above.max(initial=0) + 1]
        spectra = np.zeros((len(towards), *needed.shape[1:]), np.complex64)
        leads_s = towards @ self.centres_m.T / SPEED_OF_SOUND
        for nearby, weight in zip(*self._neighbours(towards), strict=True):
            spectra += weight[:, None, None].astype(np.float32) * needed[nearby]
            leads_s += weight[:, None] * self.leads_s[nearby]
        aligned = spectra[..., below] * (1 - share) + spectra[..., above] * share
        return phasors(frequencies_hz, leads_s.T) * aligned.T

    def diffuse_covariance(self, positions_m: Floats, frequencies_hz: Floats) -> Complexes:
        total: Complexes = np.zeros((len(frequencies_hz), len(positions_m), len(positions_m)), complex)
        for towards in even_sphere(DIFFUSE_DIRECTIONS).reshape(8, -1, 3):
            response = np.ascontiguousarray(self.response(positions_m, frequencies_hz, towards))
            total += response @ response.conj().mT / DIFFUSE_DIRECTIONS
        return total

    def _neighbours(self, towards: Floats) -> tuple[NDArray[np.intp], Floats]:
        """Indices and weights, (NEIGHBOURS, directions), by inverse distance.

        A measured direction gets all the weight when it is hit, and none just as it stops being a neighbour.
        """
        cosines = towards @ self.directions.T
        nearest = np.argpartition(-cosines, NEIGHBOURS, axis=1)[:, : NEIGHBOURS + 1]
        distances = np.sqrt(np.maximum(1 - np.take_along_axis(cosines, nearest, 1), 1e-16)).T
        weights = 1 / distances[:-1] - 1 / distances[-1] + 1e-9
        return nearest.T[:-1], weights / weights.sum(0)


def align(responses: Floats, sample_rate: float) -> tuple[Complexes, Floats]:
    """The spectra of impulse responses (..., samples) with their delays taken out, and those delays in seconds."""
    size = round(sample_rate / STEP_HZ)
    lags = np.arange(size) + round(KEPT_S[0] * sample_rate)
    magnitude = abs(responses)
    onsets = np.argmax(magnitude >= 0.3 * magnitude.max(-1, keepdims=True), axis=-1)
    samples = onsets[..., None] + lags
    window = np.interp(lags / sample_rate, KEPT_S, [0, 1, 1, 0]) * ((samples >= 0) & (samples < responses.shape[-1]))
    spectra = np.fft.rfft(np.take_along_axis(responses, samples.clip(0, responses.shape[-1] - 1), -1) * window)
    # The centre of the envelope's peak moves smoothly from one direction to the next, where an onset would jump.
    peak = abs(np.fft.ifft(spectra, size)) ** 6
    centres = peak @ np.arange(size) / peak.sum(-1)
    bins = np.arange(min(spectra.shape[-1], HIGHEST_HZ // STEP_HZ + 1))
    aligned = spectra[..., bins] * np.moveaxis(phasors(bins / size, centres), 0, -1)
    return aligned, (onsets + lags[0] + centres) / sample_rate


def equalise(spectra: NDArray[np.complex64], sample_rate: float) -> NDArray[np.complex64]:
    """Take out the loudspeaker, and replace the bands in which it or the sample rate left nothing to measure.

    Below them each response keeps its level and its delay. Above them it is a pure delay at its last octave's level.
    """
    level = np.sqrt(np.mean(abs(spectra) ** 2, axis=(0, 1), dtype=float))
    level = np.maximum(level / level.max(), 1e-4)
    usable = np.flatnonzero(level > 10 ** (-USABLE_RANGE_DB / 20))
    high = int(np.clip(usable[-1], 2 * LOWEST_HZ // STEP_HZ, 0.45 * sample_rate // STEP_HZ))
    low = int(np.clip(usable[0], LOWEST_HZ // STEP_HZ, high))
    spectra = spectra[..., np.r_[: high + 1, high]]
    spectra /= _minimum_phase(level)[np.r_[: high + 1, high]]
    common = spectra[..., low].mean()
    spectra /= np.copysign(abs(common), common.real)
    edge = spectra[..., low, None]
    spectra[..., :low] = abs(edge) * np.exp(1j * np.angle(edge) * np.arange(low) / low)
    spectra[..., -1] = np.sqrt(np.mean(abs(spectra[..., high // 2 : high]) ** 2, axis=-1))
    return spectra


def _minimum_phase(level: Floats) -> Complexes:
    cepstrum = np.fft.irfft(np.log(level))
    half = len(cepstrum) // 2
    return np.exp(np.fft.rfft(cepstrum * np.r_[1, np.full(half - 1, 2), 1, np.zeros(half - 1)]))


def fit_centres(directions: Floats, delays_s: Floats, guess_m: Floats) -> tuple[Floats, Floats]:
    """`Measured.centres_m` and `leads_s`. Along an axis that the directions do not explore, the guess stands."""
    guess_m = guess_m - guess_m.mean(0)
    paths_m = (delays_s.mean(1, keepdims=True) - delays_s) * SPEED_OF_SOUND
    shift = np.linalg.lstsq(directions - directions.mean(0), paths_m - directions @ guess_m.T, rcond=0.05)[0]
    centres_m = guess_m + shift.T
    return centres_m, (paths_m - directions @ centres_m.T) / SPEED_OF_SOUND
