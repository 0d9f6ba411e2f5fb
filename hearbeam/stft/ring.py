"""The most recent samples: the bounded buffer between the engine's two halves."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Samples
from hearbeam.kernels.compiler import exact_kernel, kernel
from hearbeam.kernels.layout import Row, copy
from hearbeam.stft.filterbank import FilterBank

KEPT_S = 0.5
LOUDEST = np.float32(1e12)
"""Powers are held in float32, and must not overflow."""


def repaired(samples: Samples) -> Samples:
    """With silence in place of what is not a number, or is absurdly large, as a ring stores it."""
    return np.where(abs(samples) <= LOUDEST, samples, np.float32(0))


class SampleRing:
    """A ring that one thread writes and another reads, without a lock.

    Every sample is stored twice, a ring's length apart, so that any stretch is contiguous.
    """

    def __init__(self, microphones: int, bank: FilterBank) -> None:
        self.capacity = math.ceil(KEPT_S * bank.sample_rate) + 2 * bank.size
        self.samples = np.zeros((microphones, 2 * self.capacity), np.float32)
        self.echo_free = self.samples
        """The same without the loudspeaker's echo. It is an array of its own once a canceller runs."""
        self._spare: Samples | None = None
        self.clean = np.zeros_like(self.samples)
        """And as the beam hears them: also without DC, rumble and late reverberation."""
        self.echo, self.uncertainty = np.zeros(self.samples.shape, np.float32), np.zeros_like(self.samples[:1])
        """What was taken out as echo, and the share of its power that the canceller is unsure of."""
        self.has_echo = False
        """Whether those two are filled in."""
        self.count = 0
        """How many samples have been written. It moves only once they are in place."""
        self.origin = 0
        """The count at the recording's first sample."""
        self.repaired = 0
        """How many of them were not finite, or absurdly large, and became zeros."""

    def write(
        self,
        block: Samples,
        clean: Samples | None = None,
        echo: Samples | None = None,
        uncertainty: Samples | None = None,
    ) -> None:
        """For samples that are free of echo already."""
        self.stage(block)
        if clean is not None:
            _write(clean, self.count, self.clean)
        if echo is not None and (self.has_echo or echo.any()):
            _write(echo, self.count, self.echo)
            self.has_echo = True
        if uncertainty is not None and self.has_echo:
            _write(uncertainty, self.count, self.uncertainty)
        self.count += len(block)

    def stage(self, block: Samples) -> None:
        """Put samples in place, but leave it to the caller to count them once `clean` has them too."""
        self.repaired += _write(block, self.count, self.samples)
        if self.echo_free is not self.samples:
            _write(block, self.count, self.echo_free)

    def room_for_echo_free(self) -> Samples:
        """The array that `expect_echo` makes `echo_free`. It is allocated here, and not in a callback."""
        if self._spare is None:
            self._spare = np.full_like(self.samples, 0)
        return self._spare

    def expect_echo(self, *, has_residual: bool) -> None:
        """From now on cancellers subtract from `echo_free` in place. With a residual, they also fill in `echo`."""
        if self.echo_free is self.samples:
            spare = self.room_for_echo_free()
            spare[:] = self.samples
            self.echo_free = spare
        self.has_echo |= has_residual

    def before(self, end: int, length: int) -> slice:
        """Where so many samples before number `end` are."""
        return slice(position := (end - length) % self.capacity, position + length)

    def latest(self, length: int) -> list[Samples]:
        """Views of the newest samples in `echo_free`, `clean`, `echo` and `uncertainty`, as (samples, channels)."""
        span = self.before(self.count, length)
        return [tap[:, span].T for tap in (self.echo_free, self.clean, self.echo, self.uncertainty)]

    def rewind(self, count: int) -> None:
        """Forget the samples. The recording starts again at this count."""
        self.samples[:] = self.clean[:] = self.echo[:] = 0
        self.count = self.origin = count

    def pieces(self, length: int, stride: int) -> Iterator[slice]:
        """The next `length` samples to be written, cut wherever the count will be a multiple of `stride`."""
        for start in range(-(self.count % stride), length, stride):
            yield slice(max(start, 0), start + stride)


@exact_kernel
def _write(block: Samples, count: int, ring: Samples) -> int:
    capacity, repaired = ring.shape[1] // 2, 0
    position = count % capacity
    straight = min(len(block), capacity - position)
    for m in range(len(ring)):
        run = ring[m, position : position + len(block)]
        for n in range(len(block)):
            sane = abs(block[n, m]) <= LOUDEST
            run[n], repaired = block[n, m] if sane else np.float32(0), repaired + (not sane)
        copy(run[:straight], ring[m, position + capacity : position + capacity + straight])
        copy(run[straight:], ring[m, : len(block) - straight])
    return repaired


@kernel
def stretch(ring: Samples, start: int, length: int) -> slice:
    """Where the samples from number `start` on are."""
    position = start % (ring.shape[1] // 2)
    return slice(position, position + length)


@kernel
def store(samples: Samples, microphone: int, start: int, ring: Samples) -> None:
    """Write one microphone's samples from number `start` on, in both their places."""
    capacity = ring.shape[1] // 2
    position = start % capacity
    straight = min(len(samples), capacity - position)
    copy(samples, ring[microphone, position : position + len(samples)])
    copy(samples, ring[microphone, position + capacity : position + capacity + straight])
    copy(samples[straight:], ring[microphone, : len(samples) - straight])


@kernel
def cut_frames(ring: Samples, first_end: int, hop: int, window: Samples, frames: Samples) -> None:
    """Windowed frames, as (frames, microphones, samples). The first ends before sample number `first_end`."""
    for t in range(len(frames)):
        for m in range(len(ring)):
            samples, frame = ring[m, (first_end + t * hop - len(window)) % (ring.shape[1] // 2) :], frames[t, m]
            for n in range(len(window)):
                frame[n] = samples[n] * window[n]


@kernel
def take_spectrum(spectrum: NDArray[np.complex64], gain: np.float32, out: Row) -> None:
    """From the transform's layout to the kernels', for as many bins as `out` has."""
    for f in range(out.shape[-1]):
        out[0, f], out[1, f] = gain * spectrum[f].real, gain * spectrum[f].imag
