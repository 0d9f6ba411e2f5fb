"""Which way the array faces: as a head tracker says, or else, for a head, as the sound does."""

import math

import numpy as np

from hearbeam.arrays import Array, Direction
from hearbeam.arrays.measured import Measured
from hearbeam.arrays.models import RigidSphere
from hearbeam.arrays.yaw import STRAIGHT_AHEAD, Yaw
from hearbeam.engine.scene.yaw_filter import YawFilter, estimate_yaw
from hearbeam.engine.spatial.headings import Headings
from hearbeam.engine.tuning import YawTuning
from hearbeam.kernels.layout import Reals
from hearbeam.kernels.records import fixed

SMALLEST_HEAD_M = 0.06
LEAST_TURN_DEG = 0.5
DELIBERATE_DEG = 10.0
"""A turn that is this much larger than a sway is wholly deliberate."""


def is_worn(array: Array) -> bool:
    radius_m = np.linalg.norm(array.positions_m, axis=1).max()
    return isinstance(array.model, RigidSphere | Measured) and bool(radius_m > SMALLEST_HEAD_M)


class Orientation:
    """An estimate is only taken as a departure from the yaw at rest, so an aim is never carried off for good.

    Attributes:
        yaw: The latest.
        can_estimate: Whether the yaw is to be told from the sound: the array is on a head, and no tracker has spoken.
    """

    def __init__(self, array: Array, headings: Headings | None, tuning: YawTuning) -> None:
        self.yaw = STRAIGHT_AHEAD
        self.can_estimate = not headings and is_worn(array) and len(array) >= tuning.fewest_microphones
        self._headings = headings
        self._tuning = tuning
        self._recorded_deg = 0.0
        self._commanded_deg = 0.0
        self._filter: tuple[YawFilter, YawFilter] | None = None
        """As it is, and `fixed`."""
        self._rest_deg = 0.0

    def command(self, heading_deg: float) -> None:
        """Take a live tracker's heading."""
        if heading_deg != self._commanded_deg:
            self._commanded_deg = heading_deg
            self.can_estimate = False
            self._take_known_yaw()

    def read_record(self, time_s: float) -> None:
        """Take the heading at this time, if there is a tracker's record."""
        if self._headings:
            self._recorded_deg = float(self._headings.at(time_s))
            self._take_known_yaw()

    def estimate(self, ring_scores: Reals, target: Direction, *, follows: bool) -> None:
        """From one frame's steered response. Unless the target is followed, a deliberate turn takes the beams along."""
        tuning = self._tuning
        if not self._filter:
            state = YawFilter.create(target.azimuth_deg, tuning)
            self._filter = state, fixed(state)
        aside_deg = math.remainder(estimate_yaw(self._filter[1], ring_scores, self._rest_deg) - self._rest_deg, 360)
        self._rest_deg += tuning.rest_rate * min(max(aside_deg, -tuning.rest_reach_deg), tuning.rest_reach_deg)
        if not follows:
            aside_deg *= 1 - min(max((abs(aside_deg) - tuning.sway_deg) / DELIBERATE_DEG, 0), 1)
        error_deg = aside_deg - self.yaw.degrees
        if abs(error_deg) >= tuning.slack_deg + LEAST_TURN_DEG:
            self.yaw = Yaw(aside_deg - math.copysign(tuning.slack_deg, error_deg))

    def drop_estimate(self) -> None:
        """As when the user gives other directions, which are for the array as it is now."""
        if self._filter:
            self._filter = None
            self._rest_deg = 0.0
            self._take_known_yaw()

    def rewind(self) -> None:
        """The same recording is about to be heard again."""
        self._rest_deg = 0.0
        if self._filter:
            self._filter[0].recentre()

    def _take_known_yaw(self) -> None:
        if (degrees := self._recorded_deg + self._commanded_deg) != self.yaw.degrees:
            self.yaw = Yaw(degrees)
