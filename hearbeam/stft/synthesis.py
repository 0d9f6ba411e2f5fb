"""From spectra back to samples, with a share of the unprocessed sound."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Samples, Spectra
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.fourier import transform_back
from hearbeam.kernels.layout import fill
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import stretch

FADE_S = 0.02
"""How long the change between processed and unprocessed sound takes."""


class Synthesis(NamedTuple):
    hop: int
    window: Samples
    spectra: Spectra
    frames: Samples
    """Both are (frames, outputs, bins or samples). The caller fills in the first."""
    pending: Samples
    """The overlapped frames, (outputs, samples), from the next sample to be given out."""
    ambience: NDArray[np.float64]
    """The present share of unprocessed sound."""
    fade_step: float

    @classmethod
    def create(cls, bank: FilterBank, spectra: Spectra, ambience: float) -> Self:
        frames = np.zeros((*spectra.shape[:2], bank.size), np.float32)
        pending, step = (
            np.zeros((spectra.shape[1], bank.period + bank.latency), np.float32),
            1 / FADE_S / bank.sample_rate,
        )
        return cls(bank.hop, bank.windows()[1], spectra, frames, pending, np.array([ambience]), step)


@pinned
@kernel
def resynthesise(
    state: Synthesis, voice: int, ambience: float, microphones: NDArray[np.intp], ring: Samples, end: int, out: Samples
) -> None:
    """Give out the samples before number `end`, once the frames that end among them have been added in.

    They go to this voice's columns of `out`, which is (samples, voices·outputs). Each output's unprocessed sound is
    that of its entry in `microphones`, which is (voices, outputs).
    """
    start = end - len(out)
    outputs = len(state.pending)
    hop, latency, wait = state.hop, len(state.window), -start % state.hop
    count, delayed = len(range(wait, len(out), hop)), stretch(ring, start - latency, len(out))
    if count:
        transform_back(state.spectra[:count], state.frames[:count])
    for side in range(outputs):
        pending, dry = state.pending[side], ring[microphones[voice, side], delayed]
        for t in range(count):
            _add_windowed(state.frames[t, side, -latency:], state.window, pending[wait + t * hop :])
        share = _blend(pending, dry, state.ambience[0], ambience, state.fade_step, out[:, voice * outputs + side])
        _advance(pending, len(out))
    state.ambience[0] = share


@kernel
def _add_windowed(frame: Samples, window: Samples, total: Samples) -> None:
    for n in range(len(window)):
        total[n] += frame[n] * window[n]


@kernel
def _blend(wet: Samples, dry: Samples, share: float, goal: float, step: float, out: Samples) -> float:
    """Mix in a share of the dry sound that moves towards `goal`. At a share of 1 the dry sound is exact."""
    if share == goal == 0:
        for n in range(len(out)):
            out[n] = wet[n]
        return share
    for n in range(len(out)):
        if share != goal:
            share = min(max(goal, share - step), share + step)
        out[n] = dry[n] if share == 1 else wet[n] + share * (dry[n] - wet[n])
    return share


@kernel
def _advance(pending: Samples, count: int) -> None:
    rest = pending[count:]
    for n in range(len(rest)):
        pending[n] = rest[n]
    fill(pending[len(rest) :], 0)
