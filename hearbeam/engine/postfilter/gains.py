"""The post-filter's gain in each bin: the classic Wiener gain, or the network's, which takes that as one input."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.engine.postfilter import bands, echo, features, network, wiener
from hearbeam.engine.postfilter.guide import Guide
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import LANES, load, total
from hearbeam.kernels.layout import Reals, Row, Vector, fill, get, power
from hearbeam.kernels.linalg import ONE
from hearbeam.stft.filterbank import HOP_S, FilterBank

KEPT_STEPS = 16
LONG_PAUSE, STEADY = 0.3, 0.3
"""Below this pace, and this mean of the feature that compares the output with its floor, the network keeps its idea of
the scene. Left with steady noise for seconds, it would take that for the target."""


def frames_per_step(bank: FilterBank) -> int:
    return max(round(HOP_S * bank.sample_rate / bank.hop), 1)


class PostFilter(NamedTuple):
    every: int
    """It takes a step on one frame in so many."""
    gains: Reals
    """With bins to spare at the end, for `bands`."""
    wiener: wiener.Wiener
    features: features.Features
    network: network.Network
    bands: bands.Bands
    band_gains: Reals
    steps: NDArray[np.intp]
    inputs: Reals
    """A ring of the features of the latest `steps`, which training reads."""
    echo_rows: Reals
    floors: Reals

    @classmethod
    def create(cls, microphones: int, bank: FilterBank) -> Self:
        every = frames_per_step(bank)
        step_s = every * bank.hop / bank.sample_rate
        return cls(
            every,
            np.ones(len(bank.frequencies_hz) + LANES, np.float32),
            wiener.Wiener.create(microphones, bank, step_s),
            features.Features.create(bank, step_s),
            network.Network.create(network.trained_weights()),
            bands.Bands.create(bands.triangles(bank.frequencies_hz)),
            np.ones((1, bands.BANDS), np.float32),
            np.zeros(1, np.intp),
            np.zeros((KEPT_STEPS, features.FEATURES, bands.BANDS), np.float32),
            np.zeros((3, bands.BANDS), np.float32),
            np.zeros((2, len(bank.frequencies_hz) + LANES), np.float32),
        )


@kernel
def find_gains(state: PostFilter, guide: Guide, frame: Vector, output: Row, echo_levels: Reals) -> None:
    gains, lowest = state.gains, np.float32(guide.lowest_gain)
    if lowest >= 1:
        fill(gains, 1)
        return
    wiener.find_gains(state.wiener, guide, frame, output, gains)
    if guide.learned:
        inputs = state.inputs[state.steps[0] % KEPT_STEPS]
        features.measure(state.features, state.wiener, guide, frame, output, gains, inputs)
        above_floor = total(load(inputs[features.ABOVE_FLOOR], 0)) / bands.BANDS
        network.step(state.network, inputs, state.band_gains, guide.pace < LONG_PAUSE and above_floor < STEADY)
        bands.spread(state.bands, state.band_gains[0], gains)
        state.steps[0] += 1
    for f in range(len(gains)):
        gains[f] = min(max(gains[f], lowest), ONE)
    if len(guide.echo):
        _suppress_echo(state, guide, output, echo_levels)


@kernel
def _suppress_echo(state: PostFilter, guide: Guide, output: Row, levels: Reals) -> None:
    gains, rows, factors, floors = state.gains, state.echo_rows, state.floors[0], state.floors[1]
    for f in range(len(guide.mask)):
        factors[f] = power(get(output, f))
    bands.gather(state.features.bands, factors, rows[0])
    echo.suppress(guide.echo, levels, rows[0], rows[1], rows[2])
    bands.spread(state.bands, rows[1], factors)
    bands.spread(state.bands, rows[2], floors)
    for f in range(len(gains)):
        gains[f] = max(gains[f] * factors[f], np.float32(guide.lowest_gain) * floors[f])
