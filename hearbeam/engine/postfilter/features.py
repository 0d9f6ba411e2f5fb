"""What the learned post-filter is told, per band. All are ratios, so none depends on the level or the array's shape.

A frame is much longer than the stretch that its gains apply to. So powers are measured twice: over the whole frame, and
"now", under a short window around that stretch. The window is applied as a convolution along the bins.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine.postfilter import bands
from hearbeam.engine.postfilter.bands import BANDS, Bands
from hearbeam.engine.postfilter.guide import Guide
from hearbeam.engine.postfilter.wiener import Wiener
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import LANES, aligned_zeros, load, store
from hearbeam.kernels.layout import Reals, Row, Vector, copy, fill, get, power, put, split
from hearbeam.kernels.linalg import ONE, TINY, ZERO, logarithm
from hearbeam.stft.filterbank import FilterBank

RATIOS, PER_BAND, FEATURES = 9, 12, 16
"""The first are log ratios, the next are shares, and the rest are the same in every band."""
ABOVE_FLOOR = 3
OUTPUT, OUTPUT_NOW, NOISE, NOISE_NOW, MICROPHONE, MICROPHONE_NOW, CLASSIC, MASKED, AMPLITUDE = range(POWERS := 9)
USUAL_OUTPUT, USUAL_NOISE, SMOOTHED, QUIETEST = range(4)
REACH = 4
"""Bins on either side that the short window takes in."""
USUAL_S, SMOOTHING_S, RISE_DB_PER_S = 1.5, 0.04, 10.0
DEPTH = np.float32(1e-8)
"""Powers further below the frame's than this are rounding errors."""
PER_NEPER, LARGEST = np.float32(0.3), np.float32(3)
SILENCE = np.float32(3) * TINY


def short_window(bank: FilterBank) -> Reals:
    """One half of it, as taps along the bins."""
    width = min(1.6 * bank.size / bank.latency, REACH + 1)
    taps = np.cos(np.pi / 2 * np.minimum(np.arange(REACH + 1) / width, 1)) ** 2
    return (taps / np.sqrt(2 * taps @ taps - 1)).astype(np.float32)


class Features(NamedTuple):
    bands: Bands
    shift: Row
    taps: Reals
    constants: Reals
    """The rates of the usual and the smoothed powers, the rise of the quietest, and the latency as a feature."""
    steps: Reals
    shifted: Row
    bins: Reals
    powers: Reals
    memory: Reals

    @classmethod
    def create(cls, bank: FilterBank, step_s: float) -> Self:
        frequencies_hz = bank.frequencies_hz[bank.frequencies_hz <= bands.TOP_HZ]
        bins, latency_s = len(frequencies_hz), bank.latency / bank.sample_rate
        padded = LANES * (bins // LANES + 2)
        constants = [step_s / USUAL_S, step_s / SMOOTHING_S, 10 ** (RISE_DB_PER_S * step_s / 10)]
        return cls(
            Bands.create(bands.averages(frequencies_hz)),
            split(np.exp(-1j * np.pi * frequencies_hz * latency_s)),
            short_window(bank),
            np.array([*constants, np.log(latency_s / 0.016) / 2], np.float32),
            *map(aligned_zeros, (1, (2, padded + LANES), (POWERS, padded), (POWERS, BANDS), (4, BANDS))),
        )


@kernel
def measure(
    state: Features, wiener: Wiener, guide: Guide, frame: Vector, output: Row, classic: Reals, out: Reals
) -> None:
    """Fill in `out`, (features, bands), once `wiener` has found the `classic` gains for the same frame."""
    rows, reference, scale = state.bins, frame[guide.microphones[0]], guide.blocking[-1, 0]
    for row in OUTPUT_NOW, MICROPHONE_NOW, NOISE_NOW:
        fill(rows[row], 0)
    _add_power_now(state, output, rows[OUTPUT_NOW])
    _add_power_now(state, reference, rows[MICROPHONE_NOW])
    for i in range(len(guide.microphones)):
        _add_power_now(state, wiener.residual[i], rows[NOISE_NOW])
    heard = rows[OUTPUT, : state.shift.shape[1]]
    for f in range(len(heard)):
        heard[f] = power(get(output, f))
    for f in range(len(heard)):
        rows[MICROPHONE, f], rows[AMPLITUDE, f] = power(get(reference, f)), np.sqrt(heard[f])
    for f in range(len(heard)):
        rows[NOISE, f], rows[NOISE_NOW, f] = scale[f] * wiener.unscaled[f], scale[f] * rows[NOISE_NOW, f]
    for f in range(len(heard)):
        rows[CLASSIC, f], rows[MASKED, f] = classic[f] * heard[f], guide.mask[f] * heard[f]
    for row in range(POWERS):
        bands.gather(state.bands, rows[row], state.powers[row])
    _compare(state, out)
    share = ZERO
    for b in range(BANDS):
        share += out[RATIOS + 1, b] / np.float32(BANDS)
    fill(out[PER_BAND], float(share))
    fill(out[PER_BAND + 1], guide.high_snr)
    fill(out[PER_BAND + 2], state.constants[3])
    fill(out[PER_BAND + 3], 1 / max(len(guide.microphones) - 1, 1))


@kernel
def _add_power_now(state: Features, spectrum: Row, total: Reals) -> None:
    bins, taps = state.shift.shape[1], state.taps
    for f in range(bins):
        put(state.shifted, f + LANES, get(spectrum, f) * get(state.shift, f))
    for f in range(0, bins, LANES):
        sums, at = load(total, f), f + LANES
        for part in range(2):
            x = state.shifted[part]
            value = taps[0] * load(x, at)
            for k in range(1, REACH + 1):
                value += taps[k] * (load(x, at - k) + load(x, at + k))
            sums += value * value
        store(total, f, sums)


@kernel
def _compare(state: Features, out: Reals) -> None:
    """The usual powers are means of fourth roots, which neither a bang nor a gap moves far."""
    powers, memory, floor = state.powers, state.memory, TINY
    for b in range(BANDS):
        floor += DEPTH * powers[MICROPHONE, b]
    for row in range(CLASSIC):
        for b in range(BANDS):
            powers[row, b] += floor
    heard, now = powers[OUTPUT], powers[OUTPUT_NOW]
    if floor < SILENCE:  # digital silence says nothing of what is usual
        fill(out, 0)
        return
    state.steps[0] = min(state.steps[0] + ONE, np.float32(1e4))
    rate, smoothing, overall = max(state.constants[0], ONE / state.steps[0]), state.constants[1], ZERO
    for b in range(BANDS):
        memory[USUAL_OUTPUT, b] += rate * (np.sqrt(np.sqrt(now[b])) - memory[USUAL_OUTPUT, b])
        memory[USUAL_NOISE, b] += rate * (np.sqrt(np.sqrt(powers[NOISE_NOW, b])) - memory[USUAL_NOISE, b])
        memory[SMOOTHED, b] += max(smoothing, rate) * (heard[b] - memory[SMOOTHED, b])
        memory[QUIETEST, b] = min(memory[QUIETEST, b] * state.constants[2], memory[SMOOTHED, b])
        overall += memory[USUAL_OUTPUT, b] / np.float32(BANDS)
    if rate > np.float32(0.5) * smoothing:
        copy(memory[SMOOTHED], memory[QUIETEST])
    for b in range(BANDS):
        usual = memory[USUAL_OUTPUT, b]
        out[0, b], out[1, b] = now[b] / _fourth_power(usual), _fourth_power(usual / overall)
        out[2, b], out[ABOVE_FLOOR, b] = now[b] / heard[b], heard[b] / memory[QUIETEST, b]
        out[4, b], out[5, b] = powers[NOISE, b] / heard[b], powers[NOISE_NOW, b] / now[b]
        out[6, b], out[7, b] = powers[MICROPHONE, b] / heard[b], powers[MICROPHONE_NOW, b] / now[b]
        out[8, b] = _fourth_power(memory[USUAL_NOISE, b] / usual)
        out[9, b], out[10, b] = powers[CLASSIC, b] / heard[b], powers[MASKED, b] / heard[b]
        out[11, b] = powers[AMPLITUDE, b] / np.sqrt(heard[b])
    for row in range(PER_BAND):
        values = out[row]
        for b in range(len(values)):
            value = (
                PER_NEPER * logarithm(values[b] + TINY) if row < RATIOS else np.float32(3) * values[b] - np.float32(2)
            )
            values[b] = min(max(value, -LARGEST), LARGEST)


@kernel
def _fourth_power(value: np.float32) -> np.float32:
    return (value * value) * (value * value)
