"""The stretch of a recording that calibration listens to, and its statistics."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hearbeam.aliases import Complexes, Floats, Samples
from hearbeam.arrays import Array
from hearbeam.arrays.samples import microphone_samples
from hearbeam.errors import InputError
from hearbeam.stft.filterbank import SHORTEST_FRAME_S, FilterBank, hann

SHORTEST_S = 1.0
LONGEST_S = 30.0
HIGHEST_RATE = 16_000
TINY = 1e-30


class Excerpt:
    """The start of a recording, at 16 kHz or less and scaled to a peak of 1.

    Attributes:
        samples: (samples, microphones), without any constant offset.
        clipped: Each microphone's share of samples at full scale.
        spectra: (bins, microphones, frames), up to where anti-aliasing filters begin, and without digital silence.
    """

    def __init__(self, blocks: Iterable[ArrayLike], array: Array, sample_rate: float) -> None:
        rate = FilterBank.design(sample_rate, 32).sample_rate
        samples = _start_of(blocks, array, rate)
        peaks = abs(samples).max(axis=0)
        self.clipped = np.mean(abs(samples) > 0.999, axis=0) * (peaks <= 1)  # floats may pass full scale unharmed
        samples /= peaks.max()
        samples -= samples.mean(axis=0, dtype=float)
        self.sample_rate = min(rate, HIGHEST_RATE)
        if rate > self.sample_rate:
            import soxr

            samples = soxr.resample(samples, rate, self.sample_rate)
        self.samples = samples

        size = round(SHORTEST_FRAME_S * self.sample_rate)
        self.step_hz = self.sample_rate / size
        self.frequencies_hz = np.arange(0.45 * size) * self.step_hz
        frames = np.lib.stride_tricks.sliding_window_view(samples, size, axis=0)[:: size // 2]
        frames = frames[np.ptp(frames, axis=-1).max(axis=1) > 1e-6]
        if (sounding_s := (len(frames) + 2) * SHORTEST_FRAME_S / 2) < SHORTEST_S:
            raise InputError(f"The recording has only {sounding_s:.2f} s of sound. Record about 10 s of one talker.")
        spectra = np.fft.rfft(frames * hann(size).astype(np.float32), norm="ortho")
        self.spectra: NDArray[np.complex64] = np.ascontiguousarray(spectra[..., : len(self.frequencies_hz)].T)

    def band(self, lowest_hz: float, highest_hz: float) -> slice:
        return slice(*np.searchsorted(self.frequencies_hz, [lowest_hz, highest_hz]))

    @cached_property
    def power(self) -> Floats:
        """The mean over the microphones, as (bins, frames)."""
        return np.mean(abs(self.spectra) ** 2, axis=1, dtype=float) + TINY

    @cached_property
    def floor(self) -> Floats:
        """The power of the steady background, as (bins, 1): 6 dB above the quietest tenth of the frames."""
        return np.quantile(self.power, 0.1, axis=1, keepdims=True) * 4

    @cached_property
    def overall(self) -> Complexes:
        """The `covariance` in which every frame counts alike, pauses too."""
        return self.covariance(np.ones_like(self.power))

    @cached_property
    def loud(self) -> Floats:
        """How far each bin of each frame stands out from the background, from 0 to 1."""
        return np.maximum(1 - self.floor / self.power, 0) ** 4

    @cached_property
    def onsets(self) -> Floats:
        """`loud` where the power has just risen, so that the direct sound is ahead of its echoes."""
        before = np.maximum(np.roll(self.power, 1, axis=1) / 4, np.roll(self.power, 2, axis=1))
        return self.loud * np.maximum(1 - 2 * before / self.power, 0) ** 2

    def covariance(self, weights: Floats) -> Complexes:
        """The weighted mean of xxᴴ over frames scaled to unit power, as (bins, microphones, microphones)."""
        scale = np.sqrt(weights / self.power / (weights.sum(axis=1, keepdims=True) + TINY))
        frames = (bin_ * row for bin_, row in zip(self.spectra, scale, strict=True))
        return np.stack([x @ x.conj().T for x in frames]) + 1e-12 * np.eye(self.spectra.shape[1])


def coherence(covariance: Complexes) -> Complexes:
    """Each microphone scaled to unit power, which takes the gains out."""
    levels = np.sqrt(np.einsum("fii->fi", covariance).real)
    return covariance / (levels[:, :, None] * levels[:, None])


def _start_of(blocks: Iterable[ArrayLike], array: Array, rate: int) -> Samples:
    kept = []
    missing = round(LONGEST_S * rate)
    for block in blocks:
        kept.append(microphone_samples(block, array)[:missing])
        if not (missing := missing - len(kept[-1])):
            break
    if (duration_s := sum(map(len, kept)) / rate) < SHORTEST_S:
        raise InputError(f"The recording lasts {duration_s:.2f} s. Record about 10 s of one talker.")
    samples = np.concatenate(kept)
    if not np.isfinite(samples).all():
        raise InputError("The recording holds samples that are not finite. Record it again.")
    if not np.ptp(samples, axis=0).any():
        raise InputError(
            f"Channels {list(array.channels)} are all silent. Check that they are the microphones, that they are not "
            "muted, and that the device's firmware delivers raw channels."
        )
    return samples
