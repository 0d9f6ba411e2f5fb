"""The audio half's side of the mixer. In each band, the beams share a gain of 1 by their mixing weights.

That is an automatic microphone mixer's gain sharing. Every beam gives its talker as the reference microphone hears
them, so one whom two beams hear keeps their level. One weight for all bands would chop two people who talk at once.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Spectra
from hearbeam.engine import bands
from hearbeam.engine.bands import BANDS, Bands, Ramps
from hearbeam.engine.frames import Frames, Span
from hearbeam.engine.mixer import features, network
from hearbeam.engine.mixer.features import FILTERED, MASKED, MICROPHONE, OUTPUT, POWERS
from hearbeam.engine.mixer.parameters import MixerParameters
from hearbeam.engine.settings import MOST_BEAMS
from hearbeam.engine.tuning import MixerTuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.lanes import LANES
from hearbeam.kernels.layout import Reals, Row, copy, fill, get, power
from hearbeam.kernels.linalg import exponential
from hearbeam.stft.filterbank import FilterBank

SQUARED = np.float32(2 / features.PER_NEPER)
"""Turns the first feature into the logarithm of the power's square."""


class Mixer(NamedTuple):
    weights: Reals
    """(frames, beams, bands): the result."""
    latest: Reals
    """(beams, bands): the latest step's."""
    network_weight: np.float32
    powers: Reals
    """(beams, powers, bands). They are those before each beam's level is restored."""
    features: features.Features
    network: network.Network
    to_bands: Bands
    to_bins: Ramps
    bins: Reals
    rows: Reals

    @classmethod
    def create(cls, frames: Frames, bank: FilterBank, tuning: MixerTuning) -> Self:
        frequencies_hz = bank.frequencies_hz
        return cls(
            weights=np.zeros((frames.capacity, MOST_BEAMS, BANDS), np.float32),
            latest=np.zeros((MOST_BEAMS, BANDS), np.float32),
            network_weight=np.float32(tuning.network_weight),
            powers=np.zeros((MOST_BEAMS, POWERS, BANDS), np.float32),
            features=features.Features.create(frames.step * bank.hop / bank.sample_rate),
            network=network.Network.create(network.trained_weights()),
            to_bands=Bands.create(bands.averages(frequencies_hz[frequencies_hz <= bands.TOP_HZ])),
            to_bins=Ramps.create(frequencies_hz),
            bins=np.zeros((POWERS + 1, len(frequencies_hz) + LANES), np.float32),
            rows=np.zeros((2, BANDS), np.float32),
        )


@pinned
@kernel
def find_mixing_weights(
    state: Mixer,
    frames: Frames,
    parameters: MixerParameters,
    classic_gains: Reals,
    masks: Reals,
    reference: int,
    span: Span,
) -> None:
    """From `frames.beams`, with each beam's classic gains and mask."""
    beams = len(masks)
    for t in range(span.length):
        if (span.first + t) % frames.step == 0:
            microphone = frames.microphones[0, t, reference]
            for k in range(beams):
                _measure(state, frames.beams[0, k, t], microphone, classic_gains[k, t], masks[k], state.powers[k])
            features.measure(state.features, state.powers, parameters.scene_features, parameters.voice)
            if parameters.voices_only:
                network.judge(state.network, state.features.values[:beams])
            else:
                fill(state.network.votes, 0)
            _share_out(state, parameters)
        copy(state.latest, state.weights[t])


@kernel
def _measure(state: Mixer, output: Row, microphone: Row, gains: Reals, mask: Reals, out: Reals) -> None:
    rows = state.bins[:POWERS]
    heard = rows[OUTPUT, : len(mask)]
    for f in range(len(heard)):
        heard[f] = power(get(output, f))
        rows[MICROPHONE, f] = power(get(microphone, f))
    for f in range(len(heard)):
        rows[FILTERED, f] = gains[f] * gains[f] * heard[f]
        rows[MASKED, f] = mask[f] * heard[f]
    bands.gather_pairs(state.to_bands, rows, out)


@kernel
def _share_out(state: Mixer, parameters: MixerParameters) -> None:
    """A weight is the square of a beam's power, times the network's factor."""
    weights = state.latest[: len(parameters.bias)]
    votes = state.network.votes
    most = state.rows[0]
    total = state.rows[1]
    fill(most, -1e30)
    fill(total, 0)
    for k in range(len(weights)):
        for b in range(BANDS):
            learned = state.network_weight * votes[k, 0, b]
            weights[k, b] = SQUARED * state.features.values[k, 0, b] + learned + parameters.bias[k]
            most[b] = max(most[b], weights[k, b])
    for k in range(len(weights)):
        for b in range(BANDS):
            weights[k, b] = exponential(max(weights[k, b] - most[b], np.float32(-20)))
            total[b] += weights[k, b]
    for k in range(len(weights)):
        for b in range(BANDS):
            weights[k, b] /= total[b]


@pinned
@kernel
def mix(state: Mixer, spectra: Spectra, widths: NDArray[np.intp], beams: int, span: Span) -> None:
    """`spectra` is (signals, beams, frames, rows, bins). The weighted sum of the beams replaces the first.

    Each row is silent from its entry in `widths` on.
    """
    gains = state.bins[POWERS]
    for k in range(beams):
        for t in range(span.length):
            if t == 0 or _differ(state.weights[t, k], state.weights[t - 1, k]):
                bands.spread(state.to_bins, state.weights[t, k], gains)
            for signal in range(len(spectra)):
                for row in range(spectra.shape[3]):
                    own = spectra[signal, k, t, row]
                    total = spectra[signal, 0, t, row, : widths[row]]
                    if k == 0:
                        for f in range(len(total)):
                            total[f] = _scaled(gains[f], total[f])
                    else:
                        for f in range(len(total)):
                            total[f] += _scaled(gains[f], own[f])


@kernel
def _scaled(gain: np.float32, value: np.complex64) -> complex:
    return complex(gain * value.real, gain * value.imag)


@kernel
def _differ(one: Reals, other: Reals) -> bool:
    differ = False
    for b in range(BANDS):
        differ |= one[b] != other[b]
    return differ
