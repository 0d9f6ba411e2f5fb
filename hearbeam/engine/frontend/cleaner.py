"""The front end's work on each sample: it takes out DC, rumble and late reverberation."""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.frontend.wpe.predictor import Prediction, Predictor, dereverberate
from hearbeam.engine.tuning import Tuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import copy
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
    removes_dc: bool
    block: Samples

    @classmethod
    def create(cls, microphones: int, bank: FilterBank, tuning: Tuning, shadowed: "Cleaner | None" = None) -> Self:
        return cls(
            blocker=DCBlocker.create(bank.sample_rate, microphones),
            rumble=RumbleFilter.create(bank.sample_rate, microphones),
            predictor=Predictor.create(microphones, bank.sample_rate, tuning.wpe, shadowed and shadowed.predictor),
            removes_dc=tuning.front_end.removes_dc,
            block=np.zeros((microphones, bank.period), np.float32),
        )


@pinned
@kernel
def clean(state: Cleaner, cleaning: Cleaning, ring: Samples, start: int, length: int, out: Samples) -> None:
    """From one ring to another, for the samples from number `start` on."""
    for m in range(len(ring)):
        heard = ring[m, stretch(ring, start, length)]
        cleaned = state.block[m, :length]
        if state.removes_dc:
            block_dc(state.blocker, m, heard, cleaned)
        else:
            copy(heard, cleaned)
        remove_rumble(state.rumble, m, cleaning.rumble, cleaned)
    dereverberate(state.predictor, cleaning.prediction, start, state.block, length)
    for m in range(len(ring)):
        store(state.block[m, :length], m, start, out)
