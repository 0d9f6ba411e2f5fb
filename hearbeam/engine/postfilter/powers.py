"""What a beam reports to the learned post-filter, per band. Reports are averaged with the mixing weights.

A frame is much longer than the stretch that its gains apply to. So powers are measured twice: over the whole frame, and
"now", under a short window around that stretch. The window is applied as a convolution along the bins.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine import bands
from hearbeam.engine.bands import Bands
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.entries import leave, plus_conjugate_product, take
from hearbeam.kernels.lanes import LANES, Lanes, aligned_zeros, either_side, load, store, zeros
from hearbeam.kernels.layout import Reals, Row, Vector, fill, get, power, split
from hearbeam.stft.filterbank import FilterBank

OF_BINS, POWERS = 10, 14
OUTPUT, OUTPUT_NOW, NOISE, NOISE_NOW, MICROPHONE, MICROPHONE_NOW, CLASSIC, MASKED, AMPLITUDE, CROSS = range(OF_BINS)
"""The rows of a report that are measured here. `CROSS` is between the output and the microphone."""
ECHO, ECHO_GAIN, HIGH_SNR, ADAPTATION_RATE = range(OF_BINS, POWERS)
"""And those that are passed on."""
REACH = 4
"""Bins on either side that the short window takes in."""


def short_window(bank: FilterBank) -> Reals:
    """One half of it, as taps along the bins."""
    width = min(1.6 * bank.size / bank.latency, REACH + 1)
    taps = np.cos(np.pi / 2 * np.minimum(np.arange(REACH + 1) / width, 1)) ** 2
    return (taps / np.sqrt(2 * taps @ taps - 1)).astype(np.float32)


class Meter(NamedTuple):
    bands: Bands
    shift: Row
    taps: tuple[float, ...]
    shifted: Row
    bins: Reals

    @classmethod
    def create(cls, bank: FilterBank) -> Self:
        hertz = bank.frequencies_hz[bank.frequencies_hz <= bands.TOP_HZ]
        padded, shift = LANES * (len(hertz) // LANES + 2), np.exp(1j * np.pi * hertz * bank.latency / bank.sample_rate)
        scratch = aligned_zeros((2, padded + LANES)), aligned_zeros((OF_BINS, padded))
        return cls(Bands.create(bands.averages(hertz)), split(shift), tuple(short_window(bank)), *scratch)


@kernel
def measure(
    state: Meter,
    residual: Vector,
    noise: Reals,
    scale: Reals,
    mask: Reals,
    reference: Row,
    output: Row,
    classic: Reals,
    out: Reals,
) -> None:
    """Fill in the first `OF_BINS` rows of `out`, which is (powers, bands).

    The Wiener filter has just found the `classic` gains from the `residual`, whose squared norm is `noise`. The power
    of the noise in the output is that times `scale`.
    """
    rows = state.bins
    for row in OUTPUT_NOW, MICROPHONE_NOW, NOISE_NOW:
        fill(rows[row], 0)
    _add_power_now(state, output, rows[OUTPUT_NOW])
    _add_power_now(state, reference, rows[MICROPHONE_NOW])
    for i in range(len(residual)):
        _add_power_now(state, residual[i], rows[NOISE_NOW])
    heard, cross = rows[OUTPUT, : state.shift.shape[1]], rows[CROSS]
    for f in range(len(heard)):
        heard[f] = power(get(output, f))
    for f in range(len(heard)):
        cross[f] = (get(output, f) * get(reference, f).conjugate()).real
    for f in range(len(heard)):
        rows[MICROPHONE, f], rows[AMPLITUDE, f] = power(get(reference, f)), np.sqrt(heard[f])
    for f in range(len(heard)):
        rows[NOISE, f], rows[NOISE_NOW, f] = scale[f] * noise[f], scale[f] * rows[NOISE_NOW, f]
    for f in range(len(heard)):
        rows[CLASSIC, f], rows[MASKED, f] = classic[f] * heard[f], mask[f] * heard[f]
    bands.gather_pairs(state.bands, rows, out)


@kernel
def _add_power_now(state: Meter, spectrum: Row, total: Reals) -> None:
    bins, taps = state.shift.shape[1], state.taps
    for first in range(0, bins, LANES):
        f = min(first, bins - LANES)
        leave(
            state.shifted,
            f + LANES,
            plus_conjugate_product((zeros(), zeros()), take(state.shift, f), take(spectrum, f)),
        )
    for f in range(0, bins, LANES):
        real, imaginary = _windowed(taps, state.shifted[0], f + LANES), _windowed(taps, state.shifted[1], f + LANES)
        store(total, f, load(total, f) + real * real + imaginary * imaginary)


@kernel
def _windowed(taps: tuple[float, ...], x: Reals, f: int) -> Lanes:
    a, b, c = load(x, f - LANES), load(x, f), load(x, f + LANES)
    near = taps[0] * b + taps[1] * either_side(a, b, c, 1) + taps[2] * either_side(a, b, c, 2)
    return near + taps[3] * either_side(a, b, c, 3) + taps[4] * either_side(a, b, c, 4)
