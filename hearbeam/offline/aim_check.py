"""A warning for a beam that points at nobody."""

import math
import warnings

import numpy as np

from hearbeam.arrays import Direction, unit_vectors
from hearbeam.arrays.ambisonics import Ambisonic
from hearbeam.arrays.order import channels_for, is_reorderable, symmetries
from hearbeam.doa.bearing_map import LEAST_EVIDENCE, BearingMap
from hearbeam.engine.frontend.echo.far_end import hears_only_echo
from hearbeam.engine.stream import Stream
from hearbeam.errors import HearbeamWarning

NEAR = math.radians(25)
COMPARED_HZ = 1000, 2000, 3000
SOUNDS_ALIKE = 0.8
LOOK_EVERY = 64
"""Updates: about a second."""
PATIENCE_S = 30.0
AMPLE_EVIDENCE = 40.0
LEAST_SHARE = 0.03
"""Of all the evidence: a talker who is far softer than the rest has more, and mere echoes have less."""


class AimCheck:
    """Watches a stream, and warns once if others talk and nobody does at the target.

    It stops listening as soon as it hears someone there, which usually takes a second or two, or after half a minute.
    """

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._array = stream.configuration.array
        self._target = stream.configuration.settings.aim or Direction(0.0)
        self._in_use = set(range(len(self._array)))
        self._powers = np.zeros(len(self._array))
        self._bearings = self._new_map() if stream.configuration.settings.aim else None

    def listen(self) -> None:
        """Call this after each update. It starts again once a faulty microphone or a wrong order has been noticed."""
        faults = self._stream.adaptation.faults.keys()
        array = self._stream.adaptation.manifold.array
        if self._bearings and (self._in_use & faults or array is not self._array):
            self._in_use -= faults
            self._array = array
            self._bearings = self._new_map() if len(self._in_use) > 2 else None
        if not (bearings := self._bearings):
            return
        ring = self._stream.ring
        bank = self._stream.bank
        samples = np.ascontiguousarray(ring.latest(bank.period)[0])
        self._powers += np.square(np.diff(samples, axis=0), dtype=float).sum(axis=0)
        bearings.add(samples * (not hears_only_echo(ring, ring.count, bank.sample_rate)))
        is_time_to_look = (ring.count - ring.origin) % (LOOK_EVERY * bank.period) == 0
        if is_time_to_look and self._is_heard(bearings):
            self._bearings = None
        elif bearings.duration_s >= PATIENCE_S:
            self._bearings = None
            self._warn(bearings, f" in the first {PATIENCE_S:g} s,")

    def finish(self) -> None:
        if self._bearings and not self._is_heard(self._bearings):
            self._warn(self._bearings, "")

    def _new_map(self) -> BearingMap:
        headings = self._stream.configuration.headings
        microphones = tuple(sorted(self._in_use))
        return BearingMap(self._array, self._stream.bank.sample_rate, microphones, headings.at if headings else None)

    def _is_heard(self, bearings: BearingMap) -> bool:
        near, total = bearings.evidence_near(self._target, NEAR)
        return near > np.clip(LEAST_SHARE * total, 2 * LEAST_EVIDENCE, AMPLE_EVIDENCE)

    def _warn(self, bearings: BearingMap, when: str) -> None:
        if isinstance(self._array.model, Ambisonic) and self._array.model.is_mistaken(self._powers):
            return  # aiming elsewhere is no cure, and the check of the set-up names the cause
        near, total = bearings.evidence_near(self._target, NEAR)
        if near < LEAST_SHARE * total and total > 10 * LEAST_EVIDENCE and (peaks := bearings.lasting_peaks()):
            places = " and at ".join(peak.direction.in_words for peak in peaks[:3])
            cause = self._order_as_cause(peaks[0].direction)
            message = (
                f"Nobody seems to talk at the target, {self._target.in_words},{when} but someone does at {places}. "
                f"Aim there, use the target 'all', or check the array with `hearbeam calibrate`.{cause}"
            )
            warnings.warn(message, HearbeamWarning, stacklevel=2)

    def _order_as_cause(self, heard: Direction) -> str:
        """An order that only turns or mirrors the array sounds just like a talker in another place."""
        if not is_reorderable(self._array):
            return ""
        towards = unit_vectors(*np.transpose([heard, self._target]))
        heard_steering, aimed = np.moveaxis(np.exp(1j * np.angle(self._array.response(COMPARED_HZ, towards))), -1, 0)
        orders = symmetries(self._array.positions_m)
        likeness = [abs(np.mean(aimed[:, order] * heard_steering.conj(), axis=1)).mean() for order in orders]
        if max(likeness) < SOUNDS_ALIKE:
            return ""
        channels = channels_for(self._array, orders[np.argmax(likeness)])
        return (
            f" The channels' order is a likely cause: with `channels = {channels}` in an array file, "
            "that talker is at the target."
        )
