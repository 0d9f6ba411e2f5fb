"""WPE for a recording that is all there: longer frames, and filters that have converged before they are applied.

The recording is cut into chunks of four seconds. Each chunk's filter is solved from the sums of the chunks around it,
later ones included, so only those are kept. The sums need the weights u, and those need a filter: the first chunks are
gone over several times, and each later one starts from the filter before it.
"""

import collections
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Samples, Spectra
from hearbeam.engine.frontend.wpe import steps as wpe
from hearbeam.engine.frontend.wpe.chunks import Analysis, Synthesis
from hearbeam.engine.tuning import WPETuning
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.entries import leave, plus_conjugate_product
from hearbeam.kernels.lanes import LANES, aligned_zeros, load, zeros
from hearbeam.kernels.layout import Matrix, Reals, fill
from hearbeam.stft.chunks import in_chunks

RECIPE = wpe.Recipe(
    hop_s=0.008, overlap=4, delay=3, unknowns=48, band_hz=8000, past_floor=0.03, usual_floor=0.001, held=0.87
)
CHUNK_FRAMES = 512
REACH = 2
"""How many chunks on either side a filter learns from."""
ITERATIONS = 3
SHRINKAGE_FORGETTING = np.float32(0.94)
"""Per batch of frames: half a second."""


class _Chunk(NamedTuple):
    versions: Samples
    frames: Matrix
    """For each signal, led by as many of the chunk before as the first frame is predicted from."""
    powers: Reals
    sums: Reals


def dereverberated(blocks: Iterable[Samples], sample_rate: int, tuning: WPETuning) -> Iterator[Samples]:
    """Blocks of (versions, signals, samples, microphones), cut afresh, with no late reverberation in the second.

    Only the first signal is learnt from, and all get its filters.
    """
    blocks = iter(blocks)
    if (first := next(blocks, None)) is None:
        return
    _, signals, _, microphones = first.shape
    recipe = RECIPE if microphones > 1 else RECIPE._replace(delay=tuning.one_microphone_delay)
    design = wpe.Design.create(microphones, sample_rate, recipe, tuning)
    analyse, synthesis = Analysis(design, microphones, signals), Synthesis(design, microphones, signals)
    filters, waiting = _Filters(design, microphones), collections.deque[_Chunk]()
    for versions, last in in_chunks(itertools.chain([first], blocks), CHUNK_FRAMES * design.hop):
        waiting.append(_Chunk(versions, *analyse(versions[1].mT, last), design.sums(microphones)))
        if len(waiting) > REACH:
            yield synthesis.add(waiting[0].versions, filters.apply_to_first(waiting))
    while waiting:
        yield synthesis.add(waiting[0].versions, filters.apply_to_first(waiting))


class _Scratch(NamedTuple):
    predictions: Matrix
    """p for a batch of frames."""
    held: Reals
    """α for each of them, after `wpe.hold_back`."""
    shrinkage: Reals
    rows: Reals


class _Filters:
    def __init__(self, design: wpe.Design, microphones: int) -> None:
        self._design, self._work = design, wpe.Work.create(design, microphones)
        self._filters = design.filters(microphones)
        self._agreement = np.zeros((wpe.AGREEMENT_ROWS, design.bins), np.float32)
        shapes = (wpe.BATCH, microphones, 2, design.bins), (wpe.BATCH, design.bins), design.bins, (2, design.bins + 4)
        self._scratch = _Scratch(*map(aligned_zeros, shapes))
        self._past: collections.deque[tuple[Reals, int]] = collections.deque(maxlen=REACH)
        """The sums of the chunks that are done, and how many frames each holds."""

    def apply_to_first(self, waiting: collections.deque[_Chunk]) -> Spectra:
        """Take the first chunk out, and return its αp as (signals, frames, microphones, bins)."""
        for _ in range(1 if self._past else ITERATIONS):
            for chunk in waiting:
                if not (self._past and chunk.sums.any()):
                    chunk.sums[:] = 0
                    self._go_through(chunk, np.zeros_like(self._agreement), signals=0)
            self._solve([*self._past, *((chunk.sums, len(chunk.powers)) for chunk in waiting)])
        chunk = waiting.popleft()
        self._past.append((chunk.sums, len(chunk.powers)))
        return self._go_through(chunk, self._agreement, len(chunk.frames))

    def _go_through(self, chunk: _Chunk, agreement: Reals, signals: int) -> Spectra:
        """αp for so many signals. With none, the chunk's sums are found instead."""
        design, state = self._design, (self._work, self._scratch, self._filters, agreement)
        shape = signals, len(chunk.powers) - design.memory, len(self._filters), len(design.window) // 2 + 1
        _go_through(design, *state, chunk.frames, chunk.powers, chunk.sums, spectra := np.zeros(shape, np.complex64))
        return spectra

    def _solve(self, parts: list[tuple[Reals, int]]) -> None:
        sums, frames = sum((each for each, _ in parts[1:]), parts[0][0]), sum(count for _, count in parts)
        for tile in range(len(sums)):
            wpe.solve(self._work, sums, tile, frames * RECIPE.hop_s, self._filters)


@kernel
def _go_through(
    design: wpe.Design,
    work: wpe.Work,
    scratch: _Scratch,
    filters: Matrix,
    agreement: Reals,
    signals: Matrix,
    powers: Reals,
    sums: Reals,
    out: Spectra,
) -> None:
    predictions, held, shrinkage, rows = scratch
    fill(shrinkage, 1)
    for first in range(design.memory, len(powers), wpe.BATCH):
        _predict_batch(design, filters, signals[0], first, predictions)
        wpe.forget(SHRINKAGE_FORGETTING, agreement)
        for b in range(wpe.BATCH):
            wpe.weigh(design, work, signals[0], powers, first + b, predictions[b], shrinkage, agreement)
        wpe.find_shrinkage(design, agreement, shrinkage)
        if not len(out):
            wpe.accumulate(design, work, signals[0], first, sums)
            continue
        for b in range(wpe.BATCH):
            wpe.hold_back(design, shrinkage, predictions[b], powers[first + b], rows, held[b])
        for signal in range(len(out)):
            if signal:
                _predict_batch(design, filters, signals[signal], first, predictions)
            for b in range(wpe.BATCH):
                wpe.scale_into(held[b], predictions[b], out[signal, first + b - design.memory])


@kernel
def _predict_batch(design: wpe.Design, filters: Matrix, frames: Matrix, first: int, out: Matrix) -> None:
    """`wpe.predict` for a whole batch, a few bins at a time, so that their filters stay in the processor's cache."""
    sources, bins = design.sources, design.bins
    row, frame = 2 * bins, 2 * bins * frames.shape[1]
    for f in range(0, bins, LANES):
        for m in range(len(filters)):
            for b in range(0, wpe.BATCH, 2):
                one = other = zeros(), zeros()
                for place in range(len(sources)):
                    at, own = (first + b - design.delay) * frame + sources[place] * row + f, filters[m, place:]
                    later = load(frames, at + frame), load(frames, at + frame + bins)
                    for tap in range(design.taps):
                        z = load(frames, at - tap * frame), load(frames, at - tap * frame + bins)
                        g = load(own, tap * len(sources) * row + f), load(own, tap * len(sources) * row + f + bins)
                        other = plus_conjugate_product(other, g, later)
                        one, later = plus_conjugate_product(one, g, z), z
                leave(out[b, m], f, one)
                leave(out[b + 1, m], f, other)
