"""What is done about samples past full scale: floats keep them, a file is lowered, and a pipe is limited."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.audio.encoder import FEWEST_DECODED_FRAMES, Encoder, Write
from hearbeam.audio.recording import warn
from hearbeam.offline.channels.scratch import Scratch

LOWERED_PEAK_DB = -1.0
"""The peak of a file that had to be lowered, in dBFS."""
PIPE_LIMIT_DB = -0.1
"""The limit on a pipe's samples once one has passed full scale, in dBFS."""


@contextlib.contextmanager
def kept_whole(encoder: Encoder) -> Iterator[Write]:
    """Write floats as they are, and warn of those past full scale."""
    peak = 0.0
    overs = 0

    def write(samples: Samples) -> None:
        nonlocal peak, overs
        peak = max(peak, _peak(samples))
        overs += int(np.count_nonzero(np.abs(samples) > 1))
        emit(samples)

    with encoder.open() as emit:
        yield write
    if overs:
        warn(
            f"{overs} samples of {encoder.name} pass full scale, by up to {_decibels(peak):.1f} dB. "
            "They are stored whole, but a player may clip them."
        )


@contextlib.contextmanager
def lowered_to_fit(encoder: Encoder, scratch: Scratch) -> Iterator[Write]:
    """Write a file as the samples come. If it would clip, write it again from `scratch`, with one lower gain."""
    peak = 0.0

    def write(samples: Samples) -> None:
        nonlocal peak
        peak = max(peak, _peak(samples))
        scratch.append(samples)
        emit(np.clip(samples, -1, 1))  # a version in which this changes anything is replaced below

    with encoder.open() as emit:
        yield write
    gain = 1.0
    if peak <= 1:
        peak = _decoded_peak(encoder, scratch.length)
    while peak > 1:
        gain *= 10 ** (LOWERED_PEAK_DB / 20) / peak
        encoder.store(block * gain for block in scratch.blocks(scratch.channels))
        peak = _decoded_peak(encoder, scratch.length)
    if gain < 1:
        warn(f"{encoder.name} would have clipped, so its level was lowered by {-_decibels(gain):.1f} dB.")


@contextlib.contextmanager
def limited(encoder: Encoder, sample_rate: int) -> Iterator[Write]:
    """Write to a pipe with no delay. A limiter takes over at the first sample that passes full scale."""
    from hearbeam.stft.limiter import Limiter  # it imports numba, which is slow

    limiter = Limiter(sample_rate, PIPE_LIMIT_DB, fade_in=False)
    peak = 0.0

    def write(samples: Samples) -> None:
        nonlocal peak
        was_limiting = peak > 1
        peak = max(peak, _peak(samples))
        if peak > 1:
            start = 0 if was_limiting else _first_over(samples)
            samples = samples.copy()
            limiter.process(samples[start:])
        emit(samples)

    with encoder.open() as emit:
        yield write
    if peak > 1:
        warn(
            f"The peaks of {encoder.name} passed full scale by up to {_decibels(peak):.1f} dB, so they were limited. "
            "Lower the gain, or write floats."
        )


def _decoded_peak(encoder: Encoder, frames: int) -> float:
    """A lossy codec's output can overshoot its input. A lossless one's cannot, so it is not read and counts as 0."""
    if not encoder.decoded or frames < FEWEST_DECODED_FRAMES:
        return 0.0
    return max(map(_peak, encoder.decoded()))


def _first_over(samples: Samples) -> int:
    """Return the index of the first frame that passes full scale."""
    return int(np.argmax((np.abs(samples) > 1).any(axis=1)))


def _peak(samples: Samples) -> float:
    return float(np.abs(samples).max(initial=0))


def _decibels(amplitude: float) -> float:
    return 20 * math.log10(amplitude)
