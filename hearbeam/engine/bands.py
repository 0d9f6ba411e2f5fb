"""Overlapping triangular bands, evenly spaced on the ERB scale, in which the learned post-filter works."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Floats
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import LANES, aligned_zeros, load, store, total, zeros
from hearbeam.kernels.layout import Reals

BANDS = 32
_ERB_CORNER_HZ = 229.0
CENTRES_HZ = np.geomspace(70 + _ERB_CORNER_HZ, 7400 + _ERB_CORNER_HZ, BANDS) - _ERB_CORNER_HZ
TOP_HZ = 8000


def triangles(frequencies_hz: Floats) -> Floats:
    """(bands, bins). They add up to 1 in every bin."""
    places = np.interp(frequencies_hz, CENTRES_HZ, np.arange(BANDS))
    return np.maximum(1 - abs(places - np.arange(BANDS)[:, None]), 0)


def averages(frequencies_hz: Floats) -> Floats:
    """(bands, bins), each row adding up to 1. A band that lies above the bins repeats the highest that does not."""
    highest = np.searchsorted(CENTRES_HZ, frequencies_hz[-1]) - 1
    weights = (triangles(frequencies_hz) * (frequencies_hz <= TOP_HZ))[np.minimum(range(BANDS), highest)]
    return weights / weights.sum(axis=1, keepdims=True)


class Bands(NamedTuple):
    """A sparse (bands, bins) matrix. Each band's weights are padded to whole `Lanes`, so bins need as much to spare."""

    firsts: NDArray[np.intp]
    offsets: NDArray[np.intp]
    """Each band's first bin, and where its weights start."""
    weights: Reals

    @classmethod
    def create(cls, matrix: Floats) -> Self:
        """Each band's weights must be in adjacent bins."""
        firsts, lengths = np.argmax(matrix > 0, axis=1), np.count_nonzero(matrix, axis=1)
        offsets = np.cumsum([0, *(lengths + -lengths % LANES)])
        (band, f), weights = np.nonzero(matrix), aligned_zeros(int(offsets[-1]))
        weights[offsets[band] + f - firsts[band]] = matrix[band, f]
        return cls(firsts, offsets, weights)


@kernel
def gather(bands: Bands, values: Reals, out: Reals) -> None:
    """From bins to bands."""
    for b in range(BANDS):
        sums, shift = zeros(), bands.firsts[b] - bands.offsets[b]
        for at in range(bands.offsets[b], bands.offsets[b + 1], LANES):
            sums += load(bands.weights, at) * load(values, at + shift)
        out[b] = total(sums)


@kernel
def gather_pairs(bands: Bands, rows: Reals, out: Reals) -> None:
    """The same for an even number of rows, which is quicker."""
    for row in range(0, len(rows), 2):
        one, other = rows[row], rows[row + 1]
        for b in range(BANDS):
            first, second, shift = zeros(), zeros(), bands.firsts[b] - bands.offsets[b]
            for at in range(bands.offsets[b], bands.offsets[b + 1], LANES):
                weights = load(bands.weights, at)
                first, second = first + weights * load(one, at + shift), second + weights * load(other, at + shift)
            out[row, b], out[row + 1, b] = total(first), total(second)


class Ramps(NamedTuple):
    """`triangles` as linear interpolation: the bins between two neighbouring bands' centres are one segment."""

    starts: NDArray[np.intp]
    """Each segment's first bin, and then the number of bins. The first and last segments run on to the ends."""
    fractions: Reals
    """How far each bin lies from its segment's lower centre towards the upper, with `LANES` to spare."""

    @classmethod
    def create(cls, frequencies_hz: Floats) -> Self:
        places = np.interp(frequencies_hz, CENTRES_HZ, np.arange(BANDS))
        segments = np.minimum(places.astype(np.intp), BANDS - 2)
        return cls(np.searchsorted(segments, range(BANDS)), np.pad(places - segments, (0, LANES)).astype(np.float32))


@kernel
def spread(ramps: Ramps, values: Reals, out: Reals) -> None:
    """From bands to bins, with `LANES` to spare. What a segment writes beyond its end, the next one overwrites."""
    for b in range(BANDS - 1):
        lower = values[b]
        rise = values[b + 1] - lower
        for f in range(ramps.starts[b], ramps.starts[b + 1], LANES):
            store(out, f, lower + rise * load(ramps.fractions, f))
