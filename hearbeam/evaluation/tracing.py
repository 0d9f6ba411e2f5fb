"""Shadow filtering: passing a mixture's parts through the filters that the engine finds for the mixture."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hearbeam.aliases import Samples
from hearbeam.arrays.array import Array
from hearbeam.arrays.samples import microphone_samples
from hearbeam.engine.enhancer import mono_or_stereo
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.offline.engine_run import Mode, Run, without_delay
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.headings import Headings
from hearbeam.engine.stream import Stream
from hearbeam.kernels.layout import join


class Trace(NamedTuple):
    output: Samples
    parts: list[Samples]
    frequencies_hz: NDArray[np.float64]
    weights: NDArray[np.complexfloating]
    """The last weights, (bins, microphones)."""


def whole_playback(samples: Samples | None, sample_rate: float) -> Playback | None:
    return None if samples is None else Playback.whole([samples], sample_rate, round(sample_rate))


def trace(
    mixture: ArrayLike,
    parts: Sequence[ArrayLike],
    array: Array,
    sample_rate: float,
    settings: Settings,
    *,
    mode: Mode = Mode.CAUSAL,
    headings: Headings | None = None,
    playback: Samples | None = None,
    watch: Callable[[Stream], None] = lambda _: None,
) -> Trace:
    """Enhance a mixture, and pass each of its parts through the same weights and gains, which they never influence.

    The echo of a `playback` is not among the parts: it is what they leave of the output. `watch` is called after every
    update.
    """
    signals = np.stack([microphone_samples(audio, array) for audio in (mixture, *parts)])
    run = Run(array, sample_rate, settings, mode, len(signals), playback=whole_playback(playback, sample_rate))
    run.stream.adaptation.heading.given = headings
    stream, blocks = run.stream, run.prepared([signals])
    stream.adaptation.watchers.append(lambda: watch(stream))
    output, *passed = map(mono_or_stereo, np.concatenate(list(without_delay(stream, blocks)), axis=1))
    return Trace(
        output,
        passed,
        stream.bank.frequencies_hz,
        join(stream.adaptation.design.beams[stream.adaptation.foremost].filter.weights),
    )
