"""What is heard while there are no beams: one microphone, or a sum of channels that are no array."""

from collections.abc import Mapping

import numpy as np

from hearbeam.engine.beams.parameters import BeamParameters
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.frontend.observation import Observer
from hearbeam.engine.postfilter.parameters import PostFilterParameters, PostFilterSetUp
from hearbeam.engine.postfilter.residual_echo import ResidualEcho
from hearbeam.engine.scene.activity import Activity, detect_speech
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.kernels.layout import Vector
from hearbeam.stft.analysis import Analysis
from hearbeam.stft.ring import SampleRing


class PlainMix:
    """It has no post-filter, but a causal one still takes out residual echo, and finds out whether anybody talks.

    Attributes:
        beams: Weights that are the channels' gains, the same for each of the stream's voices.
        speech: The probability that anybody talks, or 1 if that is not known.
    """

    def __init__(self, gains: Mapping[int, float], voices: int, configuration: Configuration) -> None:
        bank = configuration.bank
        tuning = configuration.tuning
        channels = list(gains)
        self.gains = gains
        self.speech = 1.0
        self._configuration = configuration

        weights = np.zeros((voices, len(configuration.array), 2, len(bank.frequencies_hz)), np.float32)
        weights[:, channels, 0] = np.c_[list(gains.values())]
        ears = np.zeros((voices, configuration.ears, *weights.shape[2:]), np.float32)
        ears[:, :, 0] = 1
        self.beams = BeamParameters(weights, ears, np.full(ears.shape[:2], channels[0]), channels[0], falls_back=False)

        manifold = Manifold(configuration.array, bank.adaptive_frequencies_hz, tuple(channels))
        self._weights = np.ascontiguousarray(weights[0, channels, :, : manifold.shape[1]])
        self._observer = Observer(manifold, tuning.observation._replace(calibrates_gains=False))
        self._residual_echo = ResidualEcho(manifold, bank, tuning.residual_echo, 1)
        self._has_echo = False
        self._activity = Activity.create(manifold, 1, tuning.dominance)
        one_microphone = manifold.of(manifold.microphones[:1])
        self._off = PostFilterSetUp(one_microphone, voices, configuration.settings, tuning.post_filter).off

    @property
    def is_unchanged(self) -> bool:
        """Whether it is just a microphone's samples."""
        return list(self.gains.values()) == [1] and not self._has_echo

    def update(self, analysis: Analysis, ring: SampleRing, end: int) -> None:
        """Learn from the frame before sample number `end`."""
        configuration = self._configuration
        if configuration.is_offline or not (ring.has_echo or configuration.detects_speech):
            return
        if not self._observer.observe(analysis, ring.clean, end):
            return
        weights: Vector = self._weights
        if ring.has_echo:
            self._residual_echo.update(ring, end, self._observer, [weights])
            self._has_echo = True
            [(near_end, _)] = self._residual_echo.near_end_shares()
            weights = weights * near_end
        if configuration.detects_speech:
            masks = self._off.masks
            detect_speech(self._activity, self._observer.observation.frame, [weights], masks, np.ones(1, np.float32))
            self.speech = float(self._activity.voice[1])

    def post_filter(self, settings: Settings) -> PostFilterParameters:
        """With no blocking matrix it hears no noise, so the classic filter only suppresses the echo."""
        if not self._has_echo:
            return self._off
        echo = self._residual_echo.parameters().repeat(len(self.beams.weights), axis=0)
        return self._off._replace(echo=echo, lowest_gain=10 ** (-settings.post_filter_db / 20), learned=False)
