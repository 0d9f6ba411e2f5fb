"""How long after one signal another repeats it: a running cross-correlation with the phase transform (GCC-PHAT).

Each update adds a frame. The phases of the later signal are compared with those of the earlier one's last few frames,
and each of these partitions gives the lags within half an update of its own. Every frame and bin counts alike, so a
howl or a loud note hides nothing.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Floats, Samples, Spectra
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.fourier import transform, transform_back_complex
from hearbeam.kernels.lanes import aligned_copy, aligned_zeros
from hearbeam.kernels.layout import Reals, Row, Vector, get, power, put
from hearbeam.kernels.linalg import ONE, TINY
from hearbeam.kernels.records import fixed
from hearbeam.stft.filterbank import UPDATE_PERIOD_S, FilterBank, forgetting_factor, hann
from hearbeam.stft.ring import stretch

LOWEST_BIN = 8
BINS = 168
"""From 250 to 5500 Hz."""
LAGS = 128
"""In each partition."""
LEAST_OVERLAP = 0.66
"""Of two Hann windows that are a quarter of their length apart, as they are at a partition's ends."""
PROMPT = 2
REFRESH_EVERY = 4
"""The lags of the first partitions, and of the one with the peak, are found in every update. The others take turns."""
PEAK_WIDTH = 24
BEFORE = 280
"""A peak must also stand out from so many lags before it. With little sound, chance peaks crowd into a few lags."""
MIN_DEVIATIONS = 6.5
"""Unrelated speech reaches about 5."""
FIRST_SHARE = 0.4
"""A reflection can be stronger than the direct sound. An earlier peak with this share of its power is the echo."""
TONE_SHARE = 0.25
TONE_COHERENCE = 0.7
"""A tone has no peak. It is a bin with that share of the power, and is repeated if its phases agree this well."""
FRAMES, BEST, PEAK, SKIPPED = range(4)


class Frame(NamedTuple):
    """The sum of two rows of a ring, before sample number `end`."""

    ring: Samples
    end: int
    first: int = 0
    second: int = 0


class Correlator(NamedTuple):
    kept: np.float32
    of_signs: bool
    window: Samples
    frames: Samples
    spectra: Spectra
    earlier: Vector
    """A ring of the earlier signal's phases. Frame t is at −t."""
    shares: Reals
    """A running sum of each bin's share of its power."""
    later: Row
    cross: Vector
    """For each partition, the running sum of their products."""
    lags: Spectra
    envelope: Reals
    """The correlation's power, as (partitions, lags)."""
    peaks: Reals
    """Each partition's highest."""
    values: Floats
    """A running count of the frames, the partition with the highest peak, that peak, and how many bins to leave out."""

    @classmethod
    def create(cls, bank: FilterBank, span_s: float, memory_s: float, *, of_signs: bool) -> Self:
        partitions = math.ceil(span_s / UPDATE_PERIOD_S) + 1
        size = 2 * bank.period
        bins = min(BINS, bank.period - LOWEST_BIN)
        return cls(
            kept=forgetting_factor(memory_s),
            of_signs=of_signs,
            window=aligned_copy(hann(size)),
            frames=aligned_zeros((2, size)),
            spectra=np.zeros((2, bank.period + 1), np.complex64),
            earlier=aligned_zeros((partitions, 2, bins)),
            shares=aligned_zeros(bins),
            later=aligned_zeros((2, bins)),
            cross=aligned_zeros((partitions, 2, bins)),
            lags=np.zeros((2, 2 * LAGS), np.complex64),
            envelope=aligned_zeros((partitions, LAGS)),
            peaks=aligned_zeros(partitions),
            values=np.zeros(4),
        )


class DelayFinder:
    """Delays are in samples, from about −8 ms to `span_s`.

    With `of_signs` it hears only the samples' signs, which no gain, limiter or clipping changes.
    """

    def __init__(self, bank: FilterBank, span_s: float, memory_s: float, *, of_signs: bool = False) -> None:
        self._state = Correlator.create(bank, span_s, memory_s, of_signs=of_signs)
        self._fixed = fixed(self._state)
        self._period = bank.period
        self._step = bank.period / LAGS
        self._most_frames = 1 / (1 - float(self._state.kept))

    def hear(self, earlier: Frame, later: Frame) -> None:
        _add_frames(self._fixed, *earlier, *later)

    def listen_above(self, hertz: float) -> None:
        self._state.values[SKIPPED] = max(round(2 * UPDATE_PERIOD_S * hertz) - LOWEST_BIN, 0)

    def forget(self) -> None:
        state = self._state
        for each in state.earlier, state.shares, state.cross, state.envelope, state.peaks, state.values[:SKIPPED]:
            each[:] = 0

    @property
    def coherence(self) -> float:
        """At the peak, from 0 to 1. While there have been few frames it is discounted, since chance gives more then."""
        frames, _, peak, skipped = self._state.values.tolist()
        return math.sqrt(peak / ((frames + 1e-9) * self._most_frames)) / (self._state.later.shape[1] - skipped)

    @property
    def overlap(self) -> float:
        """How well the two frames' windows overlap at the peak's lag. The coherence falls with this."""
        offset = 2 * int(self._state.envelope[int(self._state.values[BEST])].argmax()) / LAGS - 1
        return 1 - (1 - LEAST_OVERLAP) * offset**2

    def delay(self) -> int | None:
        """That of the first arrival, or None if no peak is clear."""
        envelope = self._state.envelope.ravel()
        best = int(envelope.argmax())
        start = max(best - BEFORE, 0)
        background = max(envelope.mean(), envelope[start : max(best - PEAK_WIDTH, 1)].mean())
        return self.strongest_delay() if envelope[best] > MIN_DEVIATIONS**2 * background else None

    def strongest_delay(self) -> int:
        """Likewise, however unclear the peak is."""
        envelope = self._state.envelope.ravel()
        best = int(envelope.argmax())
        start = max(best - BEFORE, 0)
        first_arrival = start + int(np.argmax(envelope[start:] > FIRST_SHARE * envelope[best]))
        return round((first_arrival - LAGS // 2) * self._step)

    def tone_delay(self) -> int | None:
        """To within a few updates, and only if the tone starts and stops. None if no tone is repeated."""
        state = self._state
        frames = state.values[FRAMES]
        tone = state.shares.argmax()
        agreements = np.hypot(*state.cross[:, :, tone].T)
        if state.shares[tone] > TONE_SHARE * max(frames, self._most_frames / 2) and (
            agreements.max() > TONE_COHERENCE * frames
        ):
            return int(np.argmax(agreements > 0.9 * agreements.max())) * self._period
        return None

    def strength(self, first: float, last: float) -> float:
        """The highest power between these delays, as a share of the peak's."""
        envelope = self._state.envelope.ravel()
        start, stop = (max(round(delay / self._step) + LAGS // 2, 0) for delay in (first, last))
        return float(envelope[start:stop].max(initial=0) / (envelope.max() + TINY))


@pinned
@kernel
def _add_frames(
    state: Correlator,
    earlier: Samples,
    earlier_end: int,
    earlier_first: int,
    earlier_second: int,
    later: Samples,
    later_end: int,
    later_first: int,
    later_second: int,
) -> None:
    size = len(state.window)
    partitions = len(state.peaks)
    t = 2 * later_end // size
    before = stretch(earlier, earlier_end - size, size)
    after = stretch(later, later_end - size, size)
    _cut_frame(state, earlier[earlier_first, before], earlier[earlier_second, before], state.frames[0])
    _cut_frame(state, later[later_first, after], later[later_second, after], state.frames[1])
    transform(state.frames, state.spectra)
    spectrum = state.spectra[0, LOWEST_BIN:]
    total = _take_phases(spectrum, state.earlier[-t % partitions])
    for f in range(len(state.shares)):
        state.shares[f] = state.kept * state.shares[f] + power(spectrum[f]) / (total + TINY) + TINY
    _take_phases(state.spectra[1, LOWEST_BIN:], state.later)
    values = state.values
    values[FRAMES] = state.kept * values[FRAMES] + (total > 0) + TINY
    for p in range(partitions):
        _add_product(state.earlier[(p - t) % partitions], state.later, state.kept, state.cross[p])
        if p < PROMPT or p == values[BEST] or (p + t) % REFRESH_EVERY == 0:
            _find_envelope(state, p)
    values[PEAK] = 0
    for p in range(partitions):
        if state.peaks[p] > values[PEAK]:
            values[BEST] = p
            values[PEAK] = state.peaks[p]


@kernel
def _cut_frame(state: Correlator, first: Samples, second: Samples, out: Samples) -> None:
    for n in range(len(out)):
        out[n] = first[n] + second[n]
    if state.of_signs:
        for n in range(len(out)):
            out[n] = np.sign(out[n])
    for n in range(len(out)):
        out[n] *= state.window[n]


@kernel
def _take_phases(spectrum: Spectra, out: Row) -> np.float32:
    """Return the power."""
    total = np.float32(0)
    for f in range(out.shape[1]):
        total += power(spectrum[f])
        put(out, f, spectrum[f] * (ONE / np.sqrt(power(spectrum[f]) + TINY)))
    return total


@kernel
def _add_product(earlier: Row, later: Row, kept: np.float32, total: Row) -> None:
    for f in range(total.shape[1]):
        put(total, f, kept * get(total, f) + get(later, f) * get(earlier, f).conjugate() + np.float32(1e-12))


@kernel
def _find_envelope(state: Correlator, p: int) -> None:
    """The analytic signal's power, whose peak does not depend on a phase shift."""
    spectrum = state.lags[0]
    correlation = state.lags[1]
    for f in range(state.cross.shape[2]):
        spectrum[f] = get(state.cross[p], f)
    for f in range(int(state.values[SKIPPED])):
        spectrum[f] = 0
    transform_back_complex(spectrum, correlation)
    envelope = state.envelope[p]
    half = LAGS // 2
    for n in range(half):
        envelope[n] = power(correlation[3 * half + n])
        envelope[half + n] = power(correlation[n])
    peak = np.float32(0)
    for n in range(LAGS):
        peak = max(peak, envelope[n])
    state.peaks[p] = peak
