"""What the voice detector sees of a power spectrum. Nothing here depends on the level or on the bins' spacing.

The bins are pooled into cells of 31.25 Hz, and those into bands. The ripple is each cell's amplitude relative to its
neighbours', which shows harmonics. A voice's harmonics glide, where those of an instrument or a motor stay.

    per band       log power against the recent level, against the band's floor and against the frame before
    per low cell   the ripple
    per group      the ripple's product with itself, with the last one, with that one's slope and with their average
    per pitch      the cepstrum's peak, of the ripple and of what is new in it
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Floats
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import aligned_copy, aligned_zeros
from hearbeam.kernels.layers import add_rows
from hearbeam.kernels.layout import Reals, copy, fill
from hearbeam.kernels.linalg import ONE, logarithm

CELL_HZ, LOWEST_HZ = 31.25, 46.875
EDGES = np.cumsum([0, 3, 3, 3, 4, 4, 4, 5, 5, 6, 7, 8, 9, 10, 12, 14, 15])
"""Of the bands, in cells. They end at 3.55 kHz, where sound sampled at 8 kHz starts to roll off."""
BANDS, CELLS = len(EDGES) - 1, int(EDGES[-1])
LOW_CELLS, GROUPS, PITCHES, PERIODS, NEIGHBOURS = 48, 8, 8, 64, 3
FEATURES = 3 * BANDS + LOW_CELLS + 4 * GROUPS + 2 * PITCHES
SILENCE = 1e-8
"""Added to every cell's power, relative to the level."""
LEVEL_KEPT, AVERAGE_KEPT = 0.98, np.float32(0.8)
DEPTH, PULL = 1e-3, 0.05
"""A frame that is further below the level than this pulls it down faster, so that no bang deafens it for long."""
FLOOR_FALL, FLOOR_RISE = np.float32(0.2), np.float32(0.01)


class Pooling(NamedTuple):
    first_bins: NDArray[np.intp]
    overlaps: Floats
    """(cells, bins from the first)"""
    cosines: Reals
    """(low cells, periods): from the ripple to the cepstrum, for pitches from 70 to 500 Hz."""

    @classmethod
    def create(cls, frequencies_hz: Floats) -> Self:
        overlaps = cell_overlaps(frequencies_hz)
        width = np.count_nonzero(overlaps, axis=1).max()
        first_bins = np.minimum((overlaps > 0).argmax(axis=1), len(frequencies_hz) - width)
        centres_hz = LOWEST_HZ + CELL_HZ * (np.arange(LOW_CELLS) + 0.5)
        cosines = np.cos(2 * np.pi * np.outer(centres_hz, np.linspace(1 / 500, 1 / 70, PERIODS))) * 6 / LOW_CELLS
        return cls(
            first_bins, np.take_along_axis(overlaps, first_bins[:, None] + np.arange(width), 1), aligned_copy(cosines)
        )


class Memory(NamedTuple):
    """Each with a row for every signal."""

    level: Floats
    """The recent mean power of a cell, or 0 before any sound."""
    bands: Reals
    """The last log power and the floor, both relative to the level."""
    ripples: Reals
    """The last ripple and their average."""

    @classmethod
    def create(cls, signals: int) -> Self:
        return cls(np.zeros(signals), aligned_zeros((signals, 2, BANDS)), aligned_zeros((signals, 2, CELLS)))


class Features(NamedTuple):
    pooling: Pooling
    memory: Memory
    cells: Floats
    rows: Reals
    values: Reals
    """Of the latest step."""

    @classmethod
    def create(cls, frequencies_hz: Floats, signals: int) -> Self:
        scratch = np.zeros(CELLS), aligned_zeros((3, CELLS)), aligned_zeros(FEATURES)
        return cls(Pooling.create(frequencies_hz), Memory.create(signals), *scratch)


def cell_overlaps(frequencies_hz: Floats) -> Floats:
    """The share of each bin that lies in each cell, as (cells, bins)."""
    spacing, edges = frequencies_hz[1], LOWEST_HZ + CELL_HZ * np.arange(CELLS + 1)
    return np.diff(np.clip((edges[:, None] - frequencies_hz) / spacing + 0.5, 0, 1), axis=0)


def band_of_bins(frequencies_hz: Floats) -> NDArray[np.intp]:
    """Bins beyond either end belong to the band there."""
    return np.searchsorted(LOWEST_HZ + CELL_HZ * EDGES[1:-1], frequencies_hz)


@kernel
def measure(state: Features, signal: int, power: Reals) -> bool:
    """Take one step, and fill `state.values`. Returns whether there was any sound: if not, the level is held."""
    memory, cells, values = state.memory, state.cells, state.values
    mean, before = _pool(state.pooling, power, cells), memory.level[signal]
    if mean == 0 and before == 0:
        fill(values, 0)
        return False
    level = memory.level[signal] = _next_level(before, mean)
    relative, ripple = state.rows[0], state.rows[1]
    for c in range(CELLS):
        relative[c] = cells[c] / level + SILENCE
    _measure_bands(relative, before / level, memory.bands[signal], values)
    _find_ripple(relative, ripple)
    copy(ripple, values[3 * BANDS : 3 * BANDS + LOW_CELLS])
    last, average = memory.ripples[signal, 0], memory.ripples[signal, 1]
    _compare_ripples(ripple, last, average, values[3 * BANDS + LOW_CELLS :])
    copy(ripple, last)
    _find_pitches(state, ripple, values[FEATURES - 2 * PITCHES :])
    for c in range(CELLS):
        ripple[c] -= average[c]
        average[c] += (ONE - AVERAGE_KEPT) * ripple[c]
    _find_pitches(state, ripple, values[FEATURES - PITCHES :])
    return mean > 0


@kernel
def _next_level(level: float, mean: float) -> float:
    if level == 0 or mean == 0:
        return level + mean
    return (LEVEL_KEPT * level + (1 - LEVEL_KEPT) * mean) * min(mean / (DEPTH * level), 1.0) ** PULL


@kernel
def _pool(pooling: Pooling, power: Reals, cells: Floats) -> float:
    """In float64, which holds any ratio of two float32 numbers. Returns the cells' mean."""
    total = 0.0
    for c in range(CELLS):
        cell, first = 0.0, pooling.first_bins[c]
        for i in range(pooling.overlaps.shape[1]):
            cell += pooling.overlaps[c, i] * power[first + i]
        cells[c] = cell
        total += cell
    return total / CELLS


@kernel
def _measure_bands(cells: Reals, level_before: float, memory: Reals, out: Reals) -> None:
    """`level_before` is relative to the present level. The outputs are scaled to about ±1."""
    last, floor = memory[0], memory[1]
    shift = logarithm(np.float32(max(level_before, SILENCE)))
    for b in range(BANDS):
        total = np.float32(0)
        for c in range(EDGES[b], EDGES[b + 1]):
            total += cells[c]
        now = logarithm(total / np.float32(EDGES[b + 1] - EDGES[b]))
        rise, height = (now - last[b] - shift, now - floor[b] - shift) if level_before > 0 else (now - now, now - now)
        out[b], out[BANDS + b], out[2 * BANDS + b] = now / 4 + 0.5, np.arcsinh(height / 2), np.arcsinh(rise)
        last[b], floor[b] = now, now - height * (ONE - (FLOOR_RISE if height > 0 else FLOOR_FALL))


@kernel
def _find_ripple(cells: Reals, ripple: Reals) -> None:
    """Leaves amplitudes in `cells`."""
    for c in range(CELLS):
        cells[c] = np.sqrt(cells[c])
    for c in range(CELLS):
        first, total = min(max(c - NEIGHBOURS, 0), CELLS - 2 * NEIGHBOURS - 1), np.float32(0)
        for i in range(2 * NEIGHBOURS + 1):
            total += cells[first + i]
        ripple[c] = np.float32(2 * NEIGHBOURS + 1) * cells[c] / total - ONE


@kernel
def _compare_ripples(ripple: Reals, last: Reals, average: Reals, out: Reals) -> None:
    for g in range(GROUPS):
        own = lasting = gliding = steady = np.float32(0)
        for c in range(max(EDGES[2 * g], 1), min(EDGES[2 * g + 2], CELLS - 1)):
            own += ripple[c] * ripple[c]
            lasting += ripple[c] * last[c]
            gliding += ripple[c] * (last[c + 1] - last[c - 1])
            steady += ripple[c] * average[c]
        scale = np.float32(3) / np.float32(EDGES[2 * g + 2] - EDGES[2 * g])
        out[g], out[GROUPS + g] = scale * own, scale * (own - lasting)
        out[2 * GROUPS + g], out[3 * GROUPS + g] = 2 * scale * gliding, scale * steady


@kernel
def _find_pitches(state: Features, ripple: Reals, out: Reals) -> None:
    cepstrum = state.rows[2, :PERIODS]
    fill(cepstrum, 0)
    add_rows(ripple[:LOW_CELLS], state.pooling.cosines, cepstrum)
    fill(out[:PITCHES], 0)
    for n in range(PERIODS):
        pitch = n // (PERIODS // PITCHES)
        out[pitch] = max(out[pitch], cepstrum[n])
