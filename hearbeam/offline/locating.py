"""`locate` behind the echo canceller, so that a loudspeaker is not taken for a talker."""

from collections.abc import Iterable, Iterator

from numpy.typing import ArrayLike

from hearbeam.arrays import Array
from hearbeam.arrays.files import ArraySource, load_array
from hearbeam.arrays.samples import array_for, microphone_samples
from hearbeam.doa.locator import Locations, WithoutEcho, locate_blocks
from hearbeam.engine.frontend.ahead import Ahead
from hearbeam.engine.frontend.echo.far_end import near_end_only
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.offline.engine_run import at_engine_rate
from hearbeam.engine.settings import Settings
from hearbeam.stft.filterbank import FilterBank


def locate(
    audio: ArrayLike,
    array: ArraySource,
    sample_rate: float,
    *,
    count: int | None = None,
    interval_s: float = 1.0,
    playback: ArrayLike | str | None = None,
    playback_rate: float | None = None,
) -> Locations:
    """Find the talkers in a recording shaped (samples, channels).

    Args:
        audio: The recording.
        array: A preset's name, an array file's path, or an `Array`.
        sample_rate: From 8,000 to 384,000 Hz.
        count: How many talkers there are, if known: that many are reported, however weak, as long as there is any sign
            of them. By default, all that stand out from echoes and noise.
        interval_s: The length of the timeline's intervals.
        playback, playback_rate: What a loudspeaker played, as `enhance` takes it. Its echo is no talker.
    """
    array = load_array(array)
    audio, played, decimation = at_engine_rate(audio, sample_rate, array, playback, playback_rate)
    heard = near_end([audio], array := array_for(array, audio.shape[1]), decimation.rate, played)
    return locate_blocks(heard, array, decimation.rate, count=count, interval_s=interval_s)


def near_end(
    blocks: Iterable[ArrayLike], array: Array, sample_rate: float, playback: Playback | None
) -> Iterable[ArrayLike | WithoutEcho]:

    def cancelled() -> Iterator[WithoutEcho]:
        bank = FilterBank.design(sample_rate, 32)
        ahead = Ahead(array, bank, Settings.parse({"target": 0, "method": "delay-and-sum"}), 1, playback)
        for taps in ahead.cleaned(microphone_samples(block, array)[None] for block in blocks):
            yield WithoutEcho(near_end_only(taps[:, 0], bank.sample_rate) if taps[2].any() else taps[0, 0], taps[2, 0])

    return cancelled() if playback else blocks
