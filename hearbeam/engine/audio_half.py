"""The half of the engine that sound passes through: transform, apply the current design, resynthesise."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Samples, Spectra
from hearbeam.engine.beams import fallback
from hearbeam.engine.beams.filter import Filter
from hearbeam.engine.design import Design
from hearbeam.engine.postfilter.gains import PostFilter, find_gains
from hearbeam.engine.postfilter.guide import Guide
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.fourier import transform_back
from hearbeam.kernels.layout import Row, Vector, copy, fill, get
from hearbeam.kernels.linalg import inner
from hearbeam.stft.analysis import Analysis, analyse
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing, stretch, take_spectrum

FADE_S = 0.02
"""How long the change between processed and unprocessed sound takes."""


class _Frames(NamedTuple):
    """A period's frames on their way through, as (frames, outputs, bins or samples)."""

    analysis: Analysis
    filtered: Spectra
    results: Samples


class _Filtering(NamedTuple):
    is_shadow: bool
    frame: Vector
    output: Row
    factors: Samples
    """For each frame, the beam's share against the reference microphone, and the post-filter's gains."""
    powers: Samples
    post_filter: PostFilter


class _Synthesis(NamedTuple):
    window: Samples
    pending: Samples
    """The overlapped frames, (outputs, samples), from the next sample to be given out."""
    ambience: NDArray[np.float64]
    """The present share of unprocessed sound, on its way to the design's."""
    fade_step: float


class _Channel(NamedTuple):
    """One beam's way to its outputs, for one signal."""

    frames: _Frames
    filtering: _Filtering
    synthesis: _Synthesis

    @classmethod
    def create(cls, analysis: Analysis, bank: FilterBank, design: Design, shadowed: "_Channel | None") -> Self:
        (count, microphones, bins), outputs = analysis.spectra.shape, len(design.beams[0].filter.ears)
        filtered, results = np.zeros((count, outputs, bins), np.complex64), np.zeros((count, outputs, bank.size), "f")
        filtering = _Filtering(
            shadowed is not None,
            np.zeros((microphones, 2, bins), np.float32),
            np.zeros((2, bins), np.float32),
            shadowed.filtering.factors if shadowed else np.ones((count, 2, bins), np.float32),
            np.zeros((2, bins + 4), np.float32),
            shadowed.filtering.post_filter if shadowed else PostFilter.create(microphones, bank),
        )
        pending, fade_step = np.zeros((outputs, bank.period + bank.latency), "f"), 1 / (FADE_S * bank.sample_rate)
        synthesis = _Synthesis(bank.windows()[1], pending, np.array([design.ambience]), fade_step)
        return cls(_Frames(analysis, filtered, results), filtering, synthesis)


class AudioHalf:
    """Safe in an audio callback: it has its buffers ready, and never waits for the adaptation half.

    There is a ring for each signal. All but the first are shadows, and get the gains that were found for the first.
    """

    def __init__(self, rings: Sequence[SampleRing], bank: FilterBank, design: Design, shared: Analysis | None) -> None:
        self._rings, self._ears = rings, len(design.beams[0].filter.ears)
        self._out = np.zeros((bank.period, self._ears), np.float32)
        analyses = [
            Analysis.create(len(ring.samples), bank) if k or not shared else shared for k, ring in enumerate(rings)
        ]
        self._channels = [first := [_Channel.create(analyses[0], bank, design, None) for _ in design.beams]]
        self._channels += [[_Channel.create(each, bank, design, own) for own in first] for each in analyses[1:]]

    @property
    def post_filter(self) -> PostFilter:
        return self._channels[0][0].filtering.post_filter

    def process(self, design: Design, out: Samples) -> None:
        """Turn the rings' newest samples, at most one update period of them, into (signals, samples, outputs)."""
        ears, result = self._ears, self._out[: out.shape[1]]
        for signal, ring in enumerate(self._rings):
            start = ring.count - len(result)
            for k, channel in enumerate(self._channels[signal]):
                _render(*channel, *design.beams[k], design.ambience, ring.clean, ring.samples, start, result)
                out[signal, :, k * ears : (k + 1) * ears] = result


@pinned
@kernel
def _render(
    frames: _Frames,
    filtering: _Filtering,
    synthesis: _Synthesis,
    beam: Filter,
    guide: Guide,
    ambience: float,
    clean: Samples,
    untouched: Samples,
    start: int,
    out: Samples,
) -> None:
    """Give out the samples from number `start` on, once the frames that end among them have been added in."""
    hop, spectra = frames.analysis.hop, frames.analysis.spectra
    wait = -start % hop
    count = len(range(wait, len(out), hop))
    if count:
        analyse(frames.analysis, clean, start + wait, count)
        for t in range(count):
            number = (start + wait) // hop + t
            _filter(filtering, beam, guide, number, spectra[t], filtering.factors[t], frames.filtered[t])
        transform_back(frames.filtered[:count], frames.results[:count])
    latency = len(synthesis.window)
    delayed = stretch(untouched, start - latency, len(out))
    for side in range(len(synthesis.pending)):
        pending, dry = (
            synthesis.pending[side],
            untouched[beam.ear_microphones[side], delayed],
        )
        for t in range(count):
            _add_windowed(frames.results[t, side, -latency:], synthesis.window, pending[wait + t * hop :])
        share = _mix(pending, dry, synthesis.ambience[0], ambience, synthesis.fade_step, out[:, side])
        _advance(pending, len(out))
    synthesis.ambience[0] = share


@kernel
def _filter(
    state: _Filtering, beam: Filter, guide: Guide, number: int, spectrum: Spectra, factors: Samples, filtered: Spectra
) -> None:
    for m in range(len(spectrum)):
        take_spectrum(spectrum[m], np.float32(1), state.frame[m])
    inner(beam.weights, state.frame, state.output)
    shares, gains, reference = factors[0], factors[1], state.frame[beam.reference]
    if not state.is_shadow:
        if number % state.post_filter.every == 0:
            find_gains(state.post_filter, guide, state.frame, state.output)
        copy(state.post_filter.gains, gains)
    if beam.falls_back:
        if not state.is_shadow:
            fallback.find_shares(state.output, reference, state.powers, shares)
        fallback.give_way(shares, reference, state.output)
    for side in range(len(beam.ears)):
        ear, out = beam.ears[side], filtered[side]
        for f in range(len(out)):
            out[f] = gains[f] * get(ear, f) * get(state.output, f)


@kernel
def _add_windowed(frame: Samples, window: Samples, total: Samples) -> None:
    for n in range(len(window)):
        total[n] += frame[n] * window[n]


@kernel
def _mix(wet: Samples, dry: Samples, share: float, goal: float, step: float, out: Samples) -> float:
    """Mix in a share of the dry sound that moves towards `goal`. At a share of 1 the dry sound is exact."""
    for n in range(len(out)):
        if share != goal:
            share = min(max(goal, share - step), share + step)
        out[n] = dry[n] if share == 1 else wet[n] + share * (dry[n] - wet[n])
    return share


@kernel
def _advance(pending: Samples, count: int) -> None:
    rest = pending[count:]
    for n in range(len(rest)):
        pending[n] = rest[n]
    fill(pending[len(rest) :], 0)
