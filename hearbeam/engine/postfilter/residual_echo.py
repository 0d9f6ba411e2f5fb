"""How much of the echo is left in a beam, and whether anybody near is talking over it.

In each band that is LGZ. Z is the estimated echo's power, and G the beam's gain on that estimate. L is the coupling
that the canceller leaves: a high quantile, learnt while only the far end talks. Sound well above LGZ and the noise in
several bands is the near end's. Without any, far more is taken for echo, since the far end notices even a trace of
their own voice.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine import bands
from hearbeam.engine.bands import BANDS, CENTRES_HZ, Bands
from hearbeam.engine.frontend.observation import Observer
from hearbeam.engine.postfilter.echo import COUPLING, NOISE, EchoFrame, EchoObserver, suppress
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.tuning import ResidualEchoTuning, in_float32
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.lanes import LANES
from hearbeam.kernels.layout import Reals, Row, Vector, get, power
from hearbeam.kernels.linalg import ONE, TINY, inner
from hearbeam.stft.filterbank import FilterBank, forgetting_factor
from hearbeam.stft.ring import SampleRing

FIRST, LEAST, MOST = 0.02, np.float32(1e-5), np.float32(0.3)
RISE, FALL = np.float32(0.12), np.float32(0.03)
"""L's steps, whose ratio sets the quantile."""
WHILE_NEAR = 0.03
"""The share of them that is taken while the near end talks, lest too low an L make echo pass for a talker for ever."""
SCATTERED, GAIN_KEPT = np.float32(0.05), forgetting_factor(0.2)
"""What is left does not all come as the echo does, so this is added to G."""
ABOVE_ECHO, ABOVE_NOISE, NOISE_RISE, SMOOTHING = np.float32(4), np.float32(6), np.float32(1.01), np.float32(0.3)
FEW, MANY = 0.1, 0.26
"""From the first of these shares of the speech bands to the second, they come to be the near end's."""
NEAR_FORGETTING = float(forgetting_factor(0.5))
BURST = 0.03
"""A loudspeaker's distortion can reach this share of the echo's power in a loud syllable."""
FIRST_BAND, LAST_BAND = (int(np.searchsorted(CENTRES_HZ, hertz)) for hertz in (200, 5000))
NEAR, SHARE = range(2)
OUTPUT, SMOOTHED, PASSED, PASSED_SUM, HEARD_SUM, GAINS, FLOORS = range(ROWS := 7)


class Coupling(NamedTuple):
    """One beam's."""

    tuning: ResidualEchoTuning
    gather: Bands
    spread: bands.Ramps
    ratios: Reals
    """L"""
    echo: Reals
    """As a beam's `PostFilterParameters.echo`."""
    values: Reals
    """How surely the near end talks, and the share of the latest frame that is not echo."""
    gains: Reals
    """That share in each bin, with bins to spare."""
    output: Row
    rows: Reals

    @classmethod
    def create(cls, manifold: Manifold, tuning: ResidualEchoTuning) -> Self:
        hertz = manifold.frequencies_hz
        shapes = (2, BANDS), 2, len(hertz) + LANES, (2, len(hertz)), (ROWS, BANDS)
        matrices = Bands.create(bands.averages(hertz)), bands.Ramps.create(hertz)
        arrays = (np.zeros(each, np.float32) for each in shapes)
        return cls(in_float32(tuning), *matrices, np.full(BANDS, FIRST, np.float32), *arrays)


@pinned
@kernel
def track_coupling(state: Coupling, weights: Vector, frame: Vector, echo: EchoFrame) -> None:
    rows = state.rows
    noise = state.echo[NOISE]
    uncertainty = state.tuning.uncertainty_weight * echo.uncertainty[0]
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
        excess = output[b] / (ABOVE_ECHO * (state.ratios[b] + uncertainty) * passed[b] + ABOVE_NOISE * noise[b])
        above += min(max(excess - 0.5, 0), 1) / (LAST_BAND - FIRST_BAND)
    near = state.values[NEAR] = max(min((above - FEW) / (MANY - FEW), 1), NEAR_FORGETTING * state.values[NEAR] + TINY)
    rate = max((1 - near) ** 2, WHILE_NEAR)
    factor = 1 + state.tuning.far_end_alone * (1 - near) ** 4
    for b in range(BANDS):
        left = state.ratios[b] * passed[b]
        if passed[b] > ABOVE_NOISE * noise[b]:
            step = RISE if output[b] > left + ABOVE_NOISE * noise[b] else -FALL * left / (left + noise[b])
            state.ratios[b] = min(max(state.ratios[b] * (ONE + rate * step), LEAST), MOST)
        state.echo[COUPLING, b] = factor * (state.ratios[b] + uncertainty) * gains[b]
    _find_shares(state, echo.levels)


@kernel
def _band_powers(state: Coupling, weights: Vector, frame: Vector, out: Reals) -> None:
    inner(weights, frame, state.output)
    for f in range(state.output.shape[1]):
        state.gains[f] = power(get(state.output, f))
    bands.gather(state.gather, state.gains, out)


@kernel
def _find_shares(state: Coupling, levels: Reals) -> None:
    output, gains, kept, total = state.rows[OUTPUT], state.rows[GAINS], TINY, TINY
    suppress(state.echo, levels, output, gains, state.rows[FLOORS])
    for b in range(BANDS):
        loudness = np.sqrt(np.sqrt(output[b]))
        kept, total = kept + gains[b] * loudness, total + loudness
    state.values[SHARE] = kept / total
    bands.spread(state.spread, gains, state.gains)


class ResidualEcho:
    """That of all the beams on one set of microphones."""

    def __init__(self, manifold: Manifold, bank: FilterBank, tuning: ResidualEchoTuning, beams: int) -> None:
        self._new_coupling = lambda: Coupling.create(manifold, tuning)
        self._couplings = [self._new_coupling() for _ in range(beams)]
        self._echo_observer = EchoObserver(manifold, bank)

    def update(self, ring: SampleRing, end: int, observer: Observer, weights: Sequence[Vector]) -> None:
        """With the frame that the `observer` has just taken, and each beam's weights."""
        echo = self._echo_observer.observe(ring, end, observer.calibration)
        for coupling, own in zip(self._couplings, weights, strict=True):
            track_coupling(coupling, own, observer.observation.frame, echo)

    def reorder(self, origins: Sequence[int | None]) -> None:
        """For new beams. `origins` says which earlier beam each is, if any."""
        self._couplings = [self._new_coupling() if k is None else self._couplings[k] for k in origins]

    def parameters(self) -> Reals:
        """`PostFilterParameters.echo`"""
        return np.array([coupling.echo for coupling in self._couplings])

    def near_end_shares(self) -> list[tuple[Reals, np.float32]]:
        """For each beam, the share of its latest output that is no echo: in each bin, and in all."""
        return [(coupling.gains[:-LANES], coupling.values[SHARE]) for coupling in self._couplings]

    def clearances(self) -> Reals:
        """For each beam, the logarithm of a share: 0 for the best, and less as a burst would outdo the quietest beam.

        In the loudspeaker's own beam a burst of distortion looks like a talker. The other beams hardly hear it.
        """
        rows = np.array([coupling.rows[:, FIRST_BAND:LAST_BAND] for coupling in self._couplings])
        bursts = np.log1p(BURST * rows[:, PASSED] / rows[:, SMOOTHED].min(axis=0)).mean(axis=1)
        return 2 * (bursts.min() - bursts)
