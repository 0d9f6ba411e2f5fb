"""One pass over a whole recording, which measures what `grouping` needs to know of its channels."""

import collections
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Floats, Samples
from hearbeam.offline.channels.clocks import MOST_PPM
from hearbeam.offline.channels.correlation import Correlator
from hearbeam.offline.channels.scratch import Scratch
from hearbeam.stft.chunks import with_margins
from hearbeam.stft.resampling import resampled
from hearbeam.vad.speech_band import SpeechBand

RATE = 8000
"""The recording is resampled to this rate for the survey."""
STEP_FRAMES = 8
"""Levels are averaged over steps of so many of the voice detector's frames."""
STEP_S = 0.128
WINDOW_STEPS = 32
WINDOW_S = WINDOW_STEPS * STEP_S
"""Channels are correlated in windows of this length."""
CERTAIN_PEAK = 20.0
"""A higher peak of GCC-PHAT, in standard deviations, shows that two channels heard the same sound."""
LIKELY_PEAK = 6.5
"""Two unrelated voices can reach this by chance. Such a peak counts only if a recent one was at the same lag."""
REMEMBERED_PEAKS = 4
SAME_LAG_S = 0.0005
COPY_RESIDUAL = 1e-4
"""At the best gain, a copy differs from its original by less than this share of its whole energy."""
WORST_RESIDUAL = 1e-6
"""In each block, it differs by less than this share of its loudest block's energy."""


class Peak(NamedTuple):
    """Two channels heard the same sound in a window."""

    window: int
    lag_s: float
    """How much later the second heard it."""


class Survey:
    """The levels of every channel, and the delays of every pair. It takes 70 bytes for each second and channel.

    Attributes:
        power: (steps, channels), in the band of speech.
        speech: The part of that which is speech.
        voiced: Whether most frames of the step hold a voice.
        sounding: (channels,): whether the samples ever change.
        copies: (channels, channels): whether one is the other times a gain, throughout.
    """

    def __init__(self, scratch: Scratch, sample_rate: int) -> None:
        channels = scratch.channels
        band = SpeechBand(RATE)
        copy_check = _CopyCheck(len(channels))
        detectors = [band.detector() for _ in channels]
        step = STEP_FRAMES * band.hop
        self._correlator = Correlator(WINDOW_STEPS * step + band.hop, RATE)
        self._peaks = collections.defaultdict[tuple[int, int], list[Peak]](list)
        self._recent = collections.defaultdict[tuple[int, int], list[Peak]](list)

        steps = int(scratch.length / sample_rate / STEP_S) + 1
        self.power, self.speech = np.zeros((2, steps, len(channels)), np.float32)
        self.voiced = np.zeros((steps, len(channels)), bool)
        blocks = resampled(map(copy_check.add, scratch.blocks(channels)), sample_rate, RATE)
        for window, (chunk, length) in enumerate(with_margins(blocks, WINDOW_STEPS * step, band.hop)):
            rows = slice(window * WINDOW_STEPS, window * WINDOW_STEPS + length // step)
            for channel in channels:
                spectra = band.spectra(chunk[:, channel])[: length // step * STEP_FRAMES]
                speech = band.speech(spectra, detectors[channel])
                self.power[rows, channel] = _step_means(band.power(spectra))
                self.speech[rows, channel] = _step_means(speech)
                self.voiced[rows, channel] = _step_means(speech > 0) > 0.5
            self._correlate(window, chunk[band.hop : band.hop + length])
        self.sounding = copy_check.sounding()
        self.copies = copy_check.copies()

    def shared(self, first: int, second: int) -> list[Peak]:
        """The windows in which two channels heard the same sound."""
        if first < second:
            return self._peaks.get((first, second), [])
        return [Peak(window, -lag_s) for window, lag_s in self._peaks.get((second, first), [])]

    def _correlate(self, window: int, samples: Samples) -> None:
        phases = {channel: self._correlator.phases(each) for channel, each in enumerate(samples.T) if each.any()}
        for pair in itertools.combinations(phases, 2):
            match = self._correlator.match(*(phases[channel] for channel in pair))
            if match.max() < LIKELY_PEAK:
                continue
            peak = Peak(window, float(self._correlator.lags[match.argmax()] / RATE))
            recent = self._recent[pair]
            if match.max() > CERTAIN_PEAK or any(_same_lag(peak, earlier) for earlier in recent):
                self._peaks[pair].append(peak)
            self._recent[pair] = [*recent, peak][-REMEMBERED_PEAKS:]


def _step_means(frames: np.ndarray) -> Floats:
    return frames.reshape(-1, STEP_FRAMES).mean(axis=1)


def _same_lag(peak: Peak, earlier: Peak) -> bool:
    """Allowing for the drift of two recorders' clocks."""
    drift_s = MOST_PPM * 1e-6 * WINDOW_S * (peak.window - earlier.window)
    return abs(peak.lag_s - earlier.lag_s) <= SAME_LAG_S + drift_s


class _CopyCheck:
    """Compares the channels' differences from sample to sample, since even close microphones differ in the treble.

    A copy must be one both overall and in its worst block, so that no short remark in one channel goes unnoticed.
    """

    def __init__(self, channels: int) -> None:
        self._products, self._worst_residuals = np.zeros((2, channels, channels))
        self._loudest = np.zeros(channels)

    def add(self, block: Samples) -> Samples:
        differences = np.diff(block, axis=0).astype(float)
        products = differences.T @ differences
        self._products += products
        self._worst_residuals = np.maximum(self._worst_residuals, _residuals(products))
        self._loudest = np.maximum(self._loudest, products.diagonal())
        return block

    def sounding(self) -> NDArray[np.bool_]:
        return self._loudest > 0

    def copies(self) -> NDArray[np.bool_]:
        overall = _residuals(self._products) < COPY_RESIDUAL * self._products.diagonal()
        always = self._worst_residuals < WORST_RESIDUAL * self._loudest
        return overall & always & (overall & always).T


def _residuals(products: Floats) -> Floats:
    """Entry (i, j) is the energy of channel j that channel i does not explain."""
    energies = products.diagonal()
    return energies - products**2 / (energies[:, None] + 1e-300)
