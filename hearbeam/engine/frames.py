"""The spectra that pass from one stage of the audio half to the next."""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Spectra
from hearbeam.engine.settings import MOST_BEAMS
from hearbeam.kernels.layout import Reals
from hearbeam.stft.filterbank import HOP_S, FilterBank


def frames_per_step(bank: FilterBank) -> int:
    return max(round(HOP_S * bank.sample_rate / bank.hop), 1)


class Frames(NamedTuple):
    """There is room for an update period of frames, of which a block uses the first few.

    Each array starts with an axis of signals. A stage works out its gains from the first signal, and applies them to
    all, so the others (the shadows) get exactly the first one's filters and influence nothing.
    """

    step: int
    """Stages work out their gains on one frame in so many, about every 4 ms."""
    microphones: Reals
    """x, as (signals, frames, microphones, 2, bins)."""
    beams: Reals
    """y = wᴴx, as (signals, beams, frames, 2, bins)."""
    ears: Spectra
    """Each beam as each output should have it, as (signals, beams, frames, ears, bins). A mix replaces the first."""

    @classmethod
    def create(cls, bank: FilterBank, microphones: int, ears: int = 1, signals: int = 1) -> Self:
        frames = bank.period // bank.hop + 1
        bins = len(bank.frequencies_hz)
        return cls(
            step=frames_per_step(bank),
            microphones=np.zeros((signals, frames, microphones, 2, bins), np.float32),
            beams=np.zeros((signals, MOST_BEAMS, frames, 2, bins), np.float32),
            ears=np.zeros((signals, MOST_BEAMS, frames, ears, bins), np.complex64),
        )

    @property
    def capacity(self) -> int:
        return self.microphones.shape[1]


class Span(NamedTuple):
    """The frames of one block."""

    first: int
    """The first one's number. Frame n ends before sample n·hop."""
    length: int
