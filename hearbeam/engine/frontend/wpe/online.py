"""The adaptation half's side of causal WPE: it learns from the predictor's frames, and solves a tile at a time."""

import math
from typing import NamedTuple

import numpy as np

from hearbeam.engine.frontend.wpe import steps as wpe
from hearbeam.engine.frontend.wpe.predictor import KEPT_FRAMES, Prediction, Predictor
from hearbeam.engine.tuning import WPETuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.lanes import aligned_copy
from hearbeam.kernels.layout import Reals
from hearbeam.kernels.records import fixed


class _State(NamedTuple):
    work: wpe.Work
    sums: Reals
    agreement: Reals
    """The sums that α is found from. Each p is judged as it was made, before G had learnt from its frame."""
    forgetting: float


class OnlineWPE:
    """Learns the prediction of a live stream.

    Attributes:
        prediction: The latest, for the audio half.
    """

    def __init__(self, predictor: Predictor, sample_rate: int, tuning: WPETuning) -> None:
        self._tuning = tuning
        design, size = predictor.design, len(predictor.recent)
        self.prediction = predictor.switched_off()
        self._predictor, self._hop_s = predictor, design.hop / sample_rate
        agreement = np.zeros((wpe.AGREEMENT_ROWS, design.bins), np.float32)
        forgetting = math.exp(-self._hop_s / tuning.shrinkage_memory_s)
        self._state = _State(wpe.Work.create(design, size), design.sums(size), agreement, forgetting)
        self._fixed, self._next, self._tile = (fixed(predictor), fixed(self._state)), 0, 0
        self._heard_s = self._unsolved_s = 0.0
        self._reach = design.delay + design.taps if tuning.skips_past_overloads else 0

    def switch(self, on: bool) -> None:
        if on != self.prediction.on:
            self.prediction = self.prediction._replace(on=on)

    def use_microphones(self, microphones: tuple[int, ...]) -> None:
        """Start afresh. When all are back, carry on from where they were."""
        state, on = self._state, self.prediction.on
        weighted = np.isin(range(len(self.prediction.weighted)), microphones).astype(np.float32)
        if self.prediction.weighted.all():
            self._with_all = self.prediction, state.sums.copy(), self._heard_s
        self.forget()
        self.prediction = self.prediction._replace(weighted=weighted)
        if weighted.all():
            prediction, state.sums[:], self._heard_s = self._with_all
            self.prediction = prediction._replace(on=on)

    def forget(self) -> None:
        state, (_, _, weighted, on) = self._state, self.prediction
        state.sums[:] = state.agreement[:] = state.work.usual[:] = self._heard_s = 0
        self.prediction = self._predictor.switched_off()._replace(weighted=weighted, on=on)

    def skip(self, end: int) -> None:
        """Pass over the frames that end by sample number `end`, and those that are predicted from them."""
        self._next = wpe.BATCH * math.ceil((self._frames_by(end) + self._reach) / wpe.BATCH)

    def _frames_by(self, end: int) -> int:
        """In half batches, since the shrinkage must keep up with a head that turns."""
        return (end // self._predictor.design.hop + 1) // (half := wpe.BATCH // 2) * half

    def update(self, end: int) -> None:
        """Take in the frames that end by sample number `end`."""
        first, self._next = self._next, max(self._next, self._frames_by(end))
        first, stop = max(first, self._next // wpe.BATCH * wpe.BATCH - KEPT_FRAMES // 4), self._next
        if first == stop or not self.prediction.on:
            return
        filters, shrinkage = self.prediction.filters, self.prediction.shrinkage.copy()
        _learn(*self._fixed, first, stop, shrinkage)
        self._heard_s += (seconds := (stop - first) * self._hop_s)
        self._unsolved_s += seconds
        tiles = len(self._state.sums)
        if self._unsolved_s * tiles >= min(self._tuning.solve_every_s, self._heard_s / 8):
            filters, self._tile = aligned_copy(filters), (self._tile + 1) % tiles
            _solve(self._state.work, self._state.sums, self._tile, self._heard_s, filters)
            kept = math.exp(-self._unsolved_s * tiles / self._tuning.memory_s)
            self._state.sums[self._tile] *= kept
            self._heard_s, self._unsolved_s = self._heard_s * kept ** (1 / tiles), 0.0
        self.prediction = Prediction(filters, shrinkage, self.prediction.weighted, True)


_solve = pinned(wpe.solve)


@pinned
@kernel
def _learn(predictor: Predictor, state: _State, first: int, stop: int, shrinkage: Reals) -> None:
    design, frames, agreement = predictor.design, predictor.frames, state.agreement
    for t in range(first, stop):
        wpe.forget(np.float32(state.forgetting), agreement)
        prediction = predictor.predictions[t % KEPT_FRAMES]
        wpe.weigh(design, state.work, frames, predictor.powers, t, prediction, shrinkage, agreement)
        if (t + 1) % wpe.BATCH == 0:
            wpe.accumulate(design, state.work, frames, t + 1 - wpe.BATCH, state.sums)
    wpe.find_shrinkage(design, agreement, shrinkage)
