"""What keeps the cACGMM's classes from trading sources.

A class that has learnt a little of a neighbour's source wins more of it, and so learns more. In the end a talker's
class may hold an interferer, and a sector the talker. So each frame is also judged by the priors alone, which never
learn. Of a talker's class and one next to it, each learns less from a frame that they give to the other. A source
further off is not confused with the talker, and must not stop them from being learnt.

Two sources that never pause share every bin, and one class can then learn both. The priors still tell them apart, so
they also set a ceiling on the share of the sound that the long-term SNR may take for a talker's.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Complexes, Floats
from hearbeam.engine.tuning import MaskTuning
from hearbeam.kernels import hermitian
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.hermitian import Packed
from hearbeam.kernels.layout import Reals, Vector, fill
from hearbeam.kernels.linalg import ONE

BAND_HZ, BINS = (300, 5000), 64


def chosen_bins(frequencies_hz: Floats) -> NDArray[np.intp]:
    first, last = np.searchsorted(frequencies_hz, BAND_HZ)
    return np.linspace(first, last - 1, BINS).astype(np.intp)


class Anchors(NamedTuple):
    """Named interferers have none."""

    bins: NDArray[np.intp]
    diffuse: int
    """The class of diffuse sound."""
    neighbours: NDArray[np.intp]
    """Pairs of classes, two for each target. A class paired with itself is no pair."""
    ceilings: Reals
    """For each target, half their wins over those of the best class that is neither diffuse nor a neighbour."""
    precision: Packed
    """Each prior's inverse, scaled to a determinant of 1, so that the likeliest class has the least xᴴP⁻¹x."""
    distance: Reals
    frame: Vector
    snapshot: Packed
    wins: Reals
    """For each class, one more than the number of bins in which its prior is the likeliest."""

    @classmethod
    def create(cls, microphones: int, frequencies_hz: Floats, targets: int, classes: int, diffuse: int) -> Self:
        packed = microphones, microphones, BINS
        return cls(
            bins=chosen_bins(frequencies_hz),
            diffuse=diffuse,
            neighbours=np.zeros((2 * targets, 2), np.intp),
            ceilings=np.ones(targets, np.float32),
            precision=np.zeros((classes, *packed), np.float32),
            distance=np.zeros((classes, BINS), np.float32),
            frame=np.zeros((microphones, 2, BINS), np.float32),
            snapshot=np.zeros(packed, np.float32),
            wins=np.zeros(classes, np.float32),
        )

    def pair(self, neighbours: list[tuple[int, int]]) -> None:
        self.neighbours[:] = [*neighbours, *[(0, 0)] * (len(self.neighbours) - len(neighbours))]

    def place(self, k: int, prior: Complexes) -> None:
        """`prior` is for the anchors' bins."""
        scale = np.exp(np.linalg.slogdet(prior)[1] / prior.shape[-1])
        self.precision[k] = hermitian.quadratic_form(np.linalg.inv(prior) * scale[:, None, None])


@kernel
def find_rates(state: Anchors, tuning: MaskTuning, frame: Vector, out: Reals) -> None:
    """How fast each class learns from this frame, from 0 to 1, by how many bins each prior wins."""
    wins, distance = state.wins, state.distance
    for i in range(len(frame)):
        for place, f in enumerate(state.bins):
            state.frame[i, 0, place], state.frame[i, 1, place] = frame[i, 0, f], frame[i, 1, f]
    hermitian.outer(state.frame, state.snapshot)
    for k in range(len(wins)):
        hermitian.evaluate(state.precision[k], state.snapshot, distance[k])
    fill(wins, 1)
    for f in range(BINS):
        best = 0
        for k in range(len(wins)):
            best = k if distance[k, f] < distance[best, f] else best
        wins[best] += ONE
    fill(out, 1)
    for pair in range(len(state.neighbours)):
        target = state.neighbours[pair, 0]
        other = state.neighbours[pair, 1]
        lead = (wins[other] / wins[target]) ** tuning.anchor_sharpness
        out[target] = min(out[target], ONE / lead)
        out[other] = min(out[other], lead)
    if tuning.limits_snr:
        _find_ceilings(state)


@kernel
def _find_ceilings(state: Anchors) -> None:
    for target in range(len(state.ceilings)):
        first = state.neighbours[2 * target, 1]
        second = state.neighbours[2 * target + 1, 1]
        best = ONE
        for k in range(len(state.wins)):
            if k != target and k != state.diffuse and k != first and k != second:
                best = max(best, state.wins[k])
        state.ceilings[target] = state.wins[target] / (best + best)
