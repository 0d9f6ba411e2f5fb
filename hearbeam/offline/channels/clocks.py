"""Recorders with clocks of their own: how fast one runs against the first, and its samples on the first one's time.

A difference in rate turns the phase between two channels steadily, whoever talks and wherever they are. So the rate is
the one that makes the channels most coherent once it is undone. It wanders, so each later stretch's cross-spectrum is
then matched with those before.
"""

import numpy as np
import scipy.fft
from scipy import ndimage

from hearbeam.aliases import Complexes, Floats, Samples
from hearbeam.offline.channels.correlation import BAND_HZ
from hearbeam.stft.filterbank import fast_size, hann

FRAME_S = 0.25
MOST_PPM, COARSE_S, COARSE_PPM = 250, 8.0, 5.0
"""The rate is first sought in stretches so long, and in such steps."""
LEAST_PPM, LEAST_GAIN = 0.5, 1.1
"""A smaller drift, or one whose removal adds less coherence, is taken for none."""
STEADY = 0.07
"""Each half shows a drift to within this share. The delays of a talker who walks change less evenly."""
LOW_BINS, COMPACT = 100, 0.6
"""Microphones that are so coherent in the lowest bins are on one device, where a walker could fake a slight drift."""
FINER, NEAR_S, ALIKE = 8, 0.00015, 0.25
"""Matches are found to this fraction of a sample. One that is so near and so good shows the clock's wander."""
SLIP_S, SLIP_ALIKE = 0.0005, 0.6
"""One that is further off, and this good, shows that samples were lost."""
FORGETTING, RATE_GAIN = 0.9, 0.3
ORDER, MARGIN = 5, 24
"""Of the splines between samples, and how many samples they need beyond the ends."""


def cross_spectra(first: Samples, other: Samples, sample_rate: int) -> tuple[Complexes, Floats]:
    """Their phases only, as (frames, bins), and each bin's radians per sample."""
    size = fast_size(FRAME_S * sample_rate)
    band = slice(*(round(hertz * size / sample_rate) for hertz in BAND_HZ))
    both = np.pad([first, other], ((0, 0), (0, max(size - len(first), 0))))
    frames = np.lib.stride_tricks.sliding_window_view(both, size, axis=1)[:, :: size // 2]
    spectra = scipy.fft.rfft(frames * hann(size).astype(np.float32))[..., band]
    phases = spectra / (abs(spectra) + np.float32(1e-30))
    return phases[1] * phases[0].conj(), 2 * np.pi * np.fft.rfftfreq(size)[band]


def drift_of(first: Samples, other: Samples, sample_rate: int) -> float:
    """How many more samples `other` takes for each of the first's. They must be in step to within a few ms."""
    cross, radians = cross_spectra(first, other, sample_rate)
    hop = fast_size(FRAME_S * sample_rate) // 2

    def coherences(part: Complexes, ppm: Floats, frames: int) -> Floats:
        stretches = np.pad(part, ((0, -len(part) % frames), (0, 0))).reshape(-1, frames, len(radians)).T
        turns = np.exp(1e-6j * hop * np.outer(ppm, radians)).astype(np.complex64)
        sums = np.zeros((stretches.shape[-1], len(ppm), len(radians)), np.complex64)
        for frame in np.ascontiguousarray(stretches.transpose(1, 2, 0))[::-1]:  # Horner's rule
            sums *= turns
            sums += frame[:, None]
        return np.sum(abs(sums) ** 2, axis=(0, 2))

    coarse = np.arange(-MOST_PPM, MOST_PPM + 1, COARSE_PPM)
    best = coarse[coherences(cross, coarse, min(round(COARSE_S * sample_rate / hop), len(cross))).argmax()]
    fine = np.r_[0, best + np.linspace(-COARSE_PPM, COARSE_PPM, 41)]
    scores = coherences(cross, fine, len(cross))
    if abs(ppm := float(fine[scores.argmax()])) < LEAST_PPM or scores.max() <= LEAST_GAIN * scores[0]:
        return 0.0
    if abs(ppm) * len(first) < 1e6 * SLIP_S * sample_rate and abs(cross[:, :LOW_BINS].mean(axis=0)).mean() > COMPACT:
        return 0.0
    halves = (fine[coherences(half, fine, max(len(half), 1)).argmax()] for half in np.array_split(cross, 2))
    return 1e-6 * ppm * all(abs(each - ppm) <= LEAST_PPM + STEADY * abs(ppm) for each in halves)


def read(samples: Samples, start: float, length: int, drift: float) -> Samples:
    """So many samples from place `start` on, in steps of 1 + drift, with silence beyond the ends."""
    first = int(start) - MARGIN
    part = np.zeros(round(length * (1 + abs(drift))) + 2 * MARGIN + 2, np.float32)
    known = samples[max(first, 0) : max(first + len(part), 0)]
    part[max(-first, 0) :][: len(known)] = known
    if not drift and start == int(start):
        return part[MARGIN:][:length]
    return ndimage.map_coordinates(part, [start - first + (1 + drift) * np.arange(length)], order=ORDER)


class Clock:
    """One channel's.

    Attributes:
        lag: How many samples later than in the first channel the next stretch starts.
        drift: How fast that grows.
        slip_s: How far the latest two stretches have been from all before, if they have.
    """

    def __init__(self, lag: float, drift: float, sample_rate: int) -> None:
        self.lag, self.drift, self.slip_s, self._rate = lag, drift, 0.0, sample_rate
        self._wanders, self._suspected_s = bool(drift), 0.0
        self._history: Complexes | None = None

    def advance(self, first: Samples, own: Samples, *, snaps: bool = False) -> None:
        """Take a stretch that was read at the present lag and drift. If it `snaps`, any match corrects the lag."""
        cross, radians = cross_spectra(first, own, self._rate)
        latest, self.slip_s, late = cross.sum(axis=0), 0.0, 0.0
        self.lag += self.drift * len(own)
        if self._history is not None:
            delays_s, match = self._match(latest, self._history, radians)
            near = np.where(abs(delays_s) < (np.inf if snaps else NEAR_S), match, 0).argmax()
            far_s = float(delays_s[match.argmax()])
            if (self._wanders or snaps) and match[near] > ALIKE:
                late = float(delays_s[near]) * self._rate
                self.drift += RATE_GAIN * late / len(own) * (not snaps)
            elif abs(far_s) > SLIP_S and match.max() > max(SLIP_ALIKE, 2 * match[near]):
                self.slip_s, self._suspected_s = far_s * (abs(far_s - self._suspected_s) < NEAR_S), far_s
                if not self.slip_s:
                    return
                self._history = None
        self.lag, self._suspected_s, latest = self.lag + late, 0.0, latest * np.exp(1j * radians * late)
        self._history = latest + (0 if self._history is None else FORGETTING * self._history)

    def _match(self, latest: Complexes, history: Complexes, radians: Floats) -> tuple[Floats, Floats]:
        """Delays, and how alike the two are at each, up to 1."""
        size = fast_size(FRAME_S * self._rate)
        product = np.r_[np.zeros(round(radians[0] * size / (2 * np.pi))), latest * history.conj()]
        match = scipy.fft.irfft(product, FINER * size) * FINER * size / 2
        scale = np.linalg.norm(latest) * np.linalg.norm(history) + 1e-30
        return np.fft.fftfreq(FINER * size) * size / self._rate, match / scale
