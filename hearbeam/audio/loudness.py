"""Loudness normalisation: one gain brings an output to a target in LUFS, and a limiter holds its true peaks down."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from hearbeam.aliases import Samples
from hearbeam.audio.encoder import FEWEST_DECODED_FRAMES, Encoder, Write
from hearbeam.audio.loudness_meter import ABSOLUTE_GATE_LUFS, GATING_BLOCK_S, integrated_loudness
from hearbeam.audio.recording import warn
from hearbeam.audio.true_peak import amplified_and_limited, true_peak_db
from hearbeam.offline.channels.scratch import Scratch

HIGHEST_PEAK_DB = -1.3
"""The highest true peak that is accepted. It is under -1 dBTP by more than meters differ."""
CEILING_DB = -1.5
LOSSY_CEILING_DB = -2.0
"""The limiter's first ceiling for a lossy codec, which leaves room for the usual overshoot."""
MOST_MAKE_UP_DB = 20.0
"""The most gain that is added to make up for what the limiter takes."""
TOLERANCE_LU = 0.5
"""A result that is further from the target gets a warning."""
_PRECISION_LU = 0.1
_LOSSY_PRECISION_LU = 0.3
_LEAST_SLOPE = 0.2
_MOST_PASSES = 8
_MOST_CORRECTIONS = 5
_MOST_CODEC_LOSS_LU = 6.0


class _Level(NamedTuple):
    """A gain and a ceiling, and the loudness that the signal has with them."""

    gain_db: float
    ceiling_db: float
    loudness_lufs: float

    def lowered_by(self, decibels: float) -> "_Level":
        """Return the level of the same limited signal, turned down as a whole."""
        return _Level(self.gain_db - decibels, self.ceiling_db - decibels, self.loudness_lufs - decibels)


@contextlib.contextmanager
def normalised(encoder: Encoder, scratch: Scratch, sample_rate: int, target_lufs: float) -> Iterator[Write]:
    """Collect the samples in `scratch`, and write them at the target loudness when the block ends."""
    with encoder.open() as emit:
        yield scratch.append
        search = _GainSearch(scratch, sample_rate)
        level = search.level_for(target_lufs, LOSSY_CEILING_DB if encoder.decoded else CEILING_DB)
        for block in search.signal(level.gain_db, level.ceiling_db):
            emit(block)
    reached_lufs = level.loudness_lufs
    if encoder.decoded and scratch.length >= FEWEST_DECODED_FRAMES:
        reached_lufs = _correct_for_codec(encoder, encoder.decoded, search, level, target_lufs)
    if not search.is_measurable:
        warn(
            f"{encoder.name} was not brought to {target_lufs:g} LUFS. Its loudness cannot be measured, "
            f"since it is shorter than {GATING_BLOCK_S:g} s or quieter than {ABSOLUTE_GATE_LUFS:g} LUFS."
        )
    elif abs(reached_lufs - target_lufs) > TOLERANCE_LU:
        warn(
            f"{encoder.name} is at {reached_lufs:.1f} LUFS. "
            f"It cannot reach {target_lufs:g} LUFS with its true peaks under -1 dB."
        )


class _GainSearch:
    """Finds the gain that gives a signal a loudness after limiting, by the secant method."""

    def __init__(self, scratch: Scratch, sample_rate: int) -> None:
        self.sample_rate = sample_rate
        self._scratch = scratch
        self._original_lufs = integrated_loudness(scratch.blocks(scratch.channels), sample_rate)
        self.is_measurable = math.isfinite(self._original_lufs)

    def level_for(self, target_lufs: float, ceiling_db: float) -> _Level:
        """Return the level that comes nearest to the target. A signal that cannot be measured gets no gain."""
        if not self.is_measurable:
            return _Level(0.0, ceiling_db, -math.inf)
        level = self._measured(target_lufs - self._original_lufs, ceiling_db)
        most_gain_db = level.gain_db + MOST_MAKE_UP_DB
        slope = 1.0  # in LU per dB of gain: it falls as the limiter takes more
        for _ in range(_MOST_PASSES):
            shortfall_lu = target_lufs - level.loudness_lufs
            gain_db = min(level.gain_db + shortfall_lu / slope, most_gain_db)
            if abs(shortfall_lu) <= _PRECISION_LU or gain_db == level.gain_db:
                break
            previous = level
            level = self._measured(gain_db, ceiling_db)
            slope = (level.loudness_lufs - previous.loudness_lufs) / (level.gain_db - previous.gain_db)
            slope = max(slope, _LEAST_SLOPE)
        return level

    def signal(self, gain_db: float, ceiling_db: float) -> Iterator[Samples]:
        return amplified_and_limited(self._scratch, self.sample_rate, gain_db, ceiling_db)

    def _measured(self, gain_db: float, ceiling_db: float) -> _Level:
        return _Level(gain_db, ceiling_db, integrated_loudness(self.signal(gain_db, ceiling_db), self.sample_rate))


def _correct_for_codec(
    encoder: Encoder, decoded: Callable[[], Iterator[Samples]], search: _GainSearch, level: _Level, target_lufs: float
) -> float:
    """Measure a lossy file as it decodes, and write it again until it is right. Return its loudness.

    A codec raises some peaks, and its low-pass filter can take some loudness. A lower ceiling makes up for the first,
    and a higher aim for the second. If a few corrections are not enough, the whole file is lowered until its peaks fit.
    """
    aim_lufs = target_lufs
    corrections = 0
    while True:
        peak_db = true_peak_db(decoded(), search.sample_rate)
        reached_lufs = integrated_loudness(decoded(), search.sample_rate)
        lowering_db = peak_db - LOSSY_CEILING_DB if peak_db > HIGHEST_PEAK_DB else 0.0
        shortfall_lu = target_lufs - reached_lufs
        was_reachable = abs(level.loudness_lufs - aim_lufs) <= _PRECISION_LU
        needs_new_aim = was_reachable and _LOSSY_PRECISION_LU < abs(shortfall_lu) < _MOST_CODEC_LOSS_LU
        if corrections < _MOST_CORRECTIONS and (lowering_db or needs_new_aim):
            aim_lufs += shortfall_lu if needs_new_aim else 0.0
            level = search.level_for(aim_lufs, level.ceiling_db - lowering_db)
        elif lowering_db:
            level = level.lowered_by(lowering_db)
        else:
            return reached_lufs
        encoder.store(search.signal(level.gain_db, level.ceiling_db))
        corrections += 1
