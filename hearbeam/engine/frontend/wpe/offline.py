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
from hearbeam.engine.frontend.wpe.chunks import Analysis, Synthesis, in_chunks
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Matrix, Reals

RECIPE = wpe.Recipe(
    hop_s=0.008, overlap=4, delay=3, unknowns=48, band_hz=8000, past_floor=0.03, usual_floor=0.001, held=0.87
)
CHUNK_FRAMES = 512
REACH = 2
"""How many chunks on either side a filter learns from."""
ITERATIONS = 3
TRUST_FORGETTING = np.float32(0.94)
"""Per batch of frames: half a second."""


class _Chunk(NamedTuple):
    taps: Samples
    frames: Matrix
    """For each signal, led by as many of the chunk before as the first frame is predicted from."""
    powers: Reals
    sums: Reals


def dereverberated(blocks: Iterable[Samples], sample_rate: int) -> Iterator[Samples]:
    """The same blocks of (taps, signals, samples, microphones), cut afresh, with no late reverberation in the second.

    Only the first signal is learnt from, and all get its filters.
    """
    blocks = iter(blocks)
    if (first := next(blocks, None)) is None:
        return
    _, signals, _, microphones = first.shape
    design = wpe.Design.create(microphones, sample_rate, RECIPE)
    analyse, synthesis = Analysis(design, microphones, signals), Synthesis(design, microphones, signals)
    filters, waiting = _Filters(design, microphones), collections.deque[_Chunk]()
    for taps, last in in_chunks(itertools.chain([first], blocks), CHUNK_FRAMES * design.hop):
        waiting.append(_Chunk(taps, *analyse(taps[1].mT, last), design.sums(microphones)))
        if len(waiting) > REACH:
            yield synthesis.add(waiting[0].taps, filters.apply_to_first(waiting))
    while waiting:
        yield synthesis.add(waiting[0].taps, filters.apply_to_first(waiting))


class _Filters:
    def __init__(self, design: wpe.Design, microphones: int) -> None:
        self._design, self._work = design, wpe.Work.create(design, microphones)
        self._filters = design.filters(microphones)
        self._agreement = np.zeros((wpe.AGREEMENT_ROWS, design.bins), np.float32)
        self._past: collections.deque[tuple[Reals, int]] = collections.deque(maxlen=REACH)
        """The sums of the chunks that are done, and how many frames each holds."""

    def apply_to_first(self, waiting: collections.deque[_Chunk]) -> Spectra:
        """Take the first chunk out, and return its αp as (signals, frames, microphones, bins)."""
        for _ in range(1 if self._past else ITERATIONS):
            for chunk in waiting:
                if not (self._past and chunk.sums.any()):
                    chunk.sums[:] = 0
                    self._judge(chunk, np.zeros_like(self._agreement), learn=True)
            self._solve([*self._past, *((chunk.sums, len(chunk.powers)) for chunk in waiting)])
        chunk = waiting.popleft()
        self._past.append((chunk.sums, len(chunk.powers)))
        trusts = self._judge(chunk, self._agreement, learn=False)
        shape = len(trusts) * wpe.BATCH, len(self._filters), len(self._design.window) // 2 + 1
        spectra = np.zeros((len(chunk.frames), *shape), np.complex64)
        scratch = np.zeros_like(chunk.frames[0, 0]), np.zeros((3, self._design.bins + 4), np.float32)
        _apply(self._design, self._filters, chunk.frames, chunk.powers, trusts, *scratch, spectra)
        return spectra

    def _judge(self, chunk: _Chunk, agreement: Reals, *, learn: bool) -> Reals:
        """α for each batch of frames."""
        design, frames = self._design, chunk.frames[0]
        trusts = np.ones(((len(frames) - design.memory) // wpe.BATCH, design.bins), np.float32)
        scratch = np.zeros_like(frames[0])
        _judge(design, self._work, self._filters, frames, chunk.powers, agreement, learn, chunk.sums, scratch, trusts)
        return trusts

    def _solve(self, parts: list[tuple[Reals, int]]) -> None:
        sums, frames = sum((each for each, _ in parts[1:]), parts[0][0]), sum(count for _, count in parts)
        for tile in range(len(sums)):
            wpe.solve(self._work, sums, tile, frames * RECIPE.hop_s, self._filters)


@kernel
def _judge(
    design: wpe.Design,
    work: wpe.Work,
    filters: Matrix,
    frames: Matrix,
    powers: Reals,
    agreement: Reals,
    learn: bool,
    sums: Reals,
    prediction: Reals,
    trusts: Reals,
) -> None:
    for batch in range(len(trusts)):
        first = design.memory + batch * wpe.BATCH
        wpe.forget(TRUST_FORGETTING, agreement)
        for t in range(first, first + wpe.BATCH):
            wpe.predict(design, filters, frames, t, prediction)
            wpe.weigh(design, work, frames, powers, t, prediction, trusts[max(batch - 1, 0)], agreement)
        wpe.find_trust(design, agreement, trusts[batch])
        if learn:
            wpe.accumulate(design, work, frames, first, sums)


@kernel
def _apply(
    design: wpe.Design,
    filters: Matrix,
    signals: Matrix,
    powers: Reals,
    trusts: Reals,
    prediction: Reals,
    rows: Reals,
    out: Spectra,
) -> None:
    trust = rows[2, :-4]
    for t in range(out.shape[1]):
        for signal in range(len(signals)):
            wpe.predict(design, filters, signals[signal], design.memory + t, prediction)
            if signal == 0:
                wpe.hold_back(design, trusts[t // wpe.BATCH], prediction, powers[design.memory + t], rows, trust)
            wpe.scale_into(trust, prediction, out[signal, t])
