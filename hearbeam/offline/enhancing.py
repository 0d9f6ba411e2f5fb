"""A whole recording to one clear signal, with an array or blind."""

import collections
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.arrays.files import ArraySource, load_array
from hearbeam.arrays.samples import array_for, at_full_scale, microphone_samples, two_dimensional
from hearbeam.arrays.unknown import unknown_array
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.enhancer import mono_or_stereo
from hearbeam.engine.hearing_aid import compressor_for, refuse_automatic_gain, with_ears
from hearbeam.engine.options import Options
from hearbeam.engine.scene.given_mask import GivenMask
from hearbeam.engine.settings import Settings
from hearbeam.errors import HearbeamWarning, InputError
from hearbeam.offline.aim_check import AimCheck
from hearbeam.offline.conservation import conserved, input_to_compare
from hearbeam.offline.engine_run import EngineRun, finished
from hearbeam.offline.inputs import Input, given_headings, given_input
from hearbeam.offline.levelling import Levelling
from hearbeam.offline.passes import run_passes
from hearbeam.offline.request import Mode, Request, refuse_what_needs_an_array
from hearbeam.offline.speech_record import SpeechRecord
from hearbeam.stft.chunks import side_by_side

Enhanced = tuple[Iterator[Samples], Callable[[int], float]]
"""Blocks of (samples, outputs), and the probability of speech in any frame of those so far, by its number."""


def enhance(
    audio: ArrayLike,
    array: ArraySource | None = None,
    sample_rate: float | None = None,
    target: Any = "all",
    *,
    mask: ArrayLike | None = None,
    heading: ArrayLike | None = None,
    playback: ArrayLike | str | None = None,
    playback_rate: float | None = None,
    **settings: Unpack[Options],
) -> Samples:
    """Pick the voices, or one of them, out of a whole recording shaped (samples, channels).

    The arguments are those of `Enhancer`, except that without a `latency_ms` it uses 64 and learns from the
    first ten seconds before it starts. The result lines up with the input, and is shaped (samples,), or (samples, 2)
    if binaural. Without an `array` it works blind, on 1 to 32 channels of any kind, and keeps every voice. With a
    `latency_ms` it then learns the microphones' shape as it goes. The sample rate may be up to 384,000 Hz.

    A `mask` replaces the engine's estimate of the target's share of each bin. It is (frames, bins) on any even grid,
    from the first sample to the last and from 0 Hz to half the sample rate.

    A `heading` says how the array turned, to the left of where the directions hold: rows of (time_s, heading_deg), or
    degrees that are spread evenly from the first sample to the last.

    A `playback` is what a loudspeaker played, whose echo is then cancelled: mono or stereo samples of any length that
    start with the recording, at `playback_rate` if that differs. It may also be "channel:N" of the audio, or "none" to
    leave a preset's playback channel alone.
    """
    if sample_rate is None:
        raise InputError("Give the recording's sample rate by name, as in enhance(audio, sample_rate=16000).")
    known = None if array is None else load_array(array)
    recording, length, decimation = given_input(audio, sample_rate, known, playback, playback_rate)
    request = Request(known, Settings.parse(with_ears({"target": target, **settings}, known)), Mode.given(settings))
    if known:
        request = request._replace(
            mask=None if mask is None else GivenMask(mask, length, decimation.factor),
            headings=given_headings(heading, length, decimation.rate),
            array=array_for(known, recording.channels),
        )
    else:
        refuse_what_needs_an_array(request.settings, request.mode, has_more=mask is not None or heading is not None)
    return mono_or_stereo(np.concatenate(list(decimation.up(enhance_blocks(recording, request)))))


def enhance_blocks(recording: Input, request: Request) -> Iterator[Samples]:
    """`enhance` for a recording that comes in blocks, in bounded memory. Results are (samples, outputs).

    If the request `takes_passes`, all but the last run at once. Otherwise only the settings are checked at once.
    """
    levelling = Levelling(recording.sample_rate)
    if not request.array and request.mode is Mode.CAUSAL:
        request = request._replace(array=unknown_array(recording.channels))
    if request.levels:
        refuse_automatic_gain(request.settings)
        recording = recording._replace(blocks=_heard_by(levelling, recording.blocks, request.array))
    compressor = compressor_for(request.settings, recording.sample_rate)
    request = request._replace(settings=request.settings.unfitted)  # the fitting must follow any network for files
    if request.array and not request.takes_passes:
        blocks, speech_in = _in_one_pass(recording, request.array, request)
    else:
        blocks, speech_in = _in_passes(recording, request)
    if compressor:
        return map(compressor.compressed, blocks)
    return levelling.levelled(blocks, speech_in) if request.levels else blocks


def _heard_by(levelling: Levelling, blocks: Iterable[ArrayLike], array: Array | None) -> Iterator[ArrayLike]:
    for block in blocks:
        levelling.hear(microphone_samples(block, array) if array else at_full_scale(two_dimensional(block)))
        yield block


def _in_one_pass(recording: Input, array: Array, request: Request) -> Enhanced:
    settings = request.settings
    configuration = Configuration(
        array,
        recording.sample_rate,
        settings,
        tuning=request.tuning.engine,
        playback=recording.playback,
        headings=request.headings,
        mask=request.mask,
        detects_speech=request.levels,
    )
    run = EngineRun(configuration, request.mode)
    stream = run.stream
    check = AimCheck(stream)
    speech = SpeechRecord(stream)
    wants_every_voice = not (settings.aim or settings.interferers or request.mask)
    waiting = collections.deque[Samples]()

    def after_update() -> None:
        check.listen()
        if request.levels:
            speech.add()

    def queued(blocks: Iterable[Samples]) -> Iterator[Samples]:
        """The input waits in a queue until its output has come."""
        for versions in blocks:
            waiting.append(input_to_compare(versions[:, 0], stream.bank.period))
            yield versions

    def inputs() -> Iterator[Samples]:
        while waiting:
            yield waiting.popleft()

    def outputs() -> Iterator[Samples]:
        signals = run.prepared(microphone_samples(block, array)[None] for block in recording.blocks)
        if request.mode is Mode.FILE and wants_every_voice:
            sound = (block[0] for block in finished(stream, queued(signals), after_update))
            both = side_by_side([sound, inputs()])
            yield from conserved(both, configuration.ears, recording.sample_rate, [0], request.tuning.output)
        else:
            yield from (block[0] for block in finished(stream, signals, after_update))
        check.finish()
        if request.headings:
            request.headings.check_cover((stream.ring.count - stream.ring.origin) / recording.sample_rate)

    return outputs(), speech.of_anyone


def _in_passes(recording: Input, request: Request) -> Enhanced:
    """The talkers are found as for `separate`, and mixed."""
    signals = run_passes(recording, request)
    if not (signals.has_voices or request.array):
        warnings.warn(
            "Nobody seems to talk in this recording, so the output is only a mix of its channels. "
            "If someone does, give the --array, or record with the microphones nearer to them.",
            HearbeamWarning,
            stacklevel=2,
        )

    def mixes_and_inputs() -> Iterator[Samples]:
        """Two mixes: the real one, and one with each voice at its loudest in any channel, to detect lost speech by."""
        done = 0
        for block in signals.blocks():
            inputs = signals.stored.scratch.read(signals.inputs, done, len(block))
            yield np.c_[block.sum(axis=1), block @ signals.reach, inputs]
            done += len(block)

    references = range(len(signals.parts))
    mixes = conserved(mixes_and_inputs(), 2, recording.sample_rate, references, request.tuning.output)
    return (both[:, :1] for both in mixes), signals.speech_in
