"""A whole recording to one clear signal, with an array or blind."""

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Samples
from hearbeam.arrays.files import ArraySource, load_array
from hearbeam.arrays.samples import array_for
from hearbeam.engine.enhancer import mono_or_stereo
from hearbeam.offline.engine_run import Mode, at_engine_rate, enhance_blocks, given_headings
from hearbeam.engine.options import Options
from hearbeam.engine.scene.given_mask import GivenMask
from hearbeam.engine.settings import Settings
from hearbeam.errors import InputError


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
    if binaural. Without an `array` it works blind, on 1 to 32 channels of any kind, and keeps every voice. The sample
    rate may be up to 384,000 Hz.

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
    audio, played, decimation = at_engine_rate(audio, sample_rate, known, playback, playback_rate)
    parsed, mode, rate = Settings.parse({"target": target, **settings}), Mode.given(settings), decimation.rate
    if known:
        given = None if mask is None else GivenMask(mask, len(audio), decimation.factor)
        headings, known = given_headings(heading, len(audio), rate), array_for(known, audio.shape[1])
        outputs = enhance_blocks([audio], known, rate, parsed, mode, given, headings, played)
    else:
        from hearbeam.offline.enhancing import enhance_blind, refuse_what_needs_an_array

        refuse_what_needs_an_array(parsed, mode, has_more=mask is not None or heading is not None)
        outputs = enhance_blind([audio], audio.shape[1], rate, parsed, played)
    return mono_or_stereo(np.concatenate(list(decimation.up(outputs))))
