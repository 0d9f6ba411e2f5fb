"""Shadow filtering: passing a mixture's parts through the filters that the engine finds for the mixture."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hearbeam.aliases import Samples
from hearbeam.arrays.array import Array
from hearbeam.arrays.samples import microphone_samples
from hearbeam.engine import readings
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.enhancer import mono_or_stereo
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.headings import Headings
from hearbeam.engine.stream import Stream
from hearbeam.kernels.layout import join
from hearbeam.offline.engine_run import EngineRun, finished
from hearbeam.offline.request import Mode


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
) -> Trace:
    """Enhance a mixture, and pass each of its parts through the same weights and gains, which they never influence.

    The echo of a `playback` is not among the parts: it is what they leave of the output.
    """
    signals = np.stack([microphone_samples(audio, array) for audio in (mixture, *parts)])
    played = whole_playback(playback, sample_rate)
    configuration = Configuration(
        array, sample_rate, settings, playback=played, headings=headings, signals=len(signals)
    )
    run = EngineRun(configuration, mode)
    blocks = finished(run.stream, run.prepared([signals]))
    output, *passed = map(mono_or_stereo, np.concatenate(list(blocks), axis=1))
    return Trace(output, passed, run.stream.bank.frequencies_hz, last_weights(run.stream))


def last_weights(stream: Stream) -> NDArray[np.complexfloating]:
    """(bins, microphones)"""
    adaptation = stream.adaptation
    return join(adaptation.coefficients.beams.weights[readings.shown_beam(adaptation)])
