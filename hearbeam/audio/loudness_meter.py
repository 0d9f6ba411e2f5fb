"""Integrated loudness by ITU-R BS.1770, of a signal of any length.

pyloudnorm needs all of its input in memory. It therefore measures one gating block at a time, and the relative gate is
applied here, to the blocks of the whole signal.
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
_STEP_S = 0.1


def integrated_loudness(blocks: Iterable[Samples], sample_rate: int) -> float:
    """Return the loudness in LUFS. It is -inf for silence, and for a signal shorter than one gating block."""
    meter = pyloudnorm.Meter(sample_rate, filter_class="DeMan")  # these are the standard's own filters
    levels = np.array(array.array("f", map(meter.integrated_loudness, _gating_blocks(blocks, sample_rate))), float)
    audible = levels[levels > ABSOLUTE_GATE_LUFS]
    if not len(audible):
        return -math.inf
    relative_gate = _power_mean(audible) + RELATIVE_GATE_LU
    return _power_mean(audible[audible > relative_gate])


def _gating_blocks(blocks: Iterable[Samples], sample_rate: int) -> Iterator[NDArray[np.float64]]:
    length = math.ceil(GATING_BLOCK_S * sample_rate)
    step = round(_STEP_S * sample_rate)
    waiting: list[Samples] = []
    for block in blocks:
        samples = np.concatenate([*waiting, block])
        while len(samples) >= length:
            yield samples[:length].astype(float)
            samples = samples[step:]
        waiting = [samples]


def _power_mean(levels_db: NDArray[np.float64]) -> float:
    return 10 * math.log10(np.mean(10 ** (levels_db / 10)))
