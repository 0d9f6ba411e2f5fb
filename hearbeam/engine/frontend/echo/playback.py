"""What the loudspeaker was given to play, kept in step with the microphones."""

import collections
import itertools
from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Samples
from hearbeam.arrays.samples import at_full_scale, two_dimensional
from hearbeam.engine.frontend.echo.resampler import Resampler
from hearbeam.errors import InputError
from hearbeam.kernels.compiler import exact_kernel
from hearbeam.stft.ring import LOUDEST

KEPT_S = 4
MID, SIDE = range(2)
"""Stereo is kept as its sum and difference. Two channels that are much alike would be slow to tell apart."""


class Playback:
    """A ring, like `SampleRing`. It is filled from what has been offered, or else by a device that calls `write`.

    Attributes:
        count: How many samples have been written.
        references: 1, or 2 once the two channels have differed.
        is_whole: All of it is at hand, so it can be taken faster or slower than the microphones, as its clock runs.
        is_named: The user asked for it, and wants to hear if it is of no use.
        is_own: It is known to be the engine's own output, and nothing else.
    """

    def __init__(self, sample_rate: int, *, is_named: bool = True, is_own: bool = False) -> None:
        self.samples = np.full((2, 2 * KEPT_S * sample_rate), 0, np.float32)
        self.count = 0
        self.references = 1
        self.is_whole = False
        self.is_named = is_named
        self.is_own = is_own
        self._offered, self._silence = collections.deque[Samples](), np.zeros((sample_rate, 1), np.float32)
        self._rest: Iterator[Samples] | None = None
        self._remembered: list[Samples] | None = None

    @classmethod
    def whole(cls, blocks: Iterable[ArrayLike], own_rate: float, sample_rate: int) -> Self:
        """From blocks that start with the recording. Silence follows them."""
        playback, pieces = cls(sample_rate), (piece for block in blocks for piece in _seconds(block, sample_rate))
        resample = Resampler(own_rate, sample_rate)
        playback._rest = map(resample, itertools.chain(pieces, itertools.repeat(playback._silence)))
        playback.is_whole = True
        return playback

    def offer(self, block: Samples) -> None:
        """Queue (samples, 1 or 2 channels), which must stay as it is until the microphones have caught up."""
        self._offered.append(block)

    def fill(self, count: int) -> None:
        """Write what is at hand, up to this count."""
        while self.count < count and (self._offered or self._rest):
            self.write(self.take(count - self.count))

    def take(self, most: int) -> Samples:
        """The next samples that are at hand, which are then not written."""
        block = self._offered.popleft() if self._offered else next(self._rest or iter(()))
        if len(block) > most:
            self._offered.appendleft(block[most:])
        return block[:most]

    def write(self, block: Samples) -> None:
        if _write(block, self.count, self.samples):
            self.references = 2
        if self._remembered is not None:
            self._remembered.append(block)
        self.count += len(block)

    def latest(self, end: int, length: int) -> Samples:
        """The mid channel's samples before number `end`."""
        start = (end - length) % (self.samples.shape[1] // 2)
        return self.samples[MID, start : start + length]

    def stereo(self, first: int, end: int) -> Samples:
        """A copy of those samples, as far as the ring still holds them, shaped (samples, 2)."""
        capacity = self.samples.shape[1] // 2
        first = max(first, end - capacity // 2)
        mid, side = self.samples[:, first % capacity :][:, : end - first]
        return np.c_[mid + side, mid - side]

    def remember(self) -> None:
        """Keep all that is written, for `rewind`."""
        self._remembered = []

    def rewind(self) -> None:
        self._offered.extendleft(reversed(self._remembered or []))
        self.samples[:], self.count, self._remembered = 0, 0, None


def playback_samples(audio: ArrayLike) -> Samples:
    samples = two_dimensional(audio)
    if samples.shape[1] not in (1, 2):
        advice = "Pass playback.T." if len(samples) <= 2 else "Mix it down to what the loudspeakers get."
        raise InputError(f"Playback is mono or stereo, and this has {samples.shape[1]} channels. {advice}")
    return at_full_scale(samples)


def _seconds(block: ArrayLike, length: int) -> list[Samples]:
    samples = playback_samples(block)
    return np.split(samples, range(length, len(samples), length))


@exact_kernel
def _write(block: Samples, count: int, ring: Samples) -> bool:
    """Return whether it is stereo. What is not a number becomes silence."""
    capacity, differs = ring.shape[1] // 2, False
    for n in range(len(block)):
        left, right, place = block[n, 0], block[n, -1], (count + n) % capacity
        if not (abs(left) <= LOUDEST and abs(right) <= LOUDEST):
            left = right = np.float32(0)
        ring[MID, place] = ring[MID, place + capacity] = (left + right) / 2
        ring[SIDE, place] = ring[SIDE, place + capacity] = (left - right) / 2
        differs |= left != right
    return differs
