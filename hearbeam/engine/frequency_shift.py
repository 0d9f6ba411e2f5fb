"""Raising the output's frequencies by a few hertz while feedback is cancelled.

A held note predicts itself, so the canceller would take it for feedback. Once the output is shifted, the phase between
the note and its playback keeps turning, and only true feedback stays in step. Both ears get the same shift.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.engine.frames import Frames, Span
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.stft.filterbank import FilterBank

PHASE, STEP = range(2)


class FrequencyShift(NamedTuple):
    hop_s: float
    radians: Floats
    """The phase, and what each frame adds to it."""

    @classmethod
    def create(cls, bank: FilterBank) -> Self:
        return cls(bank.hop / bank.sample_rate, np.zeros(2))


@pinned
@kernel
def shift(state: FrequencyShift, frames: Frames, hertz: float, span: Span) -> None:
    """In place, on the first beam of `frames.ears`. At 0 Hz it completes the cycle, so that the phase never jumps."""
    radians = state.radians
    if hertz:
        radians[STEP] = 2 * math.pi * hertz * state.hop_s
    for t in range(span.length):
        radians[PHASE] += radians[STEP]
        if radians[PHASE] >= 2 * math.pi:
            radians[PHASE] -= 2 * math.pi
            if not hertz:
                radians[PHASE] = radians[STEP] = 0
        factor = np.complex64(complex(math.cos(radians[PHASE]), math.sin(radians[PHASE])))
        for signal in range(len(frames.ears)):
            for side in range(frames.ears.shape[3]):
                spectrum = frames.ears[signal, 0, t, side]
                for f in range(len(spectrum)):
                    spectrum[f] *= factor
