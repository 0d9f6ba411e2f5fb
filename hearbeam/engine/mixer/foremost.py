"""Who leads the conversation, and how far the target "auto" favours them."""

from collections.abc import Sequence

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.arrays import Direction, unit_vectors
from hearbeam.arrays.directions import direction_of
from hearbeam.engine.scene.activity import TALKS, Activity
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
OVERHEAD = 0.6
"""The share of its claim that a beam overhead gives up, since it also gathers everyone's reverberation."""


class Foremost:
    """The loudest talker of the last second or so, among those who still talk.

    Attributes:
        talker, direction: Their beam, and where they were last heard. Both are `None` until someone has talked.
        seconds: From 0 to 1: how far each beam is second to a stronger one on the same talker.
    """

    def __init__(self, talkers: int, direction: Direction | None = None) -> None:
        self.talker: int | None = None
        self.direction = direction
        self._directions: Sequence[Direction] = ()
        self._energies, self._claims = np.full((2, talkers), 1e-300)
        self._overlap, self.seconds = 0.0, np.zeros(talkers)

    def update(self, activity: Activity, directions: Sequence[Direction]) -> None:
        if directions != self._directions:
            vectors, self._directions = unit_vectors(*np.transpose(directions)), directions
            near = np.exp((vectors @ vectors.T - 1) / NEAR)
            self._layout = vectors, near, np.interp(near, SHARED, [0, 1]), 1 - OVERHEAD * abs(vectors[:, 2])
        talking, (vectors, near, shared, level) = activity.talking, self._layout
        self._energies += ENERGY_RATE * (talking * activity.powers - self._energies)
        self._claims = claims = near @ (self._energies * talking * level) + 1e-300
        own = self._energies * talking**2
        ahead = np.clip((own / (own[:, None] + 1e-300) - 1) / (LEAD - 1), 0, 1)
        self.seconds = (shared * ahead).max(axis=1)
        best = int(claims.argmax())
        if talking[best] > TALKS and (self.talker is None or claims[best] > LEAD * claims[self.talker]):
            self.talker = best
        self._overlap += OVERLAP_RATE * (((1 - near) * np.outer(talking, talking)).max() - self._overlap)
        if self.talker is not None and talking[self.talker] > TALKS:
            self.direction = direction_of(
                np.sqrt(near[self.talker] * self._energies) * (near[self.talker] > 0.2) @ vectors
            )

    def turn(self, angle_deg: float) -> None:
        """The room has turned to the left by this much."""
        self.direction = self.direction and self.direction.turned(angle_deg)

    def favour(self) -> Floats:
        """For each talker. It is graded, so that a near thing does little harm, and it ends when they stop."""
        overlap = min(max((self._overlap - BRIEF) / (LASTING - BRIEF), 0), 1)
        return overlap * np.maximum(FAVOUR + EXPONENT * np.log(self._claims / self._claims.max()), 0)
