"""Which channels outside an array hold sound of their own, such as a caller's track. It is judged by their levels."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hearbeam.aliases import Floats, Samples
from hearbeam.engine.shape.evidence import FRAMES

KEPT = 512
"""Frames of 16 ms."""
SILENCE_DB = -140.0
FLOOR_PERCENTILE, LIVELY_DB = 10, 15.0
"""A channel is lively once it has been this far above its floor. Hiss and hum never are."""
LEAD, LAG = 16, 16
"""In frames: how far ahead of the microphones a loudspeaker's signal can be, and how far behind a processed one."""
SAME_SOUND = 0.55
"""The correlation between envelopes that shows two channels to hold the same sound."""


class Levels:
    """The channels' levels over the last seconds."""

    def __init__(self, channels: int) -> None:
        self._levels_db = np.zeros((channels, 0))
        self._is_lively = np.zeros(channels, bool)

    def hear(self, block: Samples) -> None:
        """Add (channels, samples). Differences between samples stress the speech band, and drop any offset."""
        steps = np.diff(block)[:, -((block.shape[1] - 1) // FRAMES * FRAMES) :].reshape(len(block), FRAMES, -1)
        latest_db = 10 * np.log10(np.square(steps, dtype=float).mean(axis=-1) + 10 ** (SILENCE_DB / 10))
        self._levels_db = np.c_[self._levels_db[:, FRAMES - KEPT :], latest_db]
        self._is_lively |= latest_db.max(axis=1) > self._floors_db() + LIVELY_DB

    def without_noise(self, channels: list[int], margin_db: float) -> list[int]:
        """Less those whose steady noise would drown the lively ones' pauses. A quiet one may yet hold a voice."""
        lively = [channel for channel in channels if self._is_lively[channel]]
        floors_db = self._floors_db()
        loudest_db = floors_db[lively].max() + margin_db if lively else np.inf
        return [channel for channel in channels if floors_db[channel] <= loudest_db]

    def unheard_by(self, microphone: int, channels: list[int]) -> list[int]:
        """Those of the channels that are lively, and do not rise and fall with the microphone."""
        if self._levels_db.shape[1] < 2 * (LEAD + LAG):
            return []
        if not (lively := [channel for channel in channels if self._is_lively[channel]]):
            return []
        heard, *others = 10 ** (self._levels_db[[microphone, *lively]] / 20)
        shifted = _standardised(sliding_window_view(heard, len(heard) - LEAD - LAG))
        correlations = _standardised(np.array(others)[:, LAG:-LEAD]) @ shifted.T
        return [channel for channel, own in zip(lively, correlations, strict=True) if own.max() < SAME_SOUND]

    def _floors_db(self) -> Floats:
        rank = self._levels_db.shape[1] * FLOOR_PERCENTILE // 100
        return np.partition(self._levels_db, rank, axis=1)[:, rank]


def _standardised(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-30)
