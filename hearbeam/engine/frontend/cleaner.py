"""The front end's work on each sample: it takes out DC, rumble and late reverberation."""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.frontend.wpe.predictor import Prediction, Predictor, dereverberate
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.highpass import DCBlocker, RumbleFilter, block_dc, remove_rumble
from hearbeam.stft.ring import store, stretch


class Cleaning(NamedTuple):
    """What to take out."""

    prediction: Prediction
    rumble: bool


class Cleaner(NamedTuple):
    blocker: DCBlocker
    rumble: RumbleFilter
    predictor: Predictor
    block: Samples

    @classmethod
    def create(cls, microphones: int, bank: FilterBank, shadowed: "Cleaner | None" = None) -> Self:
        rate, block = bank.sample_rate, np.zeros((microphones, bank.period), np.float32)
        predictor = Predictor.create(microphones, rate, shadowed.predictor if shadowed else None)
        return cls(DCBlocker.create(rate, microphones), RumbleFilter.create(rate, microphones), predictor, block)


@pinned
@kernel
def clean(state: Cleaner, cleaning: Cleaning, ring: Samples, start: int, length: int, out: Samples) -> None:
    """From one ring to another, for the samples from number `start` on."""
    for m in range(len(ring)):
        block_dc(state.blocker, m, ring[m, stretch(ring, start, length)], state.block[m, :length])
        remove_rumble(state.rumble, m, cleaning.rumble, state.block[m, :length])
    dereverberate(state.predictor, cleaning.prediction, start, state.block, length)
    for m in range(len(ring)):
        store(state.block[m, :length], m, start, out)
