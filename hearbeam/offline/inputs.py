"""A whole recording as the passes take it, and how a caller's samples become one."""

import io
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.arrays.array import MAX_CHANNELS, Array
from hearbeam.arrays.samples import at_full_scale, two_dimensional
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.frontend.echo.sources import given_playback
from hearbeam.engine.spatial.headings import Headings
from hearbeam.offline.channels.scratch import NewFile
from hearbeam.stft.resampling import Decimation

Advance = Callable[[float], None]
"""Is told how many more samples have been analysed."""


class Input(NamedTuple):
    blocks: Iterable[ArrayLike]
    """(samples, channels). They are read once."""
    channels: int
    sample_rate: int
    playback: Playback | None = None
    new_file: NewFile = io.BytesIO
    """Gives the files in which samples wait between passes."""
    advance: Advance = lambda _: None


def given_input(
    audio: ArrayLike, sample_rate: float, array: Array | None, playback: ArrayLike | str | None, own_rate: float | None
) -> tuple[Input, int, Decimation]:
    """A caller's recording at a rate that the engine takes, its length at that rate, and the way back from the rate."""
    samples = two_dimensional(audio)
    decimation = Decimation(sample_rate)
    if decimation.factor > 1 and samples.shape[1] <= MAX_CHANNELS:  # a wider one is refused later
        samples = np.concatenate(list(decimation.down([at_full_scale(samples)])))
    if own_rate is None and not (playback is None or isinstance(playback, str)):
        own_rate = round(sample_rate)
    played, samples = given_playback(playback, own_rate, samples, array, decimation.rate)
    return Input([samples], samples.shape[1], decimation.rate, played), len(samples), decimation


def given_headings(values: ArrayLike | None, samples: int, sample_rate: float) -> Headings | None:
    decimation = Decimation(sample_rate)
    return None if values is None else Headings.parse(values, samples / decimation.factor / decimation.rate)
