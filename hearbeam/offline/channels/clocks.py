"""The sample-rate offset (drift) between two recorders: estimating it, tracking it and undoing it.

A drift changes the phase between two channels at a steady rate, whoever talks and wherever they are. The estimate is
the drift whose removal makes the channels most coherent. A real drift wanders, so each later segment's cross-spectrum
is then correlated with the average of those before it.
"""

import numpy as np
import scipy.fft
from scipy import ndimage

from hearbeam.aliases import Complexes, Floats, Samples
from hearbeam.offline.channels.correlation import BAND_HZ
from hearbeam.stft.filterbank import fast_size, hann
from hearbeam.stft.gcc_phat import phase_transform

FRAME_S = 0.25
MOST_PPM = 250
"""The largest drift that is searched for, in parts per million."""
COARSE_S = 8.0
"""The coarse search sums cross-spectra coherently over segments of this length."""
COARSE_PPM = 5.0
"""The step of the coarse search."""
LEAST_PPM = 0.5
"""A smaller drift is taken for none."""
LEAST_COHERENCE_GAIN = 1.1
"""A drift is taken for none unless its removal raises the coherence by this factor."""
HALVES_TOLERANCE = 0.07
"""Both halves of the signal must show the drift to within this share. A walking talker's delay changes less evenly."""
LOW_BINS = 100
COMPACT_COHERENCE = 0.6
"""Microphones that are this coherent in the `LOW_BINS` are on one device, so a slight drift is a talker who walks."""
OVERSAMPLING = 8
"""Delays are found to a sample divided by this."""
WANDER_S = 0.00015
WANDER_CORRELATION = 0.25
"""A correlation above this, at a delay under `WANDER_S`, is followed as the clock's wander."""
SLIP_S = 0.0005
SLIP_CORRELATION = 0.6
"""A correlation above this, at a delay over `SLIP_S`, suggests that samples were lost."""
FORGETTING = 0.9
"""Per segment, for the average cross-spectrum."""
DRIFT_LOOP_GAIN = 0.3
"""The share of a segment's timing error that corrects the drift."""
SPLINE_ORDER = 5
MARGIN = 24
"""How many samples the splines need beyond each end of a segment."""


def cross_spectra(first: Samples, other: Samples, sample_rate: int) -> tuple[Complexes, Floats]:
    """Return the phase-transformed cross-spectra, (frames, bins), and each bin's frequency in radians per sample."""
    size = fast_size(FRAME_S * sample_rate)
    band = slice(*(round(hertz * size / sample_rate) for hertz in BAND_HZ))
    both = np.pad([first, other], ((0, 0), (0, max(size - len(first), 0))))
    frames = np.lib.stride_tricks.sliding_window_view(both, size, axis=1)[:, :: size // 2]
    phases = phase_transform(frames * hann(size).astype(np.float32), size, band)[..., band]
    return phases[1] * phases[0].conj(), 2 * np.pi * np.fft.rfftfreq(size)[band]


def drift_of(first: Samples, other: Samples, sample_rate: int) -> float:
    """How many more samples `other` takes for each of the first's. They must be in step to within a few ms."""
    cross, radians = cross_spectra(first, other, sample_rate)
    hop = fast_size(FRAME_S * sample_rate) // 2

    def coherences(part: Complexes, ppm: Floats, frames: int) -> Floats:
        """For each drift: the power of the cross-spectra, with that drift undone, summed over so many frames."""
        segments = np.pad(part, ((0, -len(part) % frames), (0, 0))).reshape(-1, frames, len(radians)).T
        phasors = np.exp(1e-6j * hop * np.outer(ppm, radians)).astype(np.complex64)
        sums = np.zeros((segments.shape[-1], len(ppm), len(radians)), np.complex64)
        for frame in np.ascontiguousarray(segments.transpose(1, 2, 0))[::-1]:  # Horner's rule
            sums *= phasors
            sums += frame[:, None]
        return np.sum(abs(sums) ** 2, axis=(0, 2))

    coarse = np.arange(-MOST_PPM, MOST_PPM + 1, COARSE_PPM)
    best = coarse[coherences(cross, coarse, min(round(COARSE_S * sample_rate / hop), len(cross))).argmax()]
    fine = np.r_[0, best + np.linspace(-COARSE_PPM, COARSE_PPM, 41)]
    scores = coherences(cross, fine, len(cross))
    ppm = float(fine[scores.argmax()])
    if abs(ppm) < LEAST_PPM or scores.max() <= LEAST_COHERENCE_GAIN * scores[0]:
        return 0.0
    is_slight = abs(ppm) * len(first) < 1e6 * SLIP_S * sample_rate
    if is_slight and abs(cross[:, :LOW_BINS].mean(axis=0)).mean() > COMPACT_COHERENCE:
        return 0.0
    halves = (fine[coherences(half, fine, max(len(half), 1)).argmax()] for half in np.array_split(cross, 2))
    is_steady = all(abs(each - ppm) <= LEAST_PPM + HALVES_TOLERANCE * abs(ppm) for each in halves)
    return 1e-6 * ppm if is_steady else 0.0


def read(samples: Samples, start: float, length: int, drift: float) -> Samples:
    """Interpolate `length` samples from position `start` on, in steps of 1 + drift, with silence beyond the ends."""
    first = int(start) - MARGIN
    part = np.zeros(round(length * (1 + abs(drift))) + 2 * MARGIN + 2, np.float32)
    known = samples[max(first, 0) : max(first + len(part), 0)]
    part[max(-first, 0) :][: len(known)] = known
    if not drift and start == int(start):
        return part[MARGIN:][:length]
    return ndimage.map_coordinates(part, [start - first + (1 + drift) * np.arange(length)], order=SPLINE_ORDER)


class Clock:
    """Tracks one channel's timing against the first channel's, segment by segment.

    Attributes:
        lag: How many samples later than in the first channel the next segment starts.
        drift: How much the lag grows with each sample.
        slip_s: The jump in delay that the latest two segments agree on, or 0.
    """

    def __init__(self, lag: float, drift: float, sample_rate: int) -> None:
        self.lag = lag
        self.drift = drift
        self.slip_s = 0.0
        self._rate = sample_rate
        self._wanders = bool(drift)
        self._suspected_slip_s = 0.0
        self._history: Complexes | None = None

    def advance(self, first: Samples, own: Samples, *, after_jump: bool = False) -> None:
        """Take a segment that was read at the present lag and drift, and update both.

        Args:
            after_jump: A peak at any delay corrects the lag, and the drift stays as it is.
        """
        cross, radians = cross_spectra(first, own, self._rate)
        latest = cross.sum(axis=0)
        error = 0.0  # in samples
        self.slip_s = 0.0
        self.lag += self.drift * len(own)
        if self._history is not None:
            delays_s, correlation = self._correlate(latest, self._history, radians)
            near = np.where(abs(delays_s) < (np.inf if after_jump else WANDER_S), correlation, 0).argmax()
            peak_s = float(delays_s[correlation.argmax()])
            if (self._wanders or after_jump) and correlation[near] > WANDER_CORRELATION:
                error = float(delays_s[near]) * self._rate
                if not after_jump:
                    self.drift += DRIFT_LOOP_GAIN * error / len(own)
            elif abs(peak_s) > SLIP_S and correlation.max() > max(SLIP_CORRELATION, 2 * correlation[near]):
                if abs(peak_s - self._suspected_slip_s) >= WANDER_S:
                    self._suspected_slip_s = peak_s  # the next segment has to confirm it
                    return
                self.slip_s = peak_s
                self._history = None
        self.lag += error
        self._suspected_slip_s = 0.0
        latest = latest * np.exp(1j * radians * error)
        self._history = latest + (0 if self._history is None else FORGETTING * self._history)

    def _correlate(self, latest: Complexes, history: Complexes, radians: Floats) -> tuple[Floats, Floats]:
        """Return delays in seconds, and the normalised correlation of two cross-spectra at each, up to 1."""
        size = fast_size(FRAME_S * self._rate)
        product = np.r_[np.zeros(round(radians[0] * size / (2 * np.pi))), latest * history.conj()]
        correlation = scipy.fft.irfft(product, OVERSAMPLING * size) * OVERSAMPLING * size / 2
        scale = np.linalg.norm(latest) * np.linalg.norm(history) + 1e-30
        return np.fft.fftfreq(OVERSAMPLING * size) * size / self._rate, correlation / scale
