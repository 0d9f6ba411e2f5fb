"""What is heard while there are no beams: one microphone, or a sum of channels that are no array."""

from collections.abc import Mapping

import numpy as np

from hearbeam.engine.beams.parameters import BeamParameters
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.frontend.observation import Observer
from hearbeam.engine.mixer.parameters import MixerParameters, for_any_sound, for_voices
from hearbeam.engine.postfilter.parameters import ADAPTATION_RATE, NO_ECHO, PostFilterParameters, PostFilterSetUp
from hearbeam.engine.postfilter.residual_echo import ResidualEcho
from hearbeam.engine.scene.activity import Activity, detect_speech
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.kernels.layout import Vector
from hearbeam.stft.analysis import Analysis
from hearbeam.stft.ring import SampleRing


class PlainMix:
    """A causal one takes out residual echo, and finds out whether anybody talks.

    A single microphone of no named array also gets the learned post-filter. What is left of a named array passes as it
    is, since its aim may be on any sound and one microphone cannot tell which that is.

    Attributes:
        beams: Weights that are the channels' gains, the same for each of the stream's voices.
        speech: The probability that anybody talks, or 1 if that is not known.
    """

    def __init__(
        self, gains: Mapping[int, float], voices: int, configuration: Configuration, *, is_single: bool = False
    ) -> None:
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
        self._is_single_microphone = is_single
        self._activity = Activity.create(manifold, 1, tuning.dominance)
        one_microphone = manifold.of(manifold.microphones[:1])
        self._off = PostFilterSetUp(one_microphone, voices, configuration.settings, tuning.post_filter).off
        self._off.states[ADAPTATION_RATE] = 1

    def is_unchanged(self, settings: Settings) -> bool:
        """Whether it is just a microphone's samples."""
        return list(self.gains.values()) == [1] and not (self._has_echo or self._reduces_noise(settings))

    def update(self, analysis: Analysis, ring: SampleRing, end: int, settings: Settings) -> None:
        """Learn from the frame before sample number `end`."""
        configuration = self._configuration
        detects_speech = configuration.detects_speech or self._reduces_noise(settings)
        if configuration.is_offline or not (ring.has_echo or detects_speech):
            return
        if not self._observer.observe(analysis, ring.clean, end):
            return
        weights: Vector = self._weights
        if ring.has_echo:
            self._residual_echo.update(ring, end, self._observer, [weights])
            self._has_echo = True
            [(near_end, _)] = self._residual_echo.near_end_shares()
            weights = weights * near_end
        if detects_speech:
            masks = self._off.masks
            detect_speech(self._activity, self._observer.observation.frame, [weights], masks, np.ones(1, np.float32))
            self.speech = float(self._activity.voice[1])

    def mixer(self) -> MixerParameters:
        if self._is_single_microphone:
            return for_voices(self._activity, self._configuration.tuning.mixer)
        return for_any_sound(len(self.beams.weights))

    def post_filter(self, settings: Settings) -> PostFilterParameters:
        """With no blocking matrix it hears no noise, so the classic filter only suppresses the echo."""
        learned = self._reduces_noise(settings)
        if not (self._has_echo or learned):
            return self._off
        echo = self._residual_echo.parameters().repeat(len(self.beams.weights), axis=0) if self._has_echo else NO_ECHO
        return self._off._replace(echo=echo, lowest_gain=10 ** (-settings.post_filter_db / 20), learned=learned)

    def _reduces_noise(self, settings: Settings) -> bool:
        return self._is_single_microphone and settings.post_filter_kind == "learned" and settings.post_filter_db > 0
