"""Checking an array against a recording of one talker, and learning what its model leaves out."""

import copy
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.arrays import Array, Direction, unit_vectors
from hearbeam.arrays.channels import in_own_order
from hearbeam.arrays.directions import angle_between_deg, direction_of, parse_direction
from hearbeam.arrays.learnt import REACH_DEG
from hearbeam.arrays.samples import microphone_samples
from hearbeam.arrays.unknown import is_unknown
from hearbeam.calibration.excerpt import Excerpt
from hearbeam.calibration.faults import Fault, channel_faults
from hearbeam.calibration.learning import learn_gains_db, learn_target
from hearbeam.calibration.shape import facing, learn_shape
from hearbeam.calibration.wiring import Wiring
from hearbeam.doa.bearing_map import BearingMap
from hearbeam.doa.grid import Grid
from hearbeam.errors import HearbeamWarning

MOST_CLIPPED = 0.001
INTERFERER_STRENGTH = 0.5
NO_TALKER = Fault("no-talker", (), "No talker stands out. Record one who is closer, in a quiet room.")
NO_ARRAY = (
    "No two channels sound like microphones within half a metre of each other, so there is no shape to learn. "
    "Record the device's raw channels, with someone talking in the room."
)


class Calibration(NamedTuple):
    faults: list[Fault]
    heard: Direction | None = None
    """Where the talker was heard, unless a fault made that pointless to ask."""
    array: Array | None = None
    """The calibrated array, if there is no fault. The last of its `targets`, if it has any, is the new one."""


def calibrate(
    blocks: Iterable[ArrayLike], array: Array, sample_rate: float, *, target: Any = None, check_order: bool = True
) -> Calibration:
    """Check and learn from the first 30 s of a recording. `target` is the talker's true direction, if known.

    For an array whose places are unknown, it learns the shape, and turns that to put the talker at the `target`.
    """
    target = None if target is None else parse_direction(target)
    excerpt = Excerpt(blocks, array, sample_rate)
    if clipped := np.array(array.channels)[excerpt.clipped > MOST_CLIPPED].tolist():
        _warn(f"The recording clips in channels {clipped}, which spoils their gains. Record again at a lower level.")
    if is_unknown(array):
        return _from_nothing(excerpt, target)
    if faults := channel_faults(excerpt, array):
        return Calibration(faults)
    wiring = Wiring(excerpt, array)
    if fault := wiring.order_fault(target):
        if check_order:
            return Calibration([fault])
        _warn(fault.message)
    if (heard := _find_talker(excerpt, array)) is None:
        return Calibration([NO_TALKER])
    if target is not None and (fault := wiring.direction_fault(heard, target)):
        return Calibration([fault], heard)
    return Calibration([], heard, _calibrated(excerpt, array, heard, target or heard))


def _from_nothing(excerpt: Excerpt, target: Direction | None) -> Calibration:
    if not (array := learn_shape(excerpt.samples, excerpt.sample_rate)):
        return Calibration([Fault("no-array", (), NO_ARRAY)])
    excerpt = Excerpt([excerpt.samples], array, excerpt.sample_rate)
    heard = _find_talker(excerpt, array)
    if target is None:
        return Calibration([], heard, array)
    if heard is None:
        return Calibration([NO_TALKER])
    array = facing(array, heard, target)
    heard = _find_talker(excerpt, array) or target
    heard = direction_of(Grid(array).fold(unit_vectors(*heard), unit_vectors(*target)))
    heard = parse_direction([round(angle) for angle in heard])
    return Calibration([], heard, _calibrated(excerpt, array, heard, target))


def _find_talker(excerpt: Excerpt, array: Array) -> Direction | None:
    """The locator is given equal levels, since the gains are not known yet."""
    levelled = excerpt.samples / excerpt.samples.std(axis=0) * 10 ** (array.gains_db / 20)
    bearings = BearingMap(own := in_own_order(array), excerpt.sample_rate)
    bearings.add(microphone_samples(levelled, own))
    sources = bearings.lasting_peaks()
    directions = [parse_direction([round(angle) for angle in source.direction]) for source in sources]
    if len(sources) > 1 and sources[1].evidence > INTERFERER_STRENGTH * sources[0].evidence:
        _warn(f"A second talker or a strong echo is at {directions[1]}. Calibration is best with one talker alone.")
    return directions[0] if sources else None


def _calibrated(excerpt: Excerpt, array: Array, heard: Direction, target: Direction) -> Array:
    calibrated = copy.copy(array)
    calibrated.gains_db = learn_gains_db(excerpt, array, heard)
    others = [learnt for learnt in array.targets if angle_between_deg(learnt.direction, target) > REACH_DEG / 2]
    calibrated.targets = (*others, learn_target(excerpt, calibrated, heard, target))
    return calibrated


def _warn(message: str) -> None:
    warnings.warn(message, HearbeamWarning, stacklevel=3)
