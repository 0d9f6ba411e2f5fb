"""The voice detector's network, and its state for several signals. `tools/training/vad` states it in PyTorch.

hidden           = relu(W·features)
memory           = GRU(memory, hidden)
presence, shares = sigmoid(W·(hidden, memory))
"""

import functools
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Floats
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import LANES, aligned_copy, aligned_zeros
from hearbeam.kernels.layers import add_rows, update_gru
from hearbeam.kernels.layout import Reals, copy, fill
from hearbeam.kernels.linalg import ONE, ZERO
from hearbeam.vad.features import BANDS, Features, band_of_bins, measure

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
HIDDEN, MEMORY, OUTPUTS = 64, 64, BANDS + 1
MOSTLY_VOICE = 0.4
"""A source is a talker if the shares average more than this, where it is heard."""


class Weights(NamedTuple):
    """Matrices are (inputs, outputs)."""

    dense: Reals
    dense_bias: Reals
    gru_input: Reals
    gru_state: Reals
    gru_bias: Reals
    output: Reals
    output_bias: Reals


@functools.cache
def trained_weights(path: Path = WEIGHTS_FILE) -> Weights:
    """With every layer's outputs padded to whole lanes."""
    with np.load(path) as stored:
        layers = [stored[name] for name in Weights._fields]
    return Weights(*(aligned_copy(np.pad(w, [(0, 0)] * (w.ndim - 1) + [(0, -w.shape[-1] % LANES)])) for w in layers))


class VAD(NamedTuple):
    """The signals share scratch space, so one thread at a time may step them."""

    presence: Reals
    """(signals,): the probability that a voice is audible in the latest frame."""
    shares: Reals
    """(signals, bands): the share of each band's power that is voice."""
    band_of_bin: NDArray[np.intp]
    """(bins,): bin f's share is `shares[signal, band_of_bin[f]]`."""
    weights: Weights
    features: Features
    units: Reals
    """(signals, hidden and memory)"""
    gates: Reals

    @classmethod
    def create(cls, frequencies_hz: Floats, signals: int, weights: Weights | None = None) -> Self:
        """For power spectra on these bins, which are evenly spaced from 0 Hz to 3.6 kHz or more."""
        return cls(
            aligned_zeros(signals),
            aligned_zeros((signals, BANDS)),
            band_of_bins(frequencies_hz),
            weights or trained_weights(),
            Features.create(frequencies_hz, signals),
            aligned_zeros((signals, HIDDEN + MEMORY)),
            aligned_zeros((2, 3 * MEMORY)),
        )


class Activity(NamedTuple):
    presence: Reals
    """(frames,)"""
    shares: Reals
    """(frames, bins)"""


def voice_activity(power: Reals, frequencies_hz: Floats, weights: Weights | None = None) -> Activity:
    """For one signal's power spectra, shaped (frames, bins) and 16 ms apart."""
    return continued_activity(VAD.create(frequencies_hz, 1, weights), power)


def continued_activity(state: VAD, power: Reals) -> Activity:
    """The same for the next frames of a signal, with the state that its earlier frames left."""
    presence, shares = np.zeros(len(power), np.float32), np.zeros((len(power), BANDS), np.float32)
    _detect_all(state, np.ascontiguousarray(power, np.float32), presence, shares)
    return Activity(presence, shares[:, state.band_of_bin])


@kernel
def detect(state: VAD, signal: int, power: Reals) -> None:
    """Take one signal's next frame, 16 ms after its last. Digital silence is no voice."""
    weights, units, new, old = state.weights, state.units[signal], state.gates[0], state.gates[1]
    hidden, memory = units[:HIDDEN], units[HIDDEN:]
    sounding = measure(state.features, signal, power)
    if state.features.memory.level[signal] == 0:  # the signal has not begun
        return
    copy(weights.dense_bias, hidden)
    add_rows(state.features.values, weights.dense, hidden)
    for i in range(HIDDEN):
        hidden[i] = max(hidden[i], ZERO)

    copy(weights.gru_bias, new)
    add_rows(hidden, weights.gru_input, new)
    fill(old, 0)
    add_rows(memory, weights.gru_state, old)
    update_gru(new, old, memory)

    logits = new[: len(weights.output_bias)]
    copy(weights.output_bias, logits)
    add_rows(units, weights.output, logits)
    for i in range(OUTPUTS):
        logits[i] = ONE / (ONE + np.exp(min(-logits[i], np.float32(30)))) if sounding else ZERO
    state.presence[signal] = logits[0]
    copy(logits[1:], state.shares[signal])


@kernel
def _detect_all(state: VAD, power: Reals, presence: Reals, shares: Reals) -> None:
    for t in range(len(power)):
        detect(state, 0, power[t])
        presence[t] = state.presence[0]
        copy(state.shares[0], shares[t])
