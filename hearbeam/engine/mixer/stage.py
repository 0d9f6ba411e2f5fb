"""The audio half's side of the mixer. In each band, the beams share a gain of 1 by their votes.

That is an automatic microphone mixer's gain sharing. Every beam gives its talker as the reference microphone hears
them, so one whom two beams hear keeps their level. One vote for all bands would chop two people who talk at once.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Spectra
from hearbeam.engine.mixer import features, network
from hearbeam.engine.mixer.cues import Cues
from hearbeam.engine import bands
from hearbeam.engine.bands import BANDS, Bands
from hearbeam.engine.postfilter.gains import frames_per_step
from hearbeam.engine.settings import MOST_BEAMS
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.lanes import LANES
from hearbeam.kernels.layers import gate
from hearbeam.kernels.layout import Reals, copy, fill
from hearbeam.kernels.linalg import ONE, exponential
from hearbeam.stft.filterbank import FilterBank

SQUARED = np.float32(2 / features.PER_NEPER)
"""Turns the first feature into the logarithm of the power's square."""


class Votes(NamedTuple):
    every: int
    """It takes a step on one frame in so many, as the post-filter does."""
    powers: Reals
    """(frames, beams, powers, bands), for up to an update period. They come before each beam's level is restored."""
    gains: Reals
    """(frames, beams, bands): the result."""
    latest: Reals
    features: features.Features
    network: network.Network
    rows: Reals

    @classmethod
    def create(cls, bank: FilterBank, frames: int) -> Self:
        every, step = frames_per_step(bank), (MOST_BEAMS, BANDS)
        powers = np.zeros((frames, MOST_BEAMS, features.POWERS, BANDS), np.float32)
        gains, latest, rows = (np.zeros(shape, np.float32) for shape in [(frames, *step), step, (2, BANDS)])
        parts = (
            features.Features.create(every * bank.hop / bank.sample_rate),
            network.Network.create(network.trained_weights()),
        )
        return cls(every, powers, gains, latest, *parts, rows)


class Mixer(NamedTuple):
    spectra: Spectra
    """(beams, frames, outputs, bins). The mix replaces the first beam's."""
    bands: Bands
    bins: Reals

    @classmethod
    def create(cls, bank: FilterBank, frames: int, outputs: int) -> Self:
        spectra = np.zeros((MOST_BEAMS, frames, outputs, bins := len(bank.frequencies_hz)), np.complex64)
        return cls(spectra, Bands.create(bands.triangles(bank.frequencies_hz)), np.zeros(bins + LANES, np.float32))


@pinned
@kernel
def vote(state: Votes, cues: Cues, first: int, frames: int) -> None:
    """Find the gains for so many frames, from frame number `first` on."""
    for t in range(frames):
        if (first + t) % state.every == 0:
            features.measure(state.features, state.powers[t], cues)
            if cues.voices_only:
                network.judge(state.network, state.features.values[: len(cues.values)])
            else:
                fill(state.network.outputs, 0)
            _share_out(state, cues)
        copy(state.latest, state.gains[t])


@kernel
def _share_out(state: Votes, cues: Cues) -> None:
    """A vote is the square of a beam's power, times the network's factor. Its gate then takes out what is no voice."""
    most, total, outputs, lowest = state.rows[0], state.rows[1], state.network.outputs, np.float32(cues.lowest_gate)
    fill(most, -1e30)
    fill(total, 0)
    for k in range(len(cues.values)):
        for b in range(BANDS):
            state.latest[k, b] = SQUARED * state.features.values[k, 0, b] + outputs[k, network.VOTE, b] + cues.favour[k]
            most[b] = max(most[b], state.latest[k, b])
    for k in range(len(cues.values)):
        for b in range(BANDS):
            state.latest[k, b] = exponential(max(state.latest[k, b] - most[b], np.float32(-20)))
            total[b] += state.latest[k, b]
    for k in range(len(cues.values)):
        for b in range(BANDS):
            opening = lowest + (ONE - lowest) * gate(outputs[k, network.GATE, b])
            state.latest[k, b] *= min(opening, np.float32(cues.highest_gate)) / total[b]


@pinned
@kernel
def mix(state: Mixer, gains: Reals, beams: int, frames: int) -> None:
    for k in range(beams):
        for t in range(frames):
            if t == 0 or _differ(gains[t, k], gains[t - 1, k]):
                bands.spread(state.bands, gains[t, k], state.bins)
            for side in range(state.spectra.shape[2]):
                own, total = state.spectra[k, t, side], state.spectra[0, t, side]
                if k == 0:
                    for f in range(len(total)):
                        total[f] *= state.bins[f]
                else:
                    for f in range(len(total)):
                        total[f] += state.bins[f] * own[f]


@kernel
def _differ(one: Reals, other: Reals) -> bool:
    differ = False
    for b in range(BANDS):
        differ |= one[b] != other[b]
    return differ
