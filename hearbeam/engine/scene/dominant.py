"""Who leads the conversation, and how far the target "auto" favours them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.arrays import Direction, unit_vectors
from hearbeam.arrays.directions import direction_of
from hearbeam.engine.scene.activity import TALKS, Activity
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals
from hearbeam.kernels.linalg import clipped
from hearbeam.stft.filterbank import forgetting_factor

ENERGY_RATE, OVERLAP_RATE = 1 - forgetting_factor(0.5), 1 - forgetting_factor(0.5)
LEAD = 1.5
"""It takes this many times the foremost talker's power to take their place."""
BRIEF, LASTING = 0.3, 0.6
"""Of the overlap: up to the first, people only take turns, and from the second two go on talking at once."""
EXPONENT, FAVOUR = 4.0, 8.0
"""A vote is multiplied by this power of its talker's claim, over a range of so many nepers."""
NEAR = 0.25
"""Beams that point this near each other, in 1 - cos of the angle, mostly share one talker on their border."""
SHARED = 0.05, 0.3
"""From the first of these nearnesses to the second, two beams come to be on one talker."""
SURE = 0.8
"""Nobody becomes foremost with less `talking`. A voice gets there in three frames, and clicks and bangs seldom do."""
MOST_RIVALRY = 10.0
"""While they talk, another's frame counts for at most so many times their energy. A louder voice lasts, a bang not."""
OVERHEAD = 0.6
"""The share of its claim that a beam overhead gives up, since it also gathers everyone's reverberation."""


class Contest(NamedTuple):
    """With an entry for each beam's talker, or for each pair."""

    vectors: Floats
    """Towards where they are heard."""
    near: Floats
    energies: Floats
    claims: Floats
    seconds: Floats
    """From 0 to 1: how far each beam is second to a stronger one on the same talker."""
    favour: Floats
    """It is graded, so that a near thing does little harm, and it ends when they stop."""
    overlap: Floats
    """One number."""
    towards: Floats
    """Where the foremost talker was last heard, as one vector of any length."""


class Foremost:
    """The loudest talker of the last second or so, among those who still talk.

    Attributes:
        talker: Their beam. It is `None` until someone has talked.
    """

    def __init__(self, talkers: int, direction: Direction | None = None) -> None:
        self.talker: int | None = None
        self._directions: Sequence[Direction] = ()
        layout, (energies, claims) = (np.zeros((talkers, 3)), np.eye(talkers)), np.full((2, talkers), 1e-300)
        towards = unit_vectors(*direction) if direction else np.zeros(3)
        self.contest = Contest(*layout, energies, claims, np.zeros(talkers), np.zeros(talkers), np.zeros(1), towards)

    @property
    def direction(self) -> Direction | None:
        """Where they were last heard."""
        return direction_of(self.contest.towards) if self.contest.towards.any() else None

    def update(self, activity: Activity, directions: Sequence[Direction]) -> None:
        if directions != self._directions:
            self.contest.vectors[:], self._directions = (vectors := unit_vectors(*np.transpose(directions))), directions
            self.contest.near[:] = np.exp((vectors @ vectors.T - 1) / NEAR)
        talker = _compete(self.contest, activity.talking, activity.powers, -1 if self.talker is None else self.talker)
        self.talker = None if talker < 0 else talker

    def turn(self, angle_deg: float) -> None:
        """The room has turned to the left by this much."""
        if direction := self.direction:
            self.contest.towards[:] = unit_vectors(*direction.turned(angle_deg))


@pinned
@kernel
def _compete(state: Contest, talking: Reals, powers: Reals, talker: int) -> int:
    """Return who is foremost now. −1 is nobody."""
    energies, claims, best, at_once = state.energies, state.claims, 0, 0.0
    most = MOST_RIVALRY * energies[talker] if talker >= 0 and talking[talker] > TALKS else 1e300
    for k in range(len(claims)):
        energies[k] += ENERGY_RATE * (talking[k] * min(powers[k], 1e300 if k == talker else most) - energies[k])
    for k in range(len(claims)):
        claims[k], state.seconds[k] = 1e-300, 0.0
        for j in range(len(claims)):
            near = state.near[k, j]
            claims[k] += near * energies[j] * talking[j] * (1 - OVERHEAD * abs(state.vectors[j, 2]))
            ratio = energies[j] * talking[j] ** 2 / (energies[k] * talking[k] ** 2 + 1e-300)
            shared = clipped((near - SHARED[0]) / (SHARED[1] - SHARED[0]))
            state.seconds[k] = max(state.seconds[k], shared * clipped((ratio - 1) / (LEAD - 1)))
            at_once = max(at_once, (1 - near) * talking[k] * talking[j])
        best = k if claims[k] > claims[best] else best
    if talking[best] > SURE and (talker < 0 or claims[best] > LEAD * claims[talker]):
        talker = best
    state.overlap[0] += OVERLAP_RATE * (at_once - state.overlap[0])
    lasting = clipped((state.overlap[0] - BRIEF) / (LASTING - BRIEF))
    for k in range(len(claims)):
        state.favour[k] = lasting * max(FAVOUR + EXPONENT * np.log(claims[k] / claims[best]), 0.0)
    for axis in range(3 if talker >= 0 and talking[talker] > TALKS else 0):
        total = 0.0
        for j in range(len(claims)):
            near = state.near[talker, j]
            total += np.sqrt(near * energies[j]) * (near > 0.2) * state.vectors[j, axis]
        state.towards[axis] = total
    return talker
