"""The engine's two halves, joined. Files, pipes, live sound, `separate` and `evaluate` all run this one stream."""

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.engine.adaptation_half import AdaptationHalf
from hearbeam.engine.audio_half import AudioHalf
from hearbeam.engine.frontend.ahead import Log, Replay
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.frontend.front_end import FrontEnd
from hearbeam.engine.postfilter.model import load_model
from hearbeam.engine.settings import Settings
from hearbeam.errors import InputError
from hearbeam.stft.analysis import Analysis
from hearbeam.stft.filterbank import FilterBank

FRAME_S, FRAME_PER_LATENCY = 0.048, 1.5
"""Longer frames cancel more of an interferer's reverberation, but cost more: 64 ms gains 0.15 dB for a third more work.
32 ms saves a sixth to a third, but loses 0.25 dB in measured rooms and recovers more slowly from overload."""


def filter_bank(sample_rate: float, latency_ms: float) -> FilterBank:
    return FilterBank.design(sample_rate, latency_ms, max(FRAME_S, FRAME_PER_LATENCY * latency_ms / 1000))


class Stream:
    """Blocks are C-contiguous float32, (samples, microphones) in and (samples, outputs) out, of any length.

    Args:
        mixes: Without this, each of `settings.also` gets outputs of their own, after the target's.
        signals: How many go through. All but the first are shadows, which get its filters and influence nothing.
        log: That of a front end that has run ahead. The stream then takes what came out of that, and leaves the
            learned post-filter to the one for files: it `looks_ahead`.
        threaded: The halves will run on two threads, and so cannot share their transforms.
        playback: What a loudspeaker plays, whose echo is to be cancelled.
    """

    def __init__(
        self,
        array: Array,
        sample_rate: float,
        settings: Settings,
        *,
        mixes: bool = True,
        signals: int = 1,
        log: Log | None = None,
        threaded: bool = False,
        playback: Playback | None = None,
    ) -> None:
        if settings.binaural and not array.positions_m.any():
            raise InputError(f"binaural needs a left and a right microphone, and {array.name} has none. Leave it out.")
        self.bank = bank = filter_bank(sample_rate, settings.latency_ms)
        self.front_end = Replay(log, len(array), bank, signals) if log else FrontEnd(array, bank, signals)
        if playback and isinstance(self.front_end, FrontEnd):
            self.front_end.cancel_echo_of(playback)
        self.ring = self.front_end.rings[0]
        analysis = Analysis.create(len(array), bank)
        self.adaptation = AdaptationHalf(self.front_end, analysis, bank, array, settings)
        self.model = load_model(settings.post_filter_model)
        self.looks_ahead = bool(log) and settings.post_filter_kind == "learned" and settings.post_filter_db > 0
        shared, weights = None if threaded else analysis, None if self.looks_ahead else self.model.causal
        self.audio = AudioHalf(self.front_end.rings, bank, self.adaptation.design, shared, weights, mixes=mixes)
        self.outputs = self.audio.outputs

    def run(self, signals: Samples, out: Samples | None, *, adapts: bool = True) -> None:
        """A block's whole path, from (signals, samples, microphones) to (signals, samples, outputs).

        It is cut wherever an update is due, so the output does not depend on the blocks' lengths.
        """
        for piece in self.ring.pieces(signals.shape[-2], self.bank.period):
            design = self.adaptation.design
            self.front_end.write(signals[..., piece, :], design.cleaning)  # echo, high-pass and WPE, into the ring
            if out is not None:
                self.audio.process(design, out[:, piece])  # STFT, beams, mixer, post-filter, resynthesis
            if adapts:
                self.adaptation.catch_up()  # health, scene, statistics, weights: the next design

    def process(self, block: Samples) -> Samples:
        """Run both halves in line."""
        self.run(block[None], out := np.empty((1, len(block), self.outputs), np.float32))
        return out[0]

    def render(self, block: Samples, out: Samples) -> None:
        """Run the audio half alone. If it is `threaded`, another thread is expected to call `adaptation.catch_up()`."""
        self.run(block[None], out[None], adapts=False)
