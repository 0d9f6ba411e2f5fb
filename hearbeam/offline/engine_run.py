"""A recording through one stream. The engine's delay is removed, so the output lines up with the input."""

import collections
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.configuration import Configuration, filter_bank
from hearbeam.engine.frontend.ahead import Ahead
from hearbeam.engine.frontend.front_end import FrontEnd
from hearbeam.engine.stream import Stream
from hearbeam.offline.post_filter import FilePostFilter, Output
from hearbeam.offline.request import FILE_LATENCY_MS, Mode

FIRST_PASS_S = 10.0
"""The engine hears this much of a recording's start twice, so that the first words are as clear as the rest."""

AfterUpdate = Callable[[], None] | None


class EngineRun:
    """A stream for one recording, and the front end that runs ahead of it in the mode for files."""

    def __init__(self, configuration: Configuration, mode: Mode) -> None:
        self._ahead = None
        if mode is Mode.FILE:
            settings = configuration.settings.changed(latency_ms=FILE_LATENCY_MS)
            bank = filter_bank(configuration.sample_rate, FILE_LATENCY_MS)
            inputs = configuration.signals, configuration.playback
            self._ahead = Ahead(configuration.array, bank, settings, configuration.tuning, *inputs)
            configuration = configuration.changed(settings=settings, log=self._ahead.log)
        self.stream = Stream(configuration)

    def prepared(self, blocks: Iterable[Samples], first_pass_s: float = FIRST_PASS_S) -> Iterator[Samples]:
        """From blocks of (signals, samples, microphones), whose first signal is the recording, to the stream's."""
        if not self._ahead:
            return iter(blocks)
        cleaned = self._ahead.cleaned(blocks)
        settings = self.stream.configuration.settings
        if settings.follow and settings.aim:  # the talker may have moved by the end of a first pass
            return cleaned
        return after_first_pass(self.stream, cleaned, first_pass_s)


def after_first_pass(stream: Stream, blocks: Iterator[Samples], seconds: float = FIRST_PASS_S) -> Iterator[Samples]:
    """The same blocks. Before it returns, a stream that replays has learnt from the first of them."""
    held = collections.deque[Samples]()
    wanted = math.ceil(seconds * stream.bank.sample_rate)
    for block in blocks:
        held.append(block)
        stream.run(block[..., : wanted - stream.ring.count, :], None)
        if stream.ring.count >= wanted:
            break
    for ring in stream.front_end.rings:
        ring.rewind(stream.adaptation.position)
    stream.adaptation.rewind()

    def again() -> Iterator[Samples]:
        while held:
            yield held.popleft()
        yield from blocks

    return again()


def finished(stream: Stream, blocks: Iterable[Samples], after_update: AfterUpdate = None) -> Iterator[Samples]:
    """The sound, as (signals, samples, outputs), after any post-filter for files."""
    outputs = lined_up(stream, blocks, after_update)
    configuration = stream.configuration
    if not configuration.has_file_post_filter:
        return (output.sound for output in outputs)
    lowest_gain = 10 ** (-configuration.settings.post_filter_db / 20)
    share = 1 - configuration.settings.ambience
    ears = configuration.ears
    voices = stream.outputs // ears
    rate = stream.bank.sample_rate
    post_filter = FilePostFilter(stream.model.file, voices, ears, rate, lowest_gain, share, configuration.tuning)
    return post_filter.filtered(outputs)


def lined_up(stream: Stream, blocks: Iterable[Samples], after_update: AfterUpdate = None) -> Iterator[Output]:
    """What the stream itself gives out, without its delay."""
    latency = stream.bank.latency
    signals = stream.configuration.signals
    early = latency
    microphones = len(stream.configuration.array)
    waiting = np.zeros((signals, 0, microphones), np.float32)

    def through(block: Samples, *, adapts: bool) -> Output:
        nonlocal waiting
        sound = np.empty((signals, block.shape[-2], stream.outputs), np.float32)
        features = np.empty((signals, block.shape[-2], stream.audio.features), np.float32)
        stream.run(block, sound, features, adapts=adapts, after_update=after_update)
        sound, features = sound[:, early:], features[:, early:]
        if not stream.audio.features:
            return Output(sound, features, microphones=np.empty_like(features))
        heard, waiting = np.split(np.concatenate([waiting, block[1]], axis=1), [sound.shape[1]], axis=1)
        return Output(sound, features, heard)

    for block in blocks:
        yield through(block, adapts=True)
        early = max(early - block.shape[-2], 0)
    silence = np.zeros((2, signals, latency, microphones), np.float32)
    if isinstance(stream.front_end, FrontEnd):
        stream.front_end.finish()
        silence = silence[0]
    yield through(silence, adapts=False)
