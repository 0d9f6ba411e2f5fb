"""Who is talking. The voice detector listens to each beam, and the cACGMM says whose the voice is."""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.vad import VAD, detect
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.entries import beamform
from hearbeam.kernels.layout import Reals, Row, Vector, get, power
from hearbeam.kernels.linalg import clipped
from hearbeam.stft.filterbank import forgetting_factor

FULL_PRESENCE = 0.15
"""A class with this much of the frame holds a talker, and not an echo of one."""
TALKS = 0.5
"""From this much `talking` on, somebody does."""
HELD, LATELY, MEMORY_RATE = forgetting_factor(0.15), float(forgetting_factor(0.25)), 1 - forgetting_factor(3.0)
QUIET, TALKING = range(2)


class Activity(NamedTuple):
    """The first five have an entry for each beam's talker."""

    talking: Reals
    """From 0 to 1: how surely they talk just now. It is held between syllables."""
    powers: Reals
    """That of their own sound in the latest frame."""
    presence: Reals
    """Their class's mixture weight in that frame."""
    means: Floats
    """Its means while nobody talks and while somebody does, as two rows. A fan has more of the first."""
    sums: Floats
    weights: Floats
    """Of those two rows."""
    voice: Floats
    """The probability that there is a voice in any beam, and that held over a word's weak sounds."""
    vad: VAD
    output: Row
    spectrum: Reals

    @classmethod
    def create(cls, manifold: Manifold, talkers: int) -> Self:
        hertz = manifold.frequencies_hz
        talking, powers, presence = np.zeros((3, talkers), np.float32)
        memory = np.zeros((2, talkers)), np.zeros((2, talkers)), np.full(2, 1e-6), np.zeros(2)
        scratch = np.zeros((2, len(hertz)), np.float32), np.zeros(len(hertz), np.float32)
        return cls(talking, powers, presence, *memory, VAD.create(hertz, talkers), *scratch)


def listen(state: Activity, frame: Vector, weights: list[Vector], masks: Reals, presence: Reals) -> None:
    """To each beam's output for the latest frame, given the scene's view of it."""
    for talker, own in enumerate(weights):
        _listen(state, talker, own, frame, masks)
    _attribute(state, presence)


@kernel
def quiet_heard(state: Activity) -> float:
    """From 0 to 1: how much the means while nobody talks rest on."""
    return min(10 * state.weights[QUIET], 1.0)


@kernel
def machine(state: Activity, talker: int) -> float:
    """From 0 to 1: how surely this one's class fills the scene while nobody talks."""
    return clipped(state.means[QUIET, talker] / FULL_PRESENCE - 1) * quiet_heard(state)


@pinned
@kernel
def _listen(state: Activity, talker: int, weights: Vector, frame: Vector, masks: Reals) -> None:
    beamform(weights, frame, state.output)
    spectrum, mask, total = state.spectrum, masks[talker], np.float32(0)
    for f in range(len(spectrum)):
        spectrum[f] = power(get(state.output, f))
        total += mask[f] * spectrum[f]
    detect(state.vad, talker, spectrum)
    state.powers[talker] = total


@pinned
@kernel
def _attribute(state: Activity, presence: Reals) -> None:
    voice = 0.0
    for k in range(len(presence)):
        voice, state.presence[k] = max(voice, state.vad.presence[k]), presence[k]
    state.voice[0], state.voice[1] = voice, max(voice, LATELY * state.voice[1])
    for row in range(2):
        rate = MEMORY_RATE * (voice if row == TALKING else 1 - voice) ** 2
        state.weights[row] += rate * (1 - state.weights[row])
        for k in range(len(presence)):
            state.sums[row, k] += rate * (presence[k] - state.sums[row, k])
            state.means[row, k] = state.sums[row, k] / state.weights[row]
    for k in range(len(presence)):
        quiet = state.means[QUIET, k]
        own_share = clipped((presence[k] - quiet * (quiet > state.means[TALKING, k])) / FULL_PRESENCE)
        state.talking[k] = max(state.vad.presence[k] * own_share, HELD * state.talking[k])
