"""The learned post-filter, which comes once, after the mixer. It hears of each beam as much as that beam's vote."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Spectra
from hearbeam.engine.postfilter import bands, features, network, pitch, powers
from hearbeam.engine.bands import BANDS
from hearbeam.engine.postfilter.features import AGREEMENT, GATE
from hearbeam.engine.postfilter.gains import frames_per_step
from hearbeam.engine.postfilter.network import Weights
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.lanes import LANES, aligned_zeros
from hearbeam.kernels.layers import mean
from hearbeam.kernels.layout import Reals, copy, fill
from hearbeam.kernels.linalg import ONE, TINY
from hearbeam.stft.filterbank import FilterBank

KEPT_STEPS = 16
PITCH_EVERY = 2
LONG_PAUSE, STEADY = 0.3, 0.3
"""Below this pace, and this mean of the feature that compares the output with its floor, the network keeps its idea of
the scene. Left with steady noise for seconds, it would take that for the target."""


class LearnedFilter(NamedTuple):
    every: int
    gains: Reals
    """(frames, bins) for up to an update period, with bins to spare. After those comes the latest step's row."""
    features: features.Features
    pitch: pitch.Pitch
    network: network.Network
    bands: bands.Bands
    powers: Reals
    votes: Reals
    band_gains: Reals
    steps: NDArray[np.intp]
    inputs: Reals
    """A ring of the features of the latest `steps`, which training reads."""

    @classmethod
    def create(cls, bank: FilterBank, frames: int, weights: Weights) -> Self:
        every = frames_per_step(bank)
        return cls(
            every,
            np.ones((frames + 1, len(bank.frequencies_hz) + LANES), np.float32),
            features.Features.create(bank, every * bank.hop / bank.sample_rate),
            pitch.Pitch.create(bank),
            network.Network.create(weights),
            bands.Bands.create(bands.triangles(bank.frequencies_hz)),
            aligned_zeros((powers.POWERS, BANDS)),
            aligned_zeros((2, BANDS)),
            aligned_zeros((1, BANDS)),
            np.zeros(1, np.intp),
            aligned_zeros((KEPT_STEPS, features.FEATURES, BANDS)),
        )


class Hearing(NamedTuple):
    """What stays the same between two designs."""

    first_beam: int
    beams: int
    microphones: int
    voice: float
    """As `features.describe` takes it."""
    lowest_gain: float


@pinned
@kernel
def post_filter(
    state: LearnedFilter, hearing: Hearing, reports: Reals, votes: Reals, first: int, frames: int, spectra: Spectra
) -> None:
    """In place, on so many of (frames, outputs, bins), from frame number `first` on.

    `reports` is (beams, frames, powers, bands), and `votes` (frames, beams, bands).
    """
    latest = state.gains[-1]
    for t in range(frames):
        if (first + t) % state.every == 0:
            _weigh_reports(state, hearing, reports, t, votes[t])
            _step(state, hearing, spectra[t, 0], latest)
        copy(latest, state.gains[t])
    _apply(state.gains, frames, spectra)


@kernel
def _apply(gains: Reals, frames: int, spectra: Spectra) -> None:
    for t in range(frames):
        for side in range(spectra.shape[1]):
            spectrum, own = spectra[t, side], gains[t]
            for f in range(len(spectrum)):
                spectrum[f] *= own[f]


apply_gains = pinned(_apply)
"""For a shadow."""


@kernel
def _weigh_reports(state: LearnedFilter, hearing: Hearing, reports: Reals, t: int, votes: Reals) -> None:
    gate, agreement, shares = state.votes[GATE], state.votes[AGREEMENT], state.band_gains[0]
    if hearing.beams == 1:
        copy(reports[hearing.first_beam, t], state.powers)
        fill(state.votes, 1)
        return
    fill(state.powers, 0)
    fill(state.votes, 0)
    for k in range(hearing.beams):
        for b in range(BANDS):
            gate[b] += votes[k, b]
    for k in range(hearing.beams):
        for b in range(BANDS):
            shares[b] = votes[k, b] / (gate[b] + TINY)
            agreement[b] += shares[b] * shares[b]
        for row in range(powers.POWERS):
            total, own = state.powers[row], reports[k, t, row]
            for b in range(BANDS):
                total[b] += shares[b] * own[b]


@kernel
def _step(state: LearnedFilter, hearing: Hearing, spectrum: Spectra, gains: Reals) -> None:
    inputs, heard, kept = state.inputs[state.steps[0] % KEPT_STEPS], state.powers, state.band_gains[0]
    if state.steps[0] % PITCH_EVERY == 0:
        for b in range(BANDS):
            kept[b] = heard[powers.CLASSIC, b] / (heard[powers.OUTPUT, b] + TINY)
        pitch.find_pitch(state.pitch, spectrum, kept)
    features.describe(state.features, heard, state.votes, state.pitch, hearing.microphones, hearing.voice, inputs)
    holds = mean(heard[powers.PACE]) < LONG_PAUSE and mean(inputs[features.ABOVE_FLOOR]) < STEADY
    network.step(state.network, inputs, state.band_gains, holds)
    bands.spread(state.bands, state.band_gains[0], gains)
    for f in range(len(gains)):
        gains[f] = min(max(gains[f], np.float32(hearing.lowest_gain)), ONE)
    state.steps[0] += 1
