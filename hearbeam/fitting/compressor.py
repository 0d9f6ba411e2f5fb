"""A multiband compressor for each ear, which adds no delay.

The bands' levels are measured on the side. The sound itself passes through one minimum-phase filter for each ear, whose
gain in decibels is interpolated between the bands'. The complex logarithm of such a filter is linear in those gains, so
each band's part of it is found once. Every few milliseconds a new filter is made, and the output fades to it.

The ears are linked: both go by the louder one's level, so the difference between their levels survives.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Floats, Samples, Spectra
from hearbeam.fitting.gain_table import HIGHEST_DB_SPL, GainTable, band_shapes
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.fourier import transform, transform_back
from hearbeam.kernels.lanes import aligned_copy, aligned_zeros
from hearbeam.kernels.layout import Reals, Vector, copy, get, power, split
from hearbeam.kernels.records import fixed
from hearbeam.stft.filterbank import fast_size, hann
from hearbeam.stft.limiter import Limiter
from hearbeam.stft.ring import LOUDEST

STEP_S = 0.004
"""Between filters. A filter lasts for two steps, and so does the window for the levels."""
ATTACK_S = 0.005
RELEASE_S = 0.08
"""The time constants with which a band's level, in decibels, rises and falls."""
LIMIT_DB = -1.0
NEPERS_PER_DB = math.log(10) / 20
SAMPLES, STEPS = range(2)


class Fitting(NamedTuple):
    """Levels are in dB SPL. That of full scale is the level of a signal whose RMS is 1."""

    table: GainTable
    input_full_scale_db: float
    output_full_scale_db: float
    max_output_db: float
    """In each band."""

    def gains_db(self, levels_db: Floats) -> Floats:
        """Acoustic gains, as (ears, bands, levels), with the maximum output applied."""
        gains = np.stack([band.gains_db(levels_db) for band in self.table.bands], axis=1)
        return np.minimum(gains, self.max_output_db - levels_db)


class State(NamedTuple):
    attack: float
    release: float
    """The share of the way that a level moves in a step."""
    fade_steps: int
    input_db: float
    offset_db: float
    """From an acoustic gain to a digital one."""
    gains_db: Reals
    """(ears, bands, levels), for each whole decibel of level from 0."""
    shapes: Reals
    """(bands, bins): from a spectrum's powers to each band's."""
    logarithms: Vector
    """(bands, 2, bins): the complex logarithm of the minimum-phase filter that gives one band 1 dB."""
    window: Samples
    counts: NDArray[np.intp]
    """Of the samples in the present step, and of the steps."""
    levels_db: Floats
    history: Samples
    """For each ear, the last two steps and then the present one."""
    taps: Samples
    """The filter to fade from and the one to fade to, as (2, ears, taps), with the newest sample's tap last."""
    total: Vector
    frames: Samples
    spectra: Spectra

    @classmethod
    def create(cls, fitting: Fitting, sample_rate: int, ears: int, fade_in_s: float) -> Self:
        step = fast_size(STEP_S * sample_rate)
        size = 2 * step
        centres_hz = [band.frequency_hz for band in fitting.table.bands]
        window = hann(size)
        shapes = band_shapes(centres_hz, np.linspace(0, sample_rate / 2, step + 1))
        shapes[:, 1:-1] *= 2  # for the negative frequencies
        gains_db = fitting.gains_db(np.arange(HIGHEST_DB_SPL + 1.0))
        step_s = step / sample_rate
        return cls(
            attack=1 - math.exp(-step_s / ATTACK_S),
            release=1 - math.exp(-step_s / RELEASE_S),
            fade_steps=round(fade_in_s / step_s),
            input_db=float(fitting.input_full_scale_db),
            offset_db=float(fitting.input_full_scale_db - fitting.output_full_scale_db),
            gains_db=aligned_copy(gains_db if ears == 2 else gains_db.min(axis=0, keepdims=True)),
            shapes=aligned_copy(shapes / np.sum(window**2)),
            logarithms=split(_minimum_phase_logarithms(centres_hz, sample_rate, size).T),
            window=aligned_copy(window),
            counts=np.zeros(2, np.intp),
            levels_db=np.zeros(len(centres_hz)),
            history=aligned_zeros((ears, 3 * step)),
            taps=aligned_zeros((2, ears, size)),
            total=aligned_zeros((2, step + 1)),
            frames=aligned_zeros((ears, size)),
            spectra=np.zeros((ears, step + 1), np.complex64),
        )


def _minimum_phase_logarithms(centres_hz: list[float], sample_rate: int, size: int) -> np.ndarray:
    """(bands, bins), by folding each band's cepstrum onto its causal half."""
    cepstra = np.fft.irfft(NEPERS_PER_DB * band_shapes(centres_hz, np.fft.rfftfreq(size, 1 / sample_rate)))
    cepstra[:, 1 : size // 2] *= 2
    cepstra[:, size // 2 + 1 :] = 0
    return np.fft.rfft(cepstra)


class Compressor:
    """Safe in an audio callback. A single output gets the better ear's gain in each band, which is the lower.

    With `fade_in_s`, the gains rise from 0 dB over that time.
    """

    def __init__(self, fitting: Fitting, sample_rate: int, ears: int, *, fade_in_s: float = 0.0) -> None:
        self._state = fixed(State.create(fitting, sample_rate, ears, fade_in_s))
        self._limiter = Limiter(sample_rate, LIMIT_DB, fade_in=False)
        self.process(np.zeros((0, ears), np.float32))  # loads the kernels now, and not in a callback

    def process(self, block: Samples) -> None:
        """In place, on (samples, ears). The result does not depend on the blocks' lengths."""
        _compress(self._state, block)
        self._limiter.process(block)

    def compressed(self, block: Samples) -> Samples:
        """The same, on a copy."""
        copied = np.array(block, np.float32, order="C")
        self.process(copied)
        return copied


@pinned
@kernel
def _compress(state: State, block: Samples) -> None:
    step = state.history.shape[1] // 3
    start = 0
    while start < len(block):
        place = state.counts[SAMPLES]
        if place == 0:
            _next_filters(state)
        count = min(step - place, len(block) - start)
        for ear in range(block.shape[1]):
            _filter(state, ear, place, block[start : start + count, ear])
        state.counts[SAMPLES] = (place + count) % step
        start += count


@kernel
def _filter(state: State, ear: int, place: int, samples: Samples) -> None:
    history = state.history[ear]
    old = state.taps[0, ear]
    new = state.taps[1, ear]
    size = len(new)
    for n in range(len(samples)):
        history[size + place + n] = min(max(samples[n], -LOUDEST), LOUDEST)
    for n in range(len(samples)):
        recent = history[place + n + 1 :]
        before = np.float32(0)
        after = np.float32(0)
        for k in range(size):
            before += old[k] * recent[k]
            after += new[k] * recent[k]
        samples[n] = before + np.float32(2 * (place + n + 1) / size) * (after - before)


@kernel
def _next_filters(state: State) -> None:
    size = len(state.window)
    for ear in range(len(state.history)):
        history = state.history[ear]
        copy(history[size // 2 :], history[:size])
        for n in range(size):
            state.frames[ear, n] = state.window[n] * history[n]
    transform(state.frames, state.spectra)
    _follow_levels(state)

    steps = state.counts[STEPS]
    share = min(steps / state.fade_steps, 1.0) if state.fade_steps else 1.0
    for ear in range(len(state.history)):
        _design(state, ear, share)
    transform_back(state.spectra, state.frames)
    copy(state.taps[1], state.taps[0])
    for ear in range(len(state.history)):
        for n in range(size):
            state.taps[1, ear, size - 1 - n] = state.frames[ear, n] * np.float32(size**-0.5)
    if steps == 0:
        copy(state.taps[1], state.taps[0])
    state.counts[STEPS] += 1


@kernel
def _follow_levels(state: State) -> None:
    for band in range(len(state.levels_db)):
        shape = state.shapes[band]
        loudest = np.float32(1e-20)
        for ear in range(len(state.spectra)):
            spectrum = state.spectra[ear]
            total = np.float32(0)
            for f in range(len(shape)):
                total += shape[f] * power(spectrum[f])
            loudest = max(loudest, total)
        change_db = max(10 * math.log10(loudest) + state.input_db, 0.0) - state.levels_db[band]
        state.levels_db[band] += (state.attack if change_db > 0 else state.release) * change_db


@kernel
def _design(state: State, ear: int, share: float) -> None:
    """An ear's filter, into its row of the `spectra`. Only this `share` of any gain above 0 dB is given."""
    total = state.total
    for band in range(len(state.levels_db)):
        gains_db = state.gains_db[ear, band]
        level_db = min(state.levels_db[band], len(gains_db) - 1.001)
        below = int(level_db)
        gain_db = gains_db[below] + (level_db - below) * (gains_db[below + 1] - gains_db[below]) + state.offset_db
        factor = np.float32(min(gain_db, share * gain_db))
        for part in range(2):
            own = state.logarithms[band, part]
            for f in range(len(own)):
                total[part, f] = factor * own[f] + (total[part, f] if band else np.float32(0))
    spectrum = state.spectra[ear]
    for f in range(len(spectrum)):
        spectrum[f] = np.exp(get(total, f))
