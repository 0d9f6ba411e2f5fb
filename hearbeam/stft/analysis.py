"""The spectra of a ring's latest frames. Whoever asks for the same frames again gets them without a transform."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Samples, Spectra
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.fourier import transform
from hearbeam.kernels.lanes import aligned_zeros
from hearbeam.kernels.layout import Matrix
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import cut_frames, take_spectrum

AT_ONCE = 32


class Analysis(NamedTuple):
    """Only one thread may use it."""

    hop: int
    window: Samples
    spectra: Matrix
    """(frames, microphones, 2, bins), for up to an update period."""
    held: NDArray[np.intp]
    """Where the first of those frames ends, and how many there are."""
    frames: Samples
    transforms: Spectra
    """Those of a few frames: enough to fill the transform's vectors, and few enough to stay in the cache."""

    @classmethod
    def create(cls, microphones: int, bank: FilterBank) -> Self:
        shape = bank.period // bank.hop + 1, microphones, 2, len(bank.frequencies_hz)
        return cls.filling(np.zeros(shape, np.float32), bank)

    @classmethod
    def filling(cls, spectra: Matrix, bank: FilterBank) -> Self:
        """One that writes into the caller's `spectra`."""
        _, microphones, _, bins = spectra.shape
        batch = math.ceil(AT_ONCE / microphones), microphones
        scratch = aligned_zeros((*batch, bank.size)), np.zeros((*batch, bins), np.complex64)
        return cls(bank.hop, bank.windows()[0], spectra, np.zeros(2, np.intp), *scratch)


@kernel
def analyse(state: Analysis, ring: Samples, first_end: int, count: int) -> None:
    known = state.held[1] if state.held[0] == first_end else 0
    for first in range(known, count, len(state.frames)):
        frames, transforms = state.frames[: count - first], state.transforms[: count - first]
        cut_frames(ring, first_end + first * state.hop, state.hop, state.window, frames)
        transform(frames, transforms)
        for t in range(len(frames)):
            for m in range(len(ring)):
                take_spectrum(transforms[t, m], np.float32(1), state.spectra[first + t, m])
    state.held[0], state.held[1] = first_end, max(known, count)
