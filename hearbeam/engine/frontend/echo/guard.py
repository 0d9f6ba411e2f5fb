"""Turning the output down when there is more gain than the canceller can hold.

Three things are watched, in the band where each is worst. The volume falls quickly while any is too high.

- The `loop_gain` with no canceller. No filter holds more than about 35 dB.
- The loop's gain with the canceller, which is the share of the error that is missed feedback. The Kalman filter has an
  estimate of that, Σ P|X̃|² beside ψ. It sets the limit in a room, whose long path is learnt less well.
- A playback that stays at its highest level. That is a howl in a limiter, whatever the filter believes.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Floats, Samples
from hearbeam.engine.frontend.echo.kalman import BLOCK_S, Kalman
from hearbeam.engine.tuning import FeedbackTuning
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import aligned_zeros
from hearbeam.kernels.layout import Reals
from hearbeam.kernels.linalg import TINY
from hearbeam.stft.ring import stretch

BAND_HZ = 1000
HELD = np.float32(0.95)
"""Per block. ψ is held, since the playback that a sound causes comes only after that sound."""
RATE = np.float32(0.1)
SHARE_HELD = 0.995
AT_CEILING = 0.995
SILENT = 1e-6
"""A playback with a lower peak shows nothing. In digital silence all of the error is missed feedback."""
CEILING_HELD = 0.9995
SETTLED_S = 3.0
DEEPEST_DB = -60.0
VOLUME_DB, SHARE, CEILING, CEILING_S = range(VALUES := 4)


class Guard(NamedTuple):
    tuning: FeedbackTuning
    band: int
    """In bins."""
    values: Floats
    """The volume, the held share, the playback's held peak, and for how long it has been there."""
    noise: Reals
    shares: Reals
    """In each bin: ψ as it is held, and the running mean of the missed share."""

    @classmethod
    def create(cls, sample_rate: int, block: int, tuning: FeedbackTuning) -> Self:
        band = round(BAND_HZ * 2 * block / sample_rate)
        return cls(tuning, band, np.zeros(VALUES), aligned_zeros(block + 1), aligned_zeros(block + 1))

    @property
    def turned_down_db(self) -> float:
        return 0.0 - float(self.values[VOLUME_DB])

    def gain_left_db(self, loop_gain_db: float) -> float:
        """Once the filter has settled, the missed share grows in proportion to the amplitude of the gain."""
        by_gain = self.tuning.most_gain_db - loop_gain_db - self.values[VOLUME_DB]
        by_share = 20 * np.log10(self.tuning.most_share / (self.values[SHARE] + 1e-3))
        return max(float(min(by_gain, by_share)), 0.0)


@kernel
def set_volume(state: Guard, kalman: Kalman, peak: float, loop_gain_db: float, placed_s: float) -> None:
    """After a block, in which the playback had this peak. The filter started `placed_s` ago."""
    if peak < SILENT:
        return
    tuning = state.tuning
    values = state.values
    doubts_from_db = tuning.doubts_from_db if placed_s > SETTLED_S else 0.0
    share = _worst_share(state, kalman) * (loop_gain_db > doubts_from_db)
    values[SHARE] = max(share, SHARE_HELD * values[SHARE])
    values[CEILING] = max(peak, CEILING_HELD * values[CEILING])
    step_s = BLOCK_S if peak > AT_CEILING * values[CEILING] else -BLOCK_S  # a howl in a room beats
    values[CEILING_S] = min(max(values[CEILING_S] + step_s, 0.0), 1.5 * tuning.longest_at_ceiling_s)

    is_howling = values[CEILING_S] > tuning.longest_at_ceiling_s
    excess = 1.0 if is_howling else min(share / tuning.most_share - 1, 1.0)
    if excess > 0:
        rate_db = -tuning.fall_db_per_s * excess
    else:
        rate_db = tuning.rise_db_per_s * max(1 - values[SHARE] / tuning.most_share, 0.0)
    over_db = max(loop_gain_db - tuning.most_gain_db, 0.0)
    highest_db = -over_db - min(over_db, tuning.margin_db)
    values[VOLUME_DB] = max(min(values[VOLUME_DB] + BLOCK_S * rate_db, highest_db), DEEPEST_DB)


@kernel
def apply_volume(volumes: Samples, end: int, output: Samples) -> None:
    """From a ring, to the (signals, samples, ears) before number `end`."""
    factors = volumes[0, stretch(volumes, end - output.shape[1], output.shape[1])]
    for signal in range(len(output)):
        for n in range(len(factors)):
            for ear in range(output.shape[2]):
                output[signal, n, ear] *= factors[n]


@kernel
def _worst_share(state: Guard, kalman: Kalman) -> float:
    shares = state.shares
    noise = state.noise
    for f in range(len(shares)):
        noise[f] = max(HELD * noise[f], kalman.noise[f] + TINY)
        shares[f] += RATE * (kalman.residual[f] / (kalman.residual[f] + noise[f]) + TINY - shares[f])
    worst = 0.0
    for start in range(0, len(shares) - state.band + 1, state.band):
        total = 0.0
        for f in range(start, start + state.band):
            total += shares[f]
        worst = max(worst, total / state.band)
    return worst
