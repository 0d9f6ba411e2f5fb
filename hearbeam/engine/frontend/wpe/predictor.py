"""The audio half's side of causal WPE, which adds no delay.

A frame is predicted from frames that have ended before it starts. So its reverberation is known in advance, and can be
subtracted from each sample as that arrives.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Samples, Spectra
from hearbeam.engine.frontend.wpe import steps as wpe
from hearbeam.engine.tuning import WPETuning
from hearbeam.kernels import linalg
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.fourier import transform, transform_back
from hearbeam.kernels.lanes import aligned_zeros
from hearbeam.kernels.layout import Matrix, Reals, fill
from hearbeam.stft.ring import take_spectrum

OVERLAP = 2
RECIPE = wpe.Recipe(
    hop_s=0.01, overlap=OVERLAP, delay=2, unknowns=40, band_hz=4800, past_floor=0.1, usual_floor=0.02, held=0.76
)
KEPT_FRAMES = 64
"""Enough for a worker that is late."""


class Prediction(NamedTuple):
    """What the adaptation half has learnt. It never changes once published."""

    filters: Matrix
    shrinkage: Reals
    """α"""
    weighted: Samples
    """For each microphone, 1, or 0 if it is left out."""
    on: bool


class Predictor(NamedTuple):
    design: wpe.Design
    frames: Matrix
    powers: Reals
    predictions: Matrix
    """Rings of x, ‖x‖² and p, which the adaptation half learns from. Frame t ends before sample t·hop."""
    recent: Samples
    """The latest frame's samples, as they come in."""
    pending: Samples
    """The overlapped αp, from the start of the present hop."""
    windowed: Samples
    spectra: Spectra
    reverberation: Spectra
    rows: Reals
    shrinkages: Reals
    """A ring of α as it was applied to each frame."""
    is_shadow: bool

    @classmethod
    def create(cls, microphones: int, sample_rate: int, tuning: WPETuning, shadowed: "Predictor | None" = None) -> Self:
        """A shadow applies the α that the `shadowed` one found for the same frame, instead of its own."""
        design = wpe.Design.create(microphones, sample_rate, RECIPE, tuning)
        frames, predictions = aligned_zeros((2, KEPT_FRAMES, microphones, 2, design.bins))
        recent, pending, windowed = np.zeros((3, microphones, OVERLAP * design.hop), np.float32)
        spectra, reverberation = np.zeros((2, microphones, design.hop + 1), np.complex64)
        powers = np.zeros((KEPT_FRAMES, design.bins), np.float32)
        scratch = windowed, spectra, reverberation, np.zeros((2, design.bins + 4), np.float32)
        shrinkages = shadowed.shrinkages if shadowed else np.zeros_like(powers)
        return cls(design, frames, powers, predictions, recent, pending, *scratch, shrinkages, shadowed is not None)

    def switched_off(self) -> Prediction:
        size = len(self.recent)
        shrinkage = np.zeros(self.design.bins, np.float32)
        return Prediction(self.design.filters(size), shrinkage, np.ones(size, np.float32), False)


@kernel
def dereverberate(state: Predictor, prediction: Prediction, start: int, block: Samples, length: int) -> None:
    """In place, for the first `length` samples of (microphones, samples). The first is number `start`."""
    hop, done = state.design.hop, 0
    while done < length:
        place = (start + done) % hop
        count = min(hop - place, length - done)
        for m in range(len(block)):
            samples, recent, pending = block[m, done:], state.recent[m, hop + place :], state.pending[m, place:]
            for n in range(count):
                recent[n] = samples[n]
                samples[n] -= pending[n]
        done += count
        if place + count == hop:
            _next_frame(state, prediction, (start + done) // hop)


@kernel
def _next_frame(state: Predictor, prediction: Prediction, t: int) -> None:
    """Frame t has just ended, and frame t + 2 begins."""
    hop, window, frame = state.design.hop, state.design.window, state.frames[t % KEPT_FRAMES]
    predicted = state.predictions[(t + OVERLAP) % KEPT_FRAMES]
    if prediction.on:
        for m in range(len(frame)):
            recent, windowed = state.recent[m], state.windowed[m]
            for n in range(len(window)):
                windowed[n] = recent[n] * window[n]
        transform(state.windowed, state.spectra)
        for m in range(len(frame)):
            take_spectrum(state.spectra[m], prediction.weighted[m], frame[m])
        linalg.squared_norm(frame, state.powers[t % KEPT_FRAMES])
        wpe.predict(state.design, prediction.filters, state.frames, t + OVERLAP, predicted)
        shrinkage = state.shrinkages[t % KEPT_FRAMES]
        if not state.is_shadow:
            wpe.hold_back(
                state.design, prediction.shrinkage, predicted, state.powers[t % KEPT_FRAMES], state.rows, shrinkage
            )
        wpe.scale_into(shrinkage, predicted, state.reverberation)
        transform_back(state.reverberation, state.windowed)
    else:  # what is pending fades out with its window
        fill(frame, 0)
        fill(state.powers[t % KEPT_FRAMES], 0)
        fill(state.windowed, 0)
    for m in range(len(frame)):
        recent, pending, new = state.recent[m], state.pending[m], state.windowed[m]
        newer, later, rest, fall = recent[hop:], pending[hop:], new[hop:], window[hop:]
        for n in range(hop):
            recent[n] = newer[n]
        for n in range(hop):
            pending[n] = later[n] + new[n] * window[n]
        for n in range(hop):
            later[n] = rest[n] * fall[n]
