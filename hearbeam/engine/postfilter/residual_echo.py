"""How much of the echo is left in a beam, and whether anybody near is talking over it.

In each band that is LGZ. Z is the estimated echo's power, and G the beam's gain on that estimate. L is what the
canceller leaves: a high quantile, learnt while only the far end talks. Sound well above LGZ and the noise in several
bands is the near end's. Without any, far more is taken for echo, since the far end notices even a trace of their voice.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine import bands
from hearbeam.engine.bands import BANDS, CENTRES_HZ, Bands
from hearbeam.engine.postfilter.echo import LEAK, NOISE, EchoFrame, suppress
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.lanes import LANES
from hearbeam.kernels.layout import Reals, Row, Vector, get, power
from hearbeam.kernels.linalg import ONE, TINY, inner
from hearbeam.stft.filterbank import forgetting_factor

FIRST, LEAST, MOST = 0.02, np.float32(1e-5), np.float32(0.3)
RISE, FALL = np.float32(0.12), np.float32(0.03)
"""L's steps, whose ratio sets the quantile."""
WHILE_NEAR = 0.03
"""The share of them that is taken while the near end talks, lest a leak that is too low pass for a talker for ever."""
SCATTERED, GAIN_KEPT = np.float32(0.05), forgetting_factor(0.2)
"""What is left does not all come as the echo does, so this is added to G."""
ABOVE_ECHO, ABOVE_NOISE, NOISE_RISE, SMOOTHING = np.float32(4), np.float32(6), np.float32(1.01), np.float32(0.3)
FEW, MANY = 0.1, 0.26
"""From the first of these shares of the speech bands to the second, they come to be the near end's."""
NEAR_HELD, ALONE = float(forgetting_factor(0.5)), 100.0
"""While the far end is alone, L counts so many times."""
BURST = 0.03
"""A loudspeaker's distortion can reach this share of the echo's power in a loud syllable."""
FIRST_BAND, LAST_BAND = (int(np.searchsorted(CENTRES_HZ, hertz)) for hertz in (200, 5000))
NEAR, SHARE = range(2)
OUTPUT, SMOOTHED, PASSED, PASSED_SUM, HEARD_SUM, GAINS, FLOORS = range(ROWS := 7)


class Leak(NamedTuple):
    gather: Bands
    spread: Bands
    ratios: Reals
    """L"""
    echo: Reals
    """As `Guide.echo`."""
    values: Reals
    """How surely the near end talks, and the share of the latest frame that is not echo."""
    gains: Reals
    """That share in each bin, with bins to spare."""
    output: Row
    rows: Reals

    @classmethod
    def create(cls, manifold: Manifold) -> Self:
        hertz = manifold.frequencies_hz
        shapes = (2, BANDS), 2, len(hertz) + LANES, (2, len(hertz)), (ROWS, BANDS)
        matrices = Bands.create(bands.averages(hertz)), Bands.create(bands.triangles(hertz))
        return cls(*matrices, np.full(BANDS, FIRST, np.float32), *(np.zeros(each, np.float32) for each in shapes))


@pinned
@kernel
def track_leak(state: Leak, weights: Vector, frame: Vector, echo: EchoFrame) -> None:
    rows, noise, doubt = state.rows, state.echo[NOISE], echo.doubt[0]
    output, smooth, passed, gains = rows[OUTPUT], rows[SMOOTHED], rows[PASSED], rows[GAINS]
    _band_powers(state, weights, frame, output)
    _band_powers(state, weights, echo.frame, passed)
    for b in range(BANDS):
        rows[PASSED_SUM, b] = GAIN_KEPT * rows[PASSED_SUM, b] + passed[b] + TINY
        rows[HEARD_SUM, b] = GAIN_KEPT * rows[HEARD_SUM, b] + echo.powers[b] + TINY
        gains[b] = min(rows[PASSED_SUM, b] / rows[HEARD_SUM, b], ONE) + SCATTERED
        passed[b] = gains[b] * echo.levels[b]
        smooth[b] += SMOOTHING * (output[b] + TINY - smooth[b]) if noise[b] else output[b] + TINY
        noise[b] = min(NOISE_RISE * noise[b], smooth[b]) if noise[b] > 2 * TINY else smooth[b]
    above = 0.0
    for b in range(FIRST_BAND, LAST_BAND):
        excess = output[b] / (ABOVE_ECHO * (state.ratios[b] + doubt) * passed[b] + ABOVE_NOISE * noise[b])
        above += min(max(excess - 0.5, 0), 1) / (LAST_BAND - FIRST_BAND)
    near = state.values[NEAR] = max(min((above - FEW) / (MANY - FEW), 1), NEAR_HELD * state.values[NEAR] + TINY)
    pace, factor = max((1 - near) ** 2, WHILE_NEAR), 1 + ALONE * (1 - near) ** 4
    for b in range(BANDS):
        left = state.ratios[b] * passed[b]
        if passed[b] > ABOVE_NOISE * noise[b]:
            step = RISE if output[b] > left + ABOVE_NOISE * noise[b] else -FALL * left / (left + noise[b])
            state.ratios[b] = min(max(state.ratios[b] * (ONE + pace * step), LEAST), MOST)
        state.echo[LEAK, b] = factor * (state.ratios[b] + doubt) * gains[b]
    _find_shares(state, echo.levels)


@kernel
def _band_powers(state: Leak, weights: Vector, frame: Vector, out: Reals) -> None:
    inner(weights, frame, state.output)
    for f in range(state.output.shape[1]):
        state.gains[f] = power(get(state.output, f))
    bands.gather(state.gather, state.gains, out)


@kernel
def _find_shares(state: Leak, levels: Reals) -> None:
    output, gains, kept, total = state.rows[OUTPUT], state.rows[GAINS], TINY, TINY
    suppress(state.echo, levels, output, gains, state.rows[FLOORS])
    for b in range(BANDS):
        loudness = np.sqrt(np.sqrt(output[b]))
        kept, total = kept + gains[b] * loudness, total + loudness
    state.values[SHARE] = kept / total
    bands.spread(state.spread, gains, state.gains)


def clearances(leaks: Sequence[Leak]) -> Reals:
    """For each beam, the logarithm of a share: 0 for the best, and less as a burst would outdo the quietest beam.

    In the loudspeaker's own beam a burst looks like a talker. The other beams hardly hear it.
    """
    rows = np.array([leak.rows[:, FIRST_BAND:LAST_BAND] for leak in leaks])
    bursts = np.log1p(BURST * rows[:, PASSED] / rows[:, SMOOTHED].min(axis=0)).mean(axis=1)
    return 2 * (bursts.min() - bursts)
