"""Whole signals: the engine's delay is removed, so the output lines up with the input and has its length."""

import collections
import enum
import math
from collections.abc import Collection, Iterable, Iterator
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Samples
from hearbeam.arrays.array import MAX_CHANNELS, Array
from hearbeam.arrays.samples import at_full_scale, microphone_samples, two_dimensional
from hearbeam.offline.aim_check import AimCheck
from hearbeam.offline.conservation import conserved, witness
from hearbeam.engine.frontend.ahead import Ahead
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.frontend.echo.sources import given_playback
from hearbeam.engine.frontend.front_end import FrontEnd
from hearbeam.offline.post_filter import post_filtered
from hearbeam.engine.scene.given_mask import GivenMask
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.headings import Headings
from hearbeam.engine.stream import Stream, filter_bank
from hearbeam.stft.chunks import side_by_side
from hearbeam.stft.resampling import Decimation

FILE_LATENCY_MS = 64.0
FIRST_PASS_S = 10.0
"""The engine hears this much of a recording's start twice, so that the first words are as clear as the rest."""


class Mode(enum.Enum):
    CAUSAL = "as it would run live, at the settings' latency"
    FILE = "with long frames, a front end that runs ahead, and a first pass"

    @classmethod
    def given(cls, names: Collection[str]) -> Self:
        """By the settings that a user has named: one who names a latency means it."""
        return cls(cls.CAUSAL if "latency_ms" in names else cls.FILE)


def given_headings(values: ArrayLike | None, samples: int, sample_rate: float) -> Headings | None:
    decimation = Decimation(sample_rate)
    return None if values is None else Headings.parse(values, samples / decimation.factor / decimation.rate)


def at_engine_rate(
    audio: ArrayLike, sample_rate: float, array: Array | None, playback: ArrayLike | str | None, own_rate: float | None
) -> tuple[np.ndarray, Playback | None, Decimation]:
    """A caller's whole recording and its playback, at a rate that the engine takes, and the way back from that rate."""
    samples, decimation = two_dimensional(audio), Decimation(sample_rate)
    if decimation.factor > 1 and samples.shape[1] <= MAX_CHANNELS:  # a wider one is refused later
        samples = np.concatenate(list(decimation.down([at_full_scale(samples)])))
    if own_rate is None and not (playback is None or isinstance(playback, str)):
        own_rate = round(sample_rate)
    played, samples = given_playback(playback, own_rate, samples, array, decimation.rate)
    return samples, played, decimation


def enhance_blocks(
    blocks: Iterable[ArrayLike],
    array: Array,
    sample_rate: float,
    settings: Settings,
    mode: Mode,
    mask: GivenMask | None = None,
    headings: Headings | None = None,
    playback: Playback | None = None,
) -> Iterator[Samples]:
    """`enhance` for a recording that comes in blocks, in bounded memory. Results are (samples, outputs).

    The settings are checked at once, before any block is read.
    """
    run = Run(array, sample_rate, settings, mode, playback=playback)
    run.stream.adaptation.mask, run.stream.adaptation.heading.given = mask, headings

    def outputs() -> Iterator[Samples]:
        signals = run.prepared(microphone_samples(block, array)[None] for block in blocks)
        check = AimCheck(run.stream.adaptation, run.stream.ring, run.stream.bank)
        if mode is Mode.FILE and not (settings.aim or settings.interferers or mask):
            yield from _with_speech_conserved(run.stream, signals)
        else:
            yield from (block[0] for block in without_delay(run.stream, signals))
        check.finish()
        if headings:
            headings.check_cover((run.stream.ring.count - run.stream.ring.origin) / sample_rate)

    return outputs()


def _with_speech_conserved(stream: Stream, blocks: Iterable[Samples]) -> Iterator[Samples]:
    """From the front end's taps to (samples, outputs). The input waits in a queue until its output has come."""
    waiting = collections.deque[Samples]()

    def witnessed() -> Iterator[Samples]:
        for taps in blocks:
            waiting.append(witness(taps[:, 0], stream.bank.period))
            yield taps

    def inputs() -> Iterator[Samples]:
        while waiting:
            yield waiting.popleft()

    outputs = (block[0] for block in without_delay(stream, witnessed()))
    ears = 1 + stream.adaptation.settings.binaural
    return conserved(side_by_side([outputs, inputs()]), ears, stream.bank.sample_rate, references=[0])


class Run:
    """A stream for one recording, and what is done to the recording before it goes through."""

    def __init__(
        self,
        array: Array,
        sample_rate: float,
        settings: Settings,
        mode: Mode,
        signals: int = 1,
        *,
        mixes: bool = True,
        playback: Playback | None = None,
    ) -> None:
        self._ahead = None
        if mode is Mode.FILE:
            settings = settings.changed(latency_ms=FILE_LATENCY_MS)
            self._ahead = Ahead(array, filter_bank(sample_rate, FILE_LATENCY_MS), settings, signals, playback)
        self._has_first_pass = not (settings.follow and settings.aim)  # a talker may have moved
        log = self._ahead.log if self._ahead else None
        self.stream = Stream(array, sample_rate, settings, mixes=mixes, signals=signals, log=log, playback=playback)

    def prepared(self, blocks: Iterable[Samples], first_pass_s: float = FIRST_PASS_S) -> Iterator[Samples]:
        """From blocks of (signals, samples, microphones), whose first signal is the recording, to the stream's."""
        if not self._ahead:
            return iter(blocks)
        cleaned = self._ahead.cleaned(blocks)
        return after_first_pass(self.stream, cleaned, first_pass_s) if self._has_first_pass else cleaned


def after_first_pass(stream: Stream, blocks: Iterator[Samples], seconds: float = FIRST_PASS_S) -> Iterator[Samples]:
    """The same blocks. Before it returns, a stream that replays has learnt from the first of them."""
    held, wanted = collections.deque[Samples](), math.ceil(seconds * stream.bank.sample_rate)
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


def without_delay(stream: Stream, blocks: Iterable[Samples]) -> Iterator[Samples]:
    """The output, as (signals, samples, outputs), lined up with the input."""
    if not stream.looks_ahead:
        return lined_up(stream, blocks)
    settings, rate = stream.adaptation.settings, stream.bank.sample_rate
    gains = 10 ** (-settings.post_filter_db / 20), 1 - settings.ambience
    return post_filtered(lined_up(stream, blocks), stream.model.file, 1 + settings.binaural, rate, *gains)


def lined_up(stream: Stream, blocks: Iterable[Samples]) -> Iterator[Samples]:
    """All of the stream's own outputs."""
    early = latency = stream.bank.latency
    signals, microphones = len(stream.front_end.rings), len(stream.ring.samples)

    def through(block: Samples, *, adapts: bool) -> Samples:
        stream.run(block, out := np.empty((signals, block.shape[-2], stream.outputs), np.float32), adapts=adapts)
        return out[:, early:]

    for block in blocks:
        yield through(block, adapts=True)
        early = max(early - block.shape[-2], 0)
    silence = np.zeros((2, signals, latency, microphones), np.float32)
    if isinstance(stream.front_end, FrontEnd):
        stream.front_end.finish()
        silence = silence[0]
    yield through(silence, adapts=False)
