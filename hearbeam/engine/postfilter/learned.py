"""The learned post-filter, which comes once, after the mixer.

Its inputs are the beams' reports, averaged with the mixing weights.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Spectra
from hearbeam.engine import bands
from hearbeam.engine.bands import BANDS
from hearbeam.engine.frames import Frames, Span, frames_per_step
from hearbeam.engine.mixer import features as mixer_features
from hearbeam.engine.postfilter import features, network, pitch, powers
from hearbeam.engine.postfilter.features import AGREEMENT, MIXING_ROWS, SPEECH, VOICE_SHARE
from hearbeam.engine.postfilter.network import Weights
from hearbeam.engine.tuning import PostFilterTuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.lanes import LANES, aligned_zeros
from hearbeam.kernels.layers import mean
from hearbeam.kernels.layout import Reals, copy, fill
from hearbeam.kernels.linalg import ONE, TINY
from hearbeam.stft.filterbank import FilterBank

KEPT_STEPS = 16
PITCH_EVERY = 2
STEADY = 0.3
"""The sound is steady noise if the feature that compares the output with its floor has a lower mean than this."""


class LearnedFilter(NamedTuple):
    long_pause: float
    gains: Reals
    """The latest step's, for each bin and some to spare."""
    applied: Reals
    """Those of each frame of the latest block."""
    features: features.Features
    pitch: pitch.Pitch
    network: network.Network
    ramps: bands.Ramps
    powers: Reals
    """The averaged report."""
    mixing: Reals
    """What the network is told of the beams that are mixed."""
    band_gains: Reals
    steps: NDArray[np.intp]
    inputs: Reals
    """A ring of the features of the latest `steps`, which training reads."""

    @classmethod
    def create(cls, bank: FilterBank, weights: Weights, tuning: PostFilterTuning) -> Self:
        return cls(
            long_pause=tuning.long_pause,
            gains=np.ones(len(bank.frequencies_hz) + LANES, np.float32),
            applied=np.ones((bank.period // bank.hop + 1, len(bank.frequencies_hz)), np.float32),
            features=features.Features.create(bank, frames_per_step(bank) * bank.hop / bank.sample_rate),
            pitch=pitch.Pitch.create(bank),
            network=network.Network.create(weights),
            ramps=bands.Ramps.create(bank.frequencies_hz),
            powers=aligned_zeros((powers.POWERS, BANDS)),
            mixing=aligned_zeros((MIXING_ROWS, BANDS)),
            band_gains=aligned_zeros((1, BANDS)),
            steps=np.zeros(1, np.intp),
            inputs=aligned_zeros((KEPT_STEPS, features.FEATURES, BANDS)),
        )


class Context(NamedTuple):
    """What stays the same through a block."""

    first_beam: int
    """The beam whose spectra are filtered."""
    beams: int
    """How many beams have been mixed into that one."""
    microphones: int
    """How many the noise is measured on."""
    voice: float
    """As `features.describe` takes it."""
    lowest_gain: float
    gate: float = 1.0


@pinned
@kernel
def post_filter(
    state: LearnedFilter,
    frames: Frames,
    context: Context,
    reports: Reals,
    scene_features: Reals,
    mixing_weights: Reals,
    span: Span,
) -> None:
    """In place, on `frames.ears`.

    `reports` is (beams, frames, powers, bands), `scene_features` are the mixer's, and its weights are
    (frames, beams, bands).
    """
    gains = state.gains
    for t in range(span.length):
        if (span.first + t) % frames.step == 0:
            _weigh_reports(state, context, reports, scene_features, t, mixing_weights[t])
            _step(state, context, frames.ears[0, context.first_beam, t, 0], gains)
        copy(gains, state.applied[t])
        for signal in range(len(frames.ears)):
            for side in range(frames.ears.shape[3]):
                spectrum = frames.ears[signal, context.first_beam, t, side]
                for f in range(len(spectrum)):
                    spectrum[f] *= gains[f]


@kernel
def _weigh_reports(
    state: LearnedFilter, context: Context, reports: Reals, scene_features: Reals, t: int, weights: Reals
) -> None:
    mixing = state.mixing
    if context.beams == 1:
        copy(reports[context.first_beam, t], state.powers)
        copy(scene_features[context.first_beam, mixer_features.SPEECH], mixing[SPEECH])
        copy(scene_features[context.first_beam, mixer_features.VOICE_SHARE], mixing[VOICE_SHARE])
        fill(mixing[AGREEMENT], 1)
        return
    fill(state.powers, 0)
    fill(mixing, 0)
    for k in range(context.beams):
        _add_weighted(weights[k], scene_features[k, mixer_features.SPEECH], mixing[SPEECH])
        _add_weighted(weights[k], scene_features[k, mixer_features.VOICE_SHARE], mixing[VOICE_SHARE])
        _add_weighted(weights[k], weights[k], mixing[AGREEMENT])
        for row in range(powers.POWERS):
            _add_weighted(weights[k], reports[k, t, row], state.powers[row])


@kernel
def _add_weighted(weights: Reals, values: Reals, total: Reals) -> None:
    for b in range(BANDS):
        total[b] += weights[b] * values[b]


@kernel
def _step(state: LearnedFilter, context: Context, spectrum: Spectra, gains: Reals) -> None:
    inputs, heard, kept = state.inputs[state.steps[0] % KEPT_STEPS], state.powers, state.band_gains[0]
    if state.steps[0] % PITCH_EVERY == 0:
        for b in range(BANDS):
            kept[b] = heard[powers.CLASSIC, b] / (heard[powers.OUTPUT, b] + TINY)
        pitch.find_pitch(state.pitch, spectrum, kept)
    features.describe(state.features, heard, state.mixing, state.pitch, context.microphones, context.voice, inputs)
    holds = mean(heard[powers.ADAPTATION_RATE]) < state.long_pause and mean(inputs[features.ABOVE_FLOOR]) < STEADY
    network.step(state.network, inputs, state.band_gains, holds)
    bands.spread(state.ramps, state.band_gains[0], gains)
    for f in range(len(gains)):
        gains[f] = min(max(np.float32(context.gate) * gains[f], np.float32(context.lowest_gain)), ONE)
    state.steps[0] += 1
