"""The half of the engine that sound passes through: transform, apply the current beam, resynthesise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.engine.beam import Beam
from hearbeam.engine.filterbank import FilterBank, transform, transform_back
from hearbeam.engine.history import History, Samples, cut_centred_frames, take_spectrum
from hearbeam.engine.postfilter import PostFilter, find_gains
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Row, Vector, fill, get
from hearbeam.kernels.linalg import inner

FADE_S = 0.02
"""How long the change between processed and unprocessed sound takes."""

Spectra = NDArray[np.complex64]


class _Filtering(NamedTuple):
    microphones: NDArray[np.intp]
    ones: Samples
    frame: Vector
    output: Row
    gains: Samples
    """The post-filter's, (frames, bins)."""
    post_filter: PostFilter


class _Synthesis(NamedTuple):
    hop: int
    window: Samples
    pending: Samples
    """The overlapped frames, (outputs, samples), from the next sample to be given out."""
    ambience: NDArray[np.float64]
    """The present share of unprocessed sound, on its way to the beam's."""
    fade_step: float


class AudioHalf:
    """Safe in an audio callback: it has its buffers ready, takes no lock and waits for nobody.

    With a `leader`, it applies the post-filter gains that the leader found for the same block, instead of its own.
    """

    def __init__(self, history: History, bank: FilterBank, beam: Beam, leader: "AudioHalf | None" = None) -> None:
        microphones, outputs, bins = len(beam.weights), len(beam.ears), len(bank.frequencies_hz)
        frames = bank.period // bank.hop + 1
        self._history, self._bank, self._leads = history, bank, leader is None
        self._analysis_window, synthesis_window = bank.windows()
        self._frames = np.zeros((frames, microphones, bank.size), np.float32)
        self._spectra = np.zeros((frames, microphones, bins), np.complex64)
        self._filtered = np.zeros((frames, outputs, bins), np.complex64)
        self._results = np.zeros((frames, outputs, bank.size), np.float32)
        self._filtering: _Filtering = _Filtering(
            np.arange(microphones),
            np.ones(microphones, np.float32),
            np.zeros((microphones, 2, bins), np.float32),
            np.zeros((2, bins), np.float32),
            leader._filtering.gains if leader else np.ones((frames, bins), np.float32),
            PostFilter.create(microphones, bank),
        )
        self._synthesis = _Synthesis(
            bank.hop,
            synthesis_window,
            np.zeros((outputs, bank.period + bank.latency), np.float32),
            np.array([beam.ambience]),
            1 / (FADE_S * bank.sample_rate),
        )

    def process(self, block: Samples, beam: Beam, out: Samples) -> None:
        """Turn a block of at most one update period, (samples, microphones), into `out`, (samples, outputs)."""
        history, hop = self._history, self._bank.hop
        start = history.count
        history.write(block)
        wait = -start % hop
        count = len(range(wait, len(block), hop))
        results = self._results[:count]
        if count:
            frames, spectra, filtered = self._frames[:count], self._spectra[:count], self._filtered[:count]
            cut_centred_frames(history.samples, start + wait, hop, beam.offsets, self._analysis_window, frames)
            transform(frames, spectra)
            _filter(self._filtering, beam, self._leads, spectra, filtered)
            transform_back(filtered, results)
        delayed = (start - self._bank.latency) % history.capacity
        _synthesise(self._synthesis, beam, results, wait, history.samples, delayed, out)


@kernel
def _filter(state: _Filtering, beam: Beam, leads: bool, spectra: Spectra, filtered: Spectra) -> None:
    for t in range(len(spectra)):
        gains = state.gains[t]
        take_spectrum(spectra[t], state.microphones, state.ones, state.frame)
        inner(beam.weights, state.frame, state.output)
        if leads:
            find_gains(state.post_filter, beam, state.frame, state.output, gains)
        for side in range(len(beam.ears)):
            ear, spectrum = beam.ears[side], filtered[t, side]
            for f in range(len(spectrum)):
                spectrum[f] = gains[f] * get(ear, f) * get(state.output, f)


@kernel
def _synthesise(
    state: _Synthesis, beam: Beam, results: Samples, wait: int, ring: Samples, delayed: int, out: Samples
) -> None:
    """Overlap and add frames that end `wait` samples into the block and every hop after, and give out the block."""
    for side in range(len(state.pending)):
        pending = state.pending[side]
        for t in range(len(results)):
            _add_windowed(results[t, side, -len(state.window) :], state.window, pending[wait + t * state.hop :])
        dry = ring[beam.dry_microphones[side], delayed:]
        share = _mix(pending, dry, state.ambience[0], beam.ambience, state.fade_step, out[:, side])
        _advance(pending, len(out))
    state.ambience[0] = share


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
