"""The half of the engine that sound passes through: a chain of spectral stages between one analysis and synthesis."""

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.beams.fallback import Fallback, fall_back
from hearbeam.engine.beams.parameters import BeamParameters
from hearbeam.engine.beams.stage import add_kept, apply_weights, scale_for_ears
from hearbeam.engine.coefficients import Coefficients
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.frames import Frames, Span
from hearbeam.engine.frequency_shift import STEP, FrequencyShift, shift
from hearbeam.engine.mixer.stage import Mixer, find_mixing_weights, mix
from hearbeam.engine.postfilter.ears import Ears, place_residual
from hearbeam.engine.postfilter.echo import EchoLevels, measure_echo
from hearbeam.engine.postfilter.files.signals import feature_rows, feature_widths, find_feature_signals
from hearbeam.engine.postfilter.gains import BeamGains, find_gains
from hearbeam.engine.postfilter.learned import Context, LearnedFilter, post_filter
from hearbeam.engine.postfilter.network import Weights
from hearbeam.engine.postfilter.parameters import PostFilterParameters
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals
from hearbeam.kernels.records import fixed
from hearbeam.stft.analysis import Analysis, analyse
from hearbeam.stft.ring import SampleRing
from hearbeam.stft.synthesis import Synthesis, resynthesise

_analyse = pinned(analyse)


class _Outputs:
    """The synthesis of every signal's and voice's spectra, which are (signals, beams, frames, rows, bins)."""

    def __init__(self, configuration: Configuration, spectra: np.ndarray, voices: int, ambience: float) -> None:
        bank = configuration.bank
        self.spectra = spectra
        self.width = voices * spectra.shape[3]
        self._syntheses = [[fixed(Synthesis.create(bank, own, ambience)) for own in each[:voices]] for each in spectra]

    def write(self, rings: list[SampleRing], ambience: float, microphones: np.ndarray, out: Samples) -> None:
        """Into (signals, samples, voices·rows). A voice's unprocessed sound is that of its row of `microphones`."""
        for signal, ring in enumerate(rings):
            for voice, synthesis in enumerate(self._syntheses[signal]):
                resynthesise(synthesis, voice, ambience, microphones, ring.echo_free, ring.count, out[signal])


class AudioHalf:
    """Safe in an audio callback: it has its buffers ready, and never waits for the adaptation half.

    There is a ring for each signal. The beams are mixed into one voice, or else each is a voice of its own.

    Attributes:
        outputs: How many there are in all.
        features: How many signals it gives for the post-filter for files. It is 0 unless that is in use.
    """

    def __init__(
        self,
        configuration: Configuration,
        rings: list[SampleRing],
        frames: Frames,
        analysis: Analysis,
        first: Coefficients,
        network: Weights,
    ) -> None:
        """The `analysis` fills in the first signal's part of the `frames`."""
        bank = configuration.bank
        tuning = configuration.tuning
        for_files = configuration.has_file_post_filter
        voices = 1 if configuration.mixes else len(first.beams.weights)
        self._rings = rings
        self._hop = bank.hop
        self._mixes = configuration.mixes

        self.frames = frames
        analyses = [analysis, *(Analysis.filling(spectra, bank) for spectra in frames.microphones[1:])]
        self._echo = EchoLevels.create(1, bank, frames.step * bank.hop / bank.sample_rate)
        self.gains = BeamGains.create(frames, bank, tuning.post_filter, gives_noise=for_files)
        self.mixer = Mixer.create(frames, bank, tuning.mixer)
        filters = 0 if for_files else voices
        self.post_filters = [LearnedFilter.create(bank, network, tuning.post_filter) for _ in range(filters)]
        self._shift = FrequencyShift.create(bank)
        self._sound = _Outputs(configuration, frames.ears, voices, first.ambience)
        self._features = _feature_outputs(configuration, frames, voices) if for_files else None
        self._widths = feature_widths(configuration.ears, bank)  # the ears come first among the features too
        self.outputs = self._sound.width
        self.features = self._features.width if self._features else 0

        # The same states, as the kernels take them.
        self._frames = fixed(frames)
        self._analyses = list(map(fixed, analyses))
        self._gains = fixed(self.gains)
        self._fallback = fixed(Fallback.create(len(bank.frequencies_hz), tuning.beams))
        self._mixer = fixed(self.mixer)
        places = configuration.ears == 2 and not for_files  # the post-filter for files does that for itself
        self._ears = fixed(Ears.create(len(bank.frequencies_hz), tuning.ears)) if places else None
        self._post_filters = list(map(fixed, self.post_filters))
        self._load_optional_stages(first)

    def _load_optional_stages(self, first: Coefficients) -> None:
        """Steering can turn them on, and no kernel may be loaded while the sound plays."""
        no_frames = Span(0, 0)
        add_kept(self._frames, first.beams.kept, no_frames)
        if self._ears is not None:
            self._place_residual(self._ears, first, no_frames)

    def process(self, coefficients: Coefficients, out: Samples, features: Samples | None = None) -> None:
        """Turn the rings' newest samples, at most one update period of them, into (signals, samples, outputs)."""
        end = self._rings[0].count
        first = -((out.shape[1] - end) // self._hop)
        span = Span(first, -(-end // self._hop) - first)
        if span.length:
            self._filter(coefficients, span)
        self._sound.write(self._rings, coefficients.ambience, coefficients.beams.ear_microphones, out)
        if self._features and features is not None:
            no_microphones = np.zeros((len(coefficients.beams.ears), self._features.spectra.shape[3]), np.intp)
            self._features.write(self._rings, 0.0, no_microphones, features)

    def _filter(self, coefficients: Coefficients, span: Span) -> None:
        """The chain of stages, for the frames that end within a block. docs/architecture.md says how to add one."""
        frames = self._frames
        beams = coefficients.beams
        count = len(beams.weights)

        self._analyse(span, beams.reference)
        _form_beams(frames, self._gains, self._fallback, beams, coefficients.post_filter, self._echo.levels, span)
        if self._features:
            self._find_features(self._features.spectra, coefficients, span)
        if count > 1:
            self._mix(coefficients, span)
        self._post_filter(coefficients, span)
        if len(beams.kept):
            add_kept(frames, beams.kept, span)
        if coefficients.shift_hz or self._shift.radians[STEP]:
            shift(self._shift, frames, coefficients.shift_hz, span)

    def _analyse(self, span: Span, reference: int) -> None:
        first_end = span.first * self._hop
        for signal, ring in enumerate(self._rings):
            _analyse(self._analyses[signal], ring.clean, first_end, span.length)
        if (ring := self._rings[0]).has_echo:
            measure_echo(self._echo, ring.echo[reference : reference + 1], first_end, span.length, self.frames.step)

    def _find_features(self, spectra: np.ndarray, coefficients: Coefficients, span: Span) -> None:
        """They are silent while the sound passes unchanged."""
        if coefficients.ambience == 1:
            spectra[:] = 0
        else:
            masks = coefficients.post_filter.masks
            beams = coefficients.beams
            mixer = coefficients.mixer
            find_feature_signals(
                self._frames, self._gains, masks, mixer, beams.reference, beams.ear_microphones, span, spectra
            )

    def _mix(self, coefficients: Coefficients, span: Span) -> None:
        """The weights are found even if the beams are not mixed, since training reads their features."""
        masks = coefficients.post_filter.masks
        reference = coefficients.beams.reference
        find_mixing_weights(self._mixer, self._frames, coefficients.mixer, self.gains.classic, masks, reference, span)
        if self._mixes:
            mix(self._mixer, self.frames.ears, self._widths, len(masks), span)
            if self._features:
                mix(self._mixer, self._features.spectra, self._widths, len(masks), span)

    def _post_filter(self, coefficients: Coefficients, span: Span) -> None:
        parameters = coefficients.post_filter
        if not parameters.learned or parameters.lowest_gain >= 1:
            return
        mixed = len(parameters.masks) if self._mixes else 1
        mixer = coefficients.mixer
        voice = mixer.voice if mixer.voices_only else -1.0
        for beam, state in enumerate(self._post_filters):
            context = Context(beam, mixed, len(parameters.microphones), voice, parameters.lowest_gain, mixer.gate)
            post_filter(
                state, self._frames, context, self.gains.reports, mixer.scene_features, self.mixer.weights, span
            )
        if self._ears is not None:
            self._place_residual(self._ears, coefficients, span)

    def _place_residual(self, state: Ears, coefficients: Coefficients, span: Span) -> None:
        microphones = coefficients.beams.ear_microphones[0]
        gains = self.post_filters[0].applied
        place_residual(state, self._frames, microphones, gains, coefficients.post_filter.lowest_gain, span)


@pinned
@kernel
def _form_beams(
    frames: Frames,
    gains: BeamGains,
    fallback: Fallback,
    beams: BeamParameters,
    post_filter: PostFilterParameters,
    echo_levels: Reals,
    span: Span,
) -> None:
    """The stages that every stream has, from the microphones' spectra to each beam's at the ears."""
    apply_weights(frames, beams.weights, span)
    find_gains(gains, frames, post_filter, echo_levels, span)
    if beams.falls_back:
        fall_back(fallback, frames, len(beams.weights), beams.reference, span)
    scale_for_ears(frames, beams.ears, gains.applied, span)


def _feature_outputs(configuration: Configuration, frames: Frames, voices: int) -> _Outputs:
    *outer, ears, bins = frames.ears.shape
    return _Outputs(configuration, np.zeros((*outer, feature_rows(ears), bins), np.complex64), voices, 0.0)
