"""Who is talking. The voice detector listens to each beam, and the cACGMM says whose the voice is."""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.tuning import DominanceTuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.entries import beamform
from hearbeam.kernels.layout import Reals, Row, Vector, get, power
from hearbeam.kernels.linalg import TINY, clipped
from hearbeam.stft.filterbank import forgetting_factor
from hearbeam.vad import VAD, detect

# The mixer's network was trained on the results, so these are no tuning values.
FULL_WEIGHT = 0.15
"""A class with this mixture weight holds a talker, and not a reflection of one."""
TALKS = 0.5
"""Above this probability, a target is talking."""
SPEECH_FORGETTING = forgetting_factor(0.15)
VOICE_FORGETTING = float(forgetting_factor(0.25))
MEAN_RATE = 1 - forgetting_factor(3.0)
QUIET, TALKING = range(2)
"""The rows of `Activity.means`."""


class Activity(NamedTuple):
    talking: Reals
    """(targets,): the probability that each talks just now. It is held between syllables."""
    speech: Reals
    """(targets,): the probability that a voice comes from there, which may only be another talker's reflection."""
    reflection_share: float
    powers: Reals
    """(targets,): the power of their own sound in the latest frame."""
    peaks: Reals
    """(targets,): the same, held between syllables."""
    mixture_weights: Reals
    """(targets,), in that frame."""
    means: Floats
    """(2, targets): the mean mixture weight while nobody talks, and while somebody does. A fan's first is larger."""
    sums: Floats
    """(2, targets): the running sums behind those means."""
    weights: Floats
    """(2,): the total weight of each row of sums."""
    waiting: Floats
    """One number: how many more frames the sums while nobody talks pass over."""
    voice: Floats
    """The probability that there is a voice in any beam, and the same held over a word's weak sounds."""
    vad: VAD
    output: Row
    spectrum: Reals

    @classmethod
    def create(cls, manifold: Manifold, targets: int, tuning: DominanceTuning) -> Self:
        bins = len(manifold.frequencies_hz)
        return cls(
            talking=np.zeros(targets, np.float32),
            speech=np.zeros(targets, np.float32),
            reflection_share=tuning.reflection_share,
            powers=np.zeros(targets, np.float32),
            peaks=np.zeros(targets, np.float32),
            mixture_weights=np.zeros(targets, np.float32),
            means=np.zeros((2, targets)),
            sums=np.zeros((2, targets)),
            weights=np.full(2, 1e-6),
            waiting=np.zeros(1),
            voice=np.zeros(2),
            vad=VAD.create(manifold.frequencies_hz, targets),
            output=np.zeros((2, bins), np.float32),
            spectrum=np.zeros(bins, np.float32),
        )


def detect_speech(state: Activity, frame: Vector, weights: list[Vector], masks: Reals, mixture_weights: Reals) -> None:
    """In the output of each beam's `weights` for the latest frame."""
    for target, own in enumerate(weights):
        _listen(state, target, own, frame, masks)
    _attribute(state, mixture_weights)


@kernel
def quiet_heard(state: Activity) -> float:
    """From 0 to 1: how much sound the means while nobody talks rest on."""
    return min(10 * state.weights[QUIET], 1.0)


@kernel
def machine(state: Activity, target: int) -> float:
    """From 0 to 1: how surely this target's class fills the scene while nobody talks."""
    return clipped(state.means[QUIET, target] / FULL_WEIGHT - 1) * quiet_heard(state)


@pinned
@kernel
def _listen(state: Activity, target: int, weights: Vector, frame: Vector, masks: Reals) -> None:
    beamform(weights, frame, state.output)
    spectrum = state.spectrum
    mask = masks[target]
    total = np.float32(0)
    for f in range(len(spectrum)):
        spectrum[f] = power(get(state.output, f))
        total += mask[f] * spectrum[f]
    detect(state.vad, target, spectrum)
    state.powers[target] = total


@pinned
@kernel
def _attribute(state: Activity, mixture_weights: Reals) -> None:
    """A voice in a beam is its target's as far as their class has a share of the frame, above a machine's own."""
    voice = 0.0
    for k in range(len(mixture_weights)):
        voice = max(voice, state.vad.presence[k])
        state.mixture_weights[k] = mixture_weights[k]
    state.voice[0] = voice
    state.voice[1] = max(voice, VOICE_FORGETTING * state.voice[1])
    state.waiting[0] = max(state.waiting[0] - 1, 0)
    for row in range(TALKING if state.waiting[0] else QUIET, 2):
        rate = MEAN_RATE * (voice if row == TALKING else 1 - voice) ** 2
        state.weights[row] += rate * (1 - state.weights[row])
        for k in range(len(mixture_weights)):
            state.sums[row, k] += rate * (mixture_weights[k] - state.sums[row, k])
            state.means[row, k] = state.sums[row, k] / state.weights[row]
    for k in range(len(mixture_weights)):
        quiet = state.means[QUIET, k]
        own_share = clipped((mixture_weights[k] - quiet * (quiet > state.means[TALKING, k])) / FULL_WEIGHT)
        state.speech[k] = max(state.vad.presence[k] * own_share, SPEECH_FORGETTING * state.speech[k])
    _discount_reflections(state)


@kernel
def _discount_reflections(state: Activity) -> None:
    """A reflection is a voice too, and has a share of the frame, but it is far softer than the talker."""
    loudest = 0.0
    for k in range(len(state.peaks)):
        state.peaks[k] = max(state.powers[k], SPEECH_FORGETTING * state.peaks[k]) + TINY
        loudest = max(loudest, state.speech[k] * state.peaks[k])
    for k in range(len(state.peaks)):
        state.talking[k] = state.speech[k] * clipped(state.peaks[k] / (state.reflection_share * loudest + TINY))
