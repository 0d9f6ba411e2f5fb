"""The audio half's side of the mixer. In each band, the beams share a gain of 1 by their votes.

That is an automatic microphone mixer's gain sharing. Every beam gives its talker as the reference microphone hears
them, so one whom two beams hear keeps their level. One vote for all bands would chop two people who talk at once.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Floats, Spectra
from hearbeam.engine.postfilter import bands
from hearbeam.engine.postfilter.bands import BANDS, Bands
from hearbeam.engine.settings import MOST_BEAMS
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.lanes import LANES
from hearbeam.kernels.layout import Reals
from hearbeam.stft.filterbank import FilterBank

KNOBS = {"power": 2.0, "smooth": 0.01}


class Mixer(NamedTuple):
    spectra: Spectra
    """(beams, frames, outputs, bins), for up to an update period. The mix replaces the first beam's."""
    powers: Reals
    """(beams, frames, bands): after the post-filter, and before the level is restored, which would be unfair."""
    shares: Reals
    """(frames, beams, bands)"""
    is_shadow: bool
    bands: Bands
    smoothed: Floats
    votes: Floats
    bins: Reals
    knobs: Floats

    @classmethod
    def create(cls, bank: FilterBank, frames: int, outputs: int, shadowed: "Mixer | None") -> Self:
        """A shadow applies the shares that the `shadowed` one found."""
        bins = len(bank.frequencies_hz)
        return cls(
            np.zeros((MOST_BEAMS, frames, outputs, bins), np.complex64),
            np.zeros((MOST_BEAMS, frames, BANDS), np.float32),
            shadowed.shares if shadowed else np.zeros((frames, MOST_BEAMS, BANDS), np.float32),
            shadowed is not None,
            Bands.create(bands.triangles(bank.frequencies_hz)),
            np.zeros((MOST_BEAMS, BANDS)),
            np.zeros((MOST_BEAMS + 1, BANDS)),
            np.zeros(bins + LANES, np.float32),
            np.array([KNOBS["power"], np.exp(-bank.hop / bank.sample_rate / KNOBS["smooth"])]),
        )


@pinned
@kernel
def mix(state: Mixer, says: Reals, frames: int) -> None:
    """`says` is the factor on each beam's power, as (beams, bands)."""
    for t in range(frames):
        if not state.is_shadow:
            _vote(state, says, t)
        for k in range(len(says)):
            bands.spread(state.bands, state.shares[t, k], state.bins)
            for side in range(state.spectra.shape[2]):
                own, total, kept = state.spectra[k, t, side], state.spectra[0, t, side], np.float32(k > 0)
                for f in range(len(own)):
                    total[f] = kept * total[f] + state.bins[f] * own[f]


@kernel
def _vote(state: Mixer, says: Reals, t: int) -> None:
    """A beam's vote is the square of its say times its power."""
    total = state.votes[-1]
    total[:] = 0
    for k in range(len(says)):
        smoothed, votes = state.smoothed[k], state.votes[k]
        for b in range(BANDS):
            smoothed[b] = state.knobs[1] * smoothed[b] + state.powers[k, t, b] + 1e-40
            votes[b] = (says[k, b] * smoothed[b]) ** state.knobs[0]
            total[b] += votes[b]
    for k in range(len(says)):
        for b in range(BANDS):
            state.shares[t, k, b] = state.votes[k, b] / total[b]
