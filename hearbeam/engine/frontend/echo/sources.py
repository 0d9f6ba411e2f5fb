"""Where the playback comes from: samples of its own, or channels of the recording."""

import re
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.arrays import Array
from hearbeam.arrays.samples import array_for, two_dimensional
from hearbeam.engine.frontend.echo.playback import Playback, playback_samples
from hearbeam.engine.frontend.echo.resampler import Resampler
from hearbeam.errors import InputError
from hearbeam.stft.filterbank import FilterBank

NONE = "none"


def names_channels(text: str) -> bool:
    return text.lower().startswith("channel:") or text.lower() == NONE


class Channels(NamedTuple):
    """How a recording is shared out."""

    playback: list[int]
    rest: list[int]
    """Those that the microphones are found among. Playback that was added to a device's own channels is left out."""

    @classmethod
    def plan(cls, named: str | None, array: Array | None, count: int) -> Self:
        """Unless any are `named`, the playback's are those that the device returns it on."""
        if named is None:
            own = list(array.playback_channels) if array else []
            return cls(own if array and count > max([len(array), *own]) else [], list(range(count)))
        own = named_channels(named)
        if max(own, default=0) >= count:
            raise InputError(f"There is no channel {max(own)} for the playback. The audio has 0 to {count - 1}.")
        rest = [channel for channel in range(count) if channel not in own]
        if array is None or (count != array.channel_count and _fits(array_for(array, len(rest)), len(rest))):
            return cls(own, rest)
        for channel in set(own) & set(range(count) if count == len(array) else array.channels):
            raise InputError(
                f"Channel {channel} is a microphone of {array.name}. Name the playback's, counting from 0."
            )
        return cls(own, list(range(count)))

    def split(self, block: np.ndarray, playback: Playback) -> np.ndarray:
        """Offer the one part, and return the other."""
        playback.offer(playback_samples(block[:, self.playback]))
        return block if len(self.rest) == block.shape[1] else block[:, self.rest]


def named_channels(named: str) -> list[int]:
    if not (found := re.fullmatch(r"none|channel:([0-9]{1,3})(?:,([0-9]{1,3}))?", named.lower().replace(" ", ""))):
        raise InputError(f"The playback is 'channel:N', 'channel:N,M' for stereo, or 'none', not '{named:.60}'.")
    return [int(number) for number in found.groups() if number]


def _fits(array: Array, count: int) -> bool:
    return count in (len(array), array.channel_count)


def given_playback(
    playback: ArrayLike | str | None, own_rate: float | None, audio: ArrayLike, array: Array | None, sample_rate: float
) -> tuple[Playback | None, np.ndarray]:
    """A caller's playback for a whole recording, and the rest of the recording."""
    rate, samples = FilterBank.design(sample_rate, 5).sample_rate, two_dimensional(audio)
    if not (playback is None or isinstance(playback, str)):
        return Playback.whole([playback_samples(playback)], rate if own_rate is None else own_rate, rate), samples
    if own_rate is not None:
        raise InputError("playback_rate is the rate of the samples in playback. Give those too, or leave it out.")
    if not (channels := Channels.plan(playback, array, samples.shape[1])).playback:
        return None, samples
    return (own := Playback(rate, is_named=playback is not None)), channels.split(samples, own)


class BlockwisePlayback:
    """A caller's playback that comes with each block.

    Attributes:
        playback: `None` until there has been any.
    """

    def __init__(self, own_rate: float | None, sample_rate: int) -> None:
        self.playback: Playback | None = None
        self._rate, self._offered = sample_rate, 0
        self._resample = Resampler(sample_rate if own_rate is None else own_rate, sample_rate)

    def part(
        self, block: ArrayLike, given: ArrayLike | str | None, array: Array
    ) -> tuple[np.ndarray | None, np.ndarray]:
        """Its samples for a block, if any, and the rest of the block."""
        samples = two_dimensional(block)
        if not (given is None or isinstance(given, str)):
            return playback_samples(given), samples
        if not (given or array.playback_channels):
            return None, samples
        own, rest = Channels.plan(given, array, samples.shape[1])
        return (playback_samples(samples[:, own]), samples[:, rest]) if own else (None, samples)

    def add(self, samples: np.ndarray | None, start: int, length: int, *, named: bool, resampled: bool) -> None:
        """For the block from sample number `start` on. Without any, it is silent until the block's end."""
        if samples is not None and not self.playback:
            self.playback = Playback(self._rate, is_named=named)
            self.playback.count = self._offered = start
        if self.playback:
            if samples is None:
                samples = np.zeros((max(start + length - self._offered, 0), 1), np.float32)
            else:
                samples = self._resample(samples.copy()) if resampled else samples
            self.playback.offer(samples)
            self._offered += len(samples)
