"""The pitch of the likeliest voice in a frame, and how much of each band's sound lies on its harmonics.

Amplitudes are evened out between bands, and weighted by how much of each the classic filter would keep. The peak of
their autocorrelation is the period T. A band's fit is the mean of cos(2πfT), weighted by its amplitudes.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Samples, Spectra
from hearbeam.engine import bands
from hearbeam.engine.bands import BANDS, Bands
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.fourier import transform_back
from hearbeam.kernels.lanes import LANES, aligned_zeros
from hearbeam.kernels.layout import Reals, power
from hearbeam.kernels.linalg import TINY
from hearbeam.stft.filterbank import FilterBank

TOP_HZ, PITCH_HZ = 4000, (70, 450)
AMPLITUDES, WEIGHTS, COMB = range(3)
STRENGTH, OCTAVES = range(2)


class Pitch(NamedTuple):
    gather: Bands
    spread: bands.Ramps
    lags_per_s: float
    fit: Reals
    values: Reals
    """The peak's share of the autocorrelation, and the pitch in octaves from the middle of its range."""
    bins: Reals
    means: Reals
    spectrum: Spectra
    lags: Samples

    @classmethod
    def create(cls, bank: FilterBank) -> Self:
        hertz = bank.frequencies_hz[bank.frequencies_hz <= bands.TOP_HZ]
        top = int(np.searchsorted(hertz, TOP_HZ, "right")) - 1
        matrices = Bands.create(bands.averages(hertz)), bands.Ramps.create(hertz)
        fit, values, bins, means, lags = map(aligned_zeros, (BANDS, 2, (3, len(hertz) + LANES), BANDS, 2 * top))
        return cls(*matrices, 2 * hertz[top], fit, values, bins, means, np.zeros(top + 1, np.complex64), lags)


@kernel
def find_pitch(state: Pitch, frame: Spectra, kept: Reals) -> None:
    """`kept` is the classic filter's share of each band."""
    amplitudes, weights, comb = state.bins[AMPLITUDES, :-LANES], state.bins[WEIGHTS], state.bins[COMB]
    for f in range(len(amplitudes)):
        amplitudes[f] = np.sqrt(power(frame[f]))
    bands.gather(state.gather, amplitudes, state.means)
    for b in range(BANDS):
        state.fit[b] = kept[b] * kept[b] / np.sqrt(state.means[b] + TINY)
    bands.spread(state.spread, state.fit, weights)
    for f in range(len(state.spectrum)):
        state.spectrum[f] = amplitudes[f] * weights[f]
    transform_back(state.spectrum, state.lags)
    period = _period(state)
    step = 2 * math.cos(2 * math.pi * period / len(state.lags))
    now, before = 1.0, step / 2
    for f in range(len(amplitudes)):
        comb[f], now, before = now * amplitudes[f], step * now - before, now
    bands.gather(state.gather, comb, state.fit)
    for b in range(BANDS):
        state.fit[b] /= state.means[b] + TINY


@kernel
def _period(state: Pitch) -> float:
    """In lags, at the top of a parabola through the best."""
    lags, best = state.lags, int(state.lags_per_s / PITCH_HZ[1])
    for lag in range(best, int(state.lags_per_s / PITCH_HZ[0])):
        if lags[lag] > lags[best]:
            best = lag
    slope, bend = lags[best + 1] - lags[best - 1], 2 * lags[best] - lags[best + 1] - lags[best - 1]
    period = best + min(max(slope / (2 * max(bend, TINY)), -0.5), 0.5)
    state.values[STRENGTH] = lags[best] / (lags[0] + TINY)
    state.values[OCTAVES] = math.log2(state.lags_per_s / period / math.sqrt(PITCH_HZ[0] * PITCH_HZ[1]))
    return float(period)
