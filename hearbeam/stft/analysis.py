"""The spectra of a ring's latest frames. Whoever asks for the same frames again gets them without a transform."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Samples, Spectra
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.fourier import transform
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import cut_frames


class Analysis(NamedTuple):
    """Only one thread may use it."""

    hop: int
    window: Samples
    frames: Samples
    spectra: Spectra
    """(frames, microphones, bins), for up to an update period."""
    held: NDArray[np.intp]
    """Where the first of those frames ends, and how many there are."""

    @classmethod
    def create(cls, microphones: int, bank: FilterBank) -> Self:
        shape = bank.period // bank.hop + 1, microphones
        frames, spectra = (
            np.zeros((*shape, bank.size), np.float32),
            np.zeros((*shape, bank.size // 2 + 1), np.complex64),
        )
        return cls(bank.hop, bank.windows()[0], frames, spectra, np.zeros(2, np.intp))


@kernel
def analyse(state: Analysis, ring: Samples, first_end: int, count: int) -> None:
    known = state.held[1] if state.held[0] == first_end else 0
    if known < count:
        cut_frames(ring, first_end + known * state.hop, state.hop, state.window, state.frames[known:count])
        transform(state.frames[known:count], state.spectra[known:count])
        state.held[0], state.held[1] = first_end, count
