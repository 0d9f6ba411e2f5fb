"""Integrated loudness by ITU-R BS.1770, of a signal of any length.

pyloudnorm needs all of its input in memory. It therefore measures the gating blocks of a few seconds at a time, and
the two gates are applied here, to the blocks of the whole signal.
"""

import array
import math
from collections.abc import Iterable, Iterator

import numpy as np
import pyloudnorm
from numpy.typing import NDArray

from hearbeam.aliases import Samples

ABSOLUTE_GATE_LUFS = -70.0
RELATIVE_GATE_LU = -10.0
GATING_BLOCK_S = 0.4
_BLOCKS_PER_SECOND = 10
_SEGMENT_S = 3


def integrated_loudness(blocks: Iterable[Samples], sample_rate: int) -> float:
    """Return the loudness in LUFS. It is -inf for silence, and for a signal shorter than one gating block."""
    meter = pyloudnorm.Meter(sample_rate, filter_class="DeMan")  # these are the standard's own filters
    measured = array.array("f")
    for segment in _segments(blocks, sample_rate):
        spare_s = len(segment) / sample_rate - GATING_BLOCK_S
        whole_blocks = min(1 + int(spare_s * _BLOCKS_PER_SECOND), _SEGMENT_S * _BLOCKS_PER_SECOND)
        meter.integrated_loudness(segment.astype(float))
        measured.extend(meter.blockwise_loudness[:whole_blocks])
    levels = np.array(measured, float)
    audible = levels[levels > ABSOLUTE_GATE_LUFS]
    if not len(audible):
        return -math.inf
    relative_gate = _power_mean(audible) + RELATIVE_GATE_LU
    return _power_mean(audible[audible > relative_gate])


def _segments(blocks: Iterable[Samples], sample_rate: int) -> Iterator[Samples]:
    """Yield segments that start every `_SEGMENT_S`, and overlap by one gating block."""
    step = _SEGMENT_S * sample_rate
    overlap = math.ceil(GATING_BLOCK_S * sample_rate)
    waiting: list[Samples] = []
    for block in blocks:
        waiting.append(block)
        while sum(map(len, waiting)) >= step + overlap:
            samples = np.concatenate(waiting)
            yield samples[: step + overlap]
            waiting = [samples[step:]]
    if sum(map(len, waiting)) >= overlap:
        yield np.concatenate(waiting)


def _power_mean(levels_db: NDArray[np.float64]) -> float:
    return 10 * math.log10(np.mean(10 ** (levels_db / 10)))
