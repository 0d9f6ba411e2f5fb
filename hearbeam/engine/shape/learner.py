"""The layout of channels that nobody has described, as it is learnt in a running stream."""

import copy

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.arrays import Array
from hearbeam.arrays.models import FreeField, dimensions
from hearbeam.engine.shape.channels import largest_array, original_channels
from hearbeam.engine.shape.fit import aligned, fit_positions_m
from hearbeam.engine.shape.listening import Layout, Listener
from hearbeam.engine.shape.voices import Levels
from hearbeam.engine.tuning import ShapeTuning
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

LEAST_CHANGE, MOST_REFINEMENT = 0.025, 0.35
"""How far the microphones have moved between two estimates, for the array's size. Less than the first is ignored, and
after more than the second the beams start afresh."""


class ShapeLearner:
    """Until there is a shape, the layout is a mix: of one microphone if they are an array, and else of every channel.

    Beside an array, a channel with sound of its own also calls for a mix, since beams would delete that voice.

    Attributes:
        layout: The latest.
    """

    def __init__(self, array: Array, bank: FilterBank, tuning: ShapeTuning) -> None:
        everyone = list(range(len(array)))
        self.layout = Layout(array, (), dict.fromkeys(everyone, 1 / len(array)), len(array) == 1)
        self._unplaced = array
        self._tuning = tuning
        self._listener = Listener(len(array), bank, tuning)
        self._levels = Levels(len(array))
        self._originals = everyone
        self._members: list[int] = []
        self._placed: Array | None = None
        """The members' latest shape."""

    def update(self, ring: SampleRing, end: int) -> bool:
        """Return whether the layout has changed."""
        if len(self._unplaced) == 1 or (block := self._listener.block(ring, end)) is None:
            return False
        is_due = self._listener.hear(block, may_rest=bool(self._placed))
        if not self._placed or len(self._originals) > len(self._members):
            self._levels.hear(block)
        if not self._listener.evidence.heard_s:
            return False
        if is_due or not self._placed:
            self._sort_channels()
        if is_due and len(self._members) > 1:
            self._fit_shape()
        layout = self._new_layout()
        if layout[:4] == self.layout[:4]:
            return False
        self.layout = layout
        return True

    def forget(self) -> None:
        self._listener.forget()

    def _sort_channels(self) -> None:
        evidence = self._listener.evidence
        if self._tuning.leaves_out_mixes:
            self._originals = original_channels(evidence)
        members = largest_array(evidence, self._originals, self._tuning)
        if members != self._members:
            self._members = members
            self._placed = None

    def _fit_shape(self) -> None:
        earlier_m = self._placed.positions_m[self._members] if self._placed else None
        positions_m = fit_positions_m(*self._listener.evidence.for_fitting(self._members), self._tuning, earlier_m)
        if earlier_m is not None:
            positions_m = aligned(positions_m, earlier_m)
            if _change(positions_m, earlier_m) < LEAST_CHANGE or not self._tuning.keeps_improving:
                return
        self._placed = copy.copy(self._unplaced)
        self._placed.model = FreeField()
        self._placed.positions_m = np.zeros((len(self._unplaced), 3))  # the other channels, at the centre, are unused
        self._placed.positions_m[self._members] = positions_m

    def _new_layout(self) -> Layout:
        members = self._members
        if len(members) < 2:
            gains = self._gains(self._levels.without_noise(self._originals, self._tuning.noisy_db))
            return Layout(self._unplaced, (), gains, is_single=len(gains) == 1)
        outside = [channel for channel in self._originals if channel not in members]
        voices = self._levels.unheard_by(members[0], outside) if outside and self._tuning.keeps_other_voices else []
        if voices or not self._placed:
            return Layout(self._unplaced, (), dict.fromkeys([members[0], *voices], 1.0))
        earlier = self.layout
        if earlier.array is self._placed:
            return earlier
        is_refinement = (
            earlier.microphones == tuple(members)
            and _change(self._placed.positions_m[members], earlier.array.positions_m[members]) < MOST_REFINEMENT
        )
        return Layout(self._placed, tuple(members), {}, is_refinement=is_refinement and self._tuning.carries_on)

    def _gains(self, channels: list[int]) -> dict[int, float]:
        """Channels that hold the same sound are averaged, and the others added."""
        correlation = self._listener.evidence.correlation()[np.ix_(channels, channels)]
        return dict(zip(channels, (1 / correlation.clip(0).sum(axis=1).round()).tolist(), strict=True))


def _change(positions_m: Floats, earlier_m: Floats) -> float:
    if dimensions(positions_m) != dimensions(earlier_m):
        return np.inf
    return float(np.linalg.norm(positions_m - earlier_m) / np.linalg.norm(earlier_m))
