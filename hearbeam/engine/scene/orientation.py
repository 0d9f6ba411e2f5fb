"""Which way the array faces: as a tracker says, or else, for a head, as the sound does."""

import math

import numpy as np

from hearbeam.arrays import Array
from hearbeam.arrays.measured import Measured
from hearbeam.arrays.models import RigidSphere
from hearbeam.engine.frontend.observation import Observation
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.scene.compass import Compass, find_heading
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.spatial.headings import Headings
from hearbeam.stft.filterbank import forgetting_factor

SMALLEST_HEAD_M = 0.06
SLACK_DEG, LEAST_TURN_DEG = 1.0, 0.5
"""The beams stay while an estimate is this near them, so that its noise does not shake them."""
REST_RATE, REST_REACH_DEG = 1 - float(forgetting_factor(4.0)), 10.0
"""The heading at rest follows the head slowly, and no faster than if it were so far aside."""
FIRST_FRAMES = 30
SWAY_DEG = 25.0, 35.0
"""Between these a turn begins to be meant. Without `follow`, the beams then go with the head."""


def is_worn(array: Array) -> bool:
    radius_m = np.linalg.norm(array.positions_m, axis=1).max()
    return isinstance(array.model, RigidSphere | Measured) and bool(radius_m > SMALLEST_HEAD_M)


class Heading:
    """An estimate is only taken as a departure from the heading at rest, so an aim is never carried off for good.

    Attributes:
        given: Set this to a tracker's record, for a recording.
        is_tracked: Set this once a tracker sends turns of its own.
        listens: Whether it can be told from the sound.
        degrees: The heading that the beams have been turned for, apart from those turns.
    """

    def __init__(self, array: Array) -> None:
        self.given: Headings | None = None
        self.is_tracked, self.degrees = False, 0.0
        self.listens = is_worn(array) and len(array) > 2  # two hear a source behind turn the wrong way
        self._rest_deg, self._frames = 0.0, 0
        self._compass: tuple[Compass, Manifold] | None = None

    @property
    def is_known(self) -> bool:
        return self.is_tracked or bool(self.given)

    def start_over(self) -> None:
        """The user has given other directions, for the array as it is now."""
        self._compass, self._rest_deg, self.degrees = None, 0.0, 0.0

    def rewind(self) -> None:
        """The same recording is about to be heard again."""
        self._rest_deg = 0.0
        if self._compass:
            self._compass[0].recentre()

    def turn_at(self, time_s: float, seen: Observation | None, aim: Aim, settings: Settings) -> float:
        """How far the room has turned to the left since the last call."""
        if self.given:
            heading_deg = float(self.given.at(time_s))
        elif not self.listens or self.is_tracked or settings.is_baseline or not settings.aim:
            heading_deg = 0.0
        else:
            off_deg = self._listen(seen, aim, settings) - self.degrees if seen else 0
            if abs(off_deg) < SLACK_DEG + LEAST_TURN_DEG:
                return 0.0
            heading_deg = self.degrees + off_deg - math.copysign(SLACK_DEG, off_deg)
        turn_deg, self.degrees = math.remainder(self.degrees - heading_deg, 360), heading_deg
        return turn_deg

    def _listen(self, seen: Observation, aim: Aim, settings: Settings) -> float:
        if not self._compass or self._compass[1] is not aim.manifold:
            self._compass = Compass.create(aim.manifold, aim.target.turned(self.degrees)), aim.manifold
            self._rest_deg, self._frames = 0.0, 0
        aside_deg = math.remainder(find_heading(self._compass[0], seen, self._rest_deg) - self._rest_deg, 360)
        self._frames += 1
        rate = max(REST_RATE, 1 / (self._frames + FIRST_FRAMES))  # the head need not have started at rest
        self._rest_deg += rate * min(max(aside_deg, -REST_REACH_DEG), REST_REACH_DEG)
        meant = min(max((abs(aside_deg) - SWAY_DEG[0]) / (SWAY_DEG[1] - SWAY_DEG[0]), 0), 1)
        return aside_deg if settings.follow else aside_deg * (1 - meant)
