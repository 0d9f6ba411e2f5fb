"""Keeping the beams on talkers who walk, along the paths that were found for them."""

import contextlib

from hearbeam.arrays.directions import angle_between_deg
from hearbeam.engine.stream import Stream
from hearbeam.errors import InputError
from hearbeam.separation.talkers import Found

EVERY, LEAST_MOVE_DEG = 8, 3.0
"""The beams are steered once in so many updates, if someone has moved this far."""


class Escort:
    def __init__(self, stream: Stream, found: Found) -> None:
        self._stream, self._walks, self._places = stream, found.walks, found.talkers

    def __call__(self) -> None:
        """After each update."""
        stream, adaptation = self._stream, self._stream.adaptation
        if not self._walks or (elapsed := adaptation.position - stream.ring.origin) // stream.bank.period % EVERY != 1:
            return
        places = self._places.copy()
        for k, walk in self._walks.items():
            place = walk.at(elapsed / stream.bank.sample_rate)
            places[k] = place if angle_between_deg(place, places[k]) > LEAST_MOVE_DEG else places[k]
        if places != self._places and len(set(places)) == len(places):
            self._places, (target, *also) = places, (each.turned(-adaptation.heading.degrees) for each in places)
            with contextlib.suppress(InputError):  # a method may refuse some directions
                adaptation.controller.move(target, also)
