"""Other orders of an array's channels."""

import copy
import itertools
from collections.abc import Iterator

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.arrays.array import Array
from hearbeam.arrays.models import FreeField, RigidSphere, spacings

MOST_SYMMETRIES = 64
SYMMETRY_TOLERANCE = 0.4
"""A symmetry may change distances by this share of the shortest."""

Order = tuple[int, ...]
"""A permutation of the microphones."""


def symmetries(positions_m: Floats) -> list[Order]:
    """The orders that about keep every distance: the array's rotations and reflections onto itself."""
    distances = spacings(positions_m)

    def completions(start: Order) -> Iterator[Order]:
        if len(start) == len(distances):
            yield start
            return
        errors = abs(distances[:, start] - distances[len(start), : len(start)]).max(axis=1, initial=0)
        for place in np.flatnonzero(errors < SYMMETRY_TOLERANCE * distances[distances > 0].min()):
            yield from completions((*start, int(place)))

    return list(itertools.islice(completions(()), MOST_SYMMETRIES))


def is_reorderable(array: Array) -> bool:
    """Other models tie each response to its channel."""
    return type(array.model) in (FreeField, RigidSphere) and bool(array.positions_m.any())


def with_places(array: Array, places: Order) -> Array:
    """The array if signal k is really that of microphone `places[k]`. What a calibration learnt of talkers is lost."""
    moved = copy.copy(array)
    moved.positions_m = array.positions_m[list(places)]
    moved.gains_db = array.gains_db[list(places)]
    moved.targets = ()
    return moved


def channels_for(array: Array, places: Order) -> list[int]:
    """The same as the `channels` of an array file."""
    return [array.channels[signal] for signal in np.argsort(places)]
