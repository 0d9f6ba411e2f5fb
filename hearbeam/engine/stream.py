"""The engine's two halves, joined. Files, pipes, live sound, `separate` and `evaluate` all run this one stream."""

from collections.abc import Callable

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.adaptation_half import AdaptationHalf
from hearbeam.engine.audio_half import AudioHalf
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.frames import Frames
from hearbeam.engine.frontend.ahead import Replay
from hearbeam.engine.frontend.front_end import FrontEnd
from hearbeam.engine.hearing_aid import compressor_for
from hearbeam.engine.postfilter.model import load_model
from hearbeam.stft.analysis import Analysis


class Stream:
    """Blocks are C-contiguous float32, (samples, microphones) in and (samples, outputs) out, of any length."""

    def __init__(self, configuration: Configuration) -> None:
        self.configuration = configuration
        self.bank = configuration.bank
        self.model = configuration.model or load_model(configuration.settings.post_filter_model)
        microphones = len(configuration.array)

        self.front_end = _front_end(configuration)
        self.ring = self.front_end.rings[0]
        frames = Frames.create(self.bank, microphones, configuration.ears, configuration.signals)
        analysis = Analysis.filling(frames.microphones[0], self.bank)
        own_analysis = Analysis.create(microphones, self.bank) if configuration.threaded else analysis
        self.adaptation = AdaptationHalf(configuration, self.front_end, own_analysis)
        first = self.adaptation.coefficients
        self.audio = AudioHalf(configuration, self.front_end.rings, frames, analysis, first, self.model.causal)
        self.outputs = self.audio.outputs
        fade_in_s = configuration.fade_in_s
        self._compressor = compressor_for(configuration.settings, self.bank.sample_rate, fade_in_s=fade_in_s)

    def run(
        self,
        signals: Samples,
        out: Samples | None,
        features: Samples | None = None,
        *,
        adapts: bool = True,
        after_update: Callable[[], None] | None = None,
    ) -> None:
        """A block's whole path, from (signals, samples, microphones) to (signals, samples, outputs).

        It is cut wherever an update is due, so the output does not depend on the blocks' lengths. `features` gets the
        signals for the post-filter for files, if the configuration has that.
        """
        for piece in self.ring.pieces(signals.shape[-2], self.bank.period):
            coefficients = self.adaptation.coefficients
            self.front_end.write(signals[..., piece, :], coefficients.cleaning)  # echo, high-pass and WPE
            if out is not None:  # STFT, beams, mixer, post-filter and synthesis
                self.audio.process(coefficients, out[:, piece], None if features is None else features[:, piece])
                self.front_end.guard(out[:, piece])  # the volume that feedback allows
                if self._compressor:  # the fitting
                    self._compressor.process(out[0, piece])
                self.front_end.note_output(out[:, piece])
            if adapts:
                self.adaptation.catch_up(after_update)  # health, scene, steering and weights: the next coefficients

    def process(self, block: Samples, after_update: Callable[[], None] | None = None) -> Samples:
        """Run both halves in line."""
        out = np.empty((1, len(block), self.outputs), np.float32)
        self.run(block[None], out, after_update=after_update)
        return out[0]

    def render(self, block: Samples, out: Samples) -> None:
        """Run the audio half alone. If it is threaded, another thread is expected to call `adaptation.catch_up()`."""
        self.run(block[None], out[None], adapts=False)


def _front_end(configuration: Configuration) -> FrontEnd | Replay:
    if configuration.log:
        return Replay(configuration.log, len(configuration.array), configuration.bank, configuration.signals)
    front_end = FrontEnd(configuration.array, configuration.bank, configuration.tuning, configuration.signals)
    for playback in configuration.playback, configuration.own_playback:
        if playback:
            front_end.connect(playback)
    return front_end
