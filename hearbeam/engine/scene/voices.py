"""Who is talking: the voice detector, on each beam's output."""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.doa.vad import VAD, detect
from hearbeam.engine.manifold import Manifold
from hearbeam.engine.settings import MOST_BEAMS
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals, Row, Vector, get, power
from hearbeam.kernels.linalg import inner


class Voices(NamedTuple):
    vad: VAD
    powers: Reals
    """Of each beam's voice in the latest frame, where its mask gives that to its own talker."""
    output: Row
    spectrum: Reals

    @classmethod
    def create(cls, manifold: Manifold) -> Self:
        hertz = manifold.frequencies_hz
        shapes = MOST_BEAMS, (2, len(hertz)), len(hertz)
        return cls(VAD.create(hertz, MOST_BEAMS), *(np.zeros(shape, np.float32) for shape in shapes))


@pinned
@kernel
def listen(state: Voices, talker: int, weights: Vector, frame: Vector, mask: Reals) -> np.float32:
    """The probability that this beam carries a voice."""
    inner(weights, frame, state.output)
    spectrum, total = state.spectrum, np.float32(0)
    for f in range(len(spectrum)):
        spectrum[f] = power(get(state.output, f))
        total += mask[f] * spectrum[f]
    detect(state.vad, talker, spectrum)
    state.powers[talker] = state.vad.presence[talker] * total
    return state.vad.presence[talker]
