"""Telling the user of trouble with the input, once for each kind."""

import math
import warnings

from hearbeam.engine.frontend.health.condition import SILENT
from hearbeam.engine.frontend.health.monitor import HealthMonitor
from hearbeam.errors import HearbeamWarning
from hearbeam.stft.ring import SampleRing

SHOWN_S = 5.0


class Alarms:
    """Reviews a health monitor.

    Attributes:
        overload: A sentence, while the input is being overloaded.
    """

    def __init__(self, monitor: HealthMonitor, ring: SampleRing, sample_rate: int) -> None:
        self.overload = ""
        self._overloads, self._overloaded_at = 0.0, -math.inf
        self._monitor, self._ring, self._sample_rate = monitor, ring, sample_rate
        self._told: set[object] = set()

    def review(self, end: int) -> None:
        troubles = dict(self._monitor.troubles())
        if self._overloads < (overloads := self._monitor.overloads):
            self._overloaded_at = end
        self._overloads, lately = overloads, end < self._overloaded_at + SHOWN_S * self._sample_rate
        overload = troubles.get("wrapped") or troubles.get("clipped")
        self.overload = overload[0].upper() + overload[1:] if overload and lately else ""
        if self._ring.repaired:
            troubles["repaired"] = "some samples are not numbers, or are absurdly large. They count as silence."
        for subject, message in troubles.items():
            absent = isinstance(subject, tuple) and subject[1] == SILENT
            if subject not in self._told and (self._monitor.tuning.warns_of_silence or not absent):
                self._told.add(subject)
                warnings.warn(f"At {end / self._sample_rate:.1f} s, {message}", HearbeamWarning, stacklevel=2)
