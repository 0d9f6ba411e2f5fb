"""Who leads the conversation, and how far the target "auto" favours them."""

from collections.abc import Sequence

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.arrays import Direction
from hearbeam.engine.scene.activity import TALKS, Activity
from hearbeam.stft.filterbank import forgetting_factor

ENERGY_RATE, OVERLAP_RATE = 1 - forgetting_factor(1.0), 1 - forgetting_factor(0.5)
LEAD = 1.5
"""It takes this many times the foremost talker's power to take their place."""
BRIEF, LASTING = 0.3, 0.6
"""Of the overlap: up to the first, people only take turns, and from the second two go on talking at once."""
FAVOUR = 8.0
"""In nepers of votes."""


class Foremost:
    """The loudest talker of the last second or so, among those who still talk.

    Attributes:
        talker, direction: Their beam, and where they were last heard. Both are `None` until someone has talked.
    """

    def __init__(self, talkers: int, direction: Direction | None = None) -> None:
        self.talker: int | None = None
        self.direction = direction
        self._energies, self._overlap, self._talking = np.zeros(talkers), 0.0, 0.0

    def update(self, activity: Activity, directions: Sequence[Direction]) -> None:
        talking = activity.talking
        self._energies += ENERGY_RATE * (talking * activity.powers - self._energies)
        best = int((claims := self._energies * talking).argmax())
        if talking[best] > TALKS and (self.talker is None or claims[best] > LEAD * claims[self.talker]):
            self.talker = best
        self._overlap += OVERLAP_RATE * (np.sort(talking)[-2:].prod() - self._overlap)
        self._talking = float(talking[self.talker or 0])
        if self.talker is not None and self._talking > TALKS:
            self.direction = directions[self.talker]

    def turn(self, angle_deg: float) -> None:
        """The room has turned to the left by this much."""
        self.direction = self.direction and self.direction.turned(angle_deg)

    def favour(self) -> Floats:
        """For each talker. It goes as soon as the foremost one stops, and only ever moves votes, so it cuts no turn."""
        favour = np.zeros(len(self._energies))
        favour[self.talker or 0] = FAVOUR * self._talking * min(max((self._overlap - BRIEF) / (LASTING - BRIEF), 0), 1)
        return favour
