"""The health check's verdict, and which microphones a beam should do without."""

from typing import NamedTuple

import numpy as np

from hearbeam.arrays import Array, Direction, unit_vectors

SOUND, SILENT, NOISY, CLIPPING, COPY, CRACKLING = range(6)
_REASONS = {
    SILENT: "silent",
    NOISY: "far louder than the others",
    CLIPPING: "clipping",
    CRACKLING: "crackling",
    COPY: "the same as microphone {}",
}


class Fault(NamedTuple):
    microphone: int
    kind: int
    original: int = 0
    """The microphone that it is a copy of."""

    @property
    def reason(self) -> str:
        return _REASONS[self.kind].format(self.original)


class Condition(NamedTuple):
    faults: tuple[Fault, ...] = ()
    usable: bool = True
    """Whether the latest frame may be learnt from. One that holds digital silence would teach that the room has gone
    quiet, and an overloaded one that the talker is somewhere else."""
    polarity_changes: int = 0
    """How often a microphone's polarity has been changed, after which nothing that was learnt holds."""


def left_out(faults: tuple[Fault, ...], array: Array, target: Direction) -> dict[int, str]:
    """The microphones to leave out of a beam towards `target`, never all of them, and why."""
    reasons = {fault.microphone: fault.reason for fault in faults}
    copies = [(fault.microphone, fault.original) for fault in faults if fault.kind == COPY]
    # Either of two equal channels could be the copy, and a signal in the wrong place makes the beam cancel the
    # talker. So both go, unless they are needed and the talker reaches both places alike.
    without_both = {original: Fault(original, COPY, index).reason for index, original in copies} | reasons
    if len(array) - len(without_both) < 2 and all(_hear_alike(array, *pair, target) for pair in copies):
        return reasons
    if len(without_both) == len(array):
        del without_both[min(without_both.keys() - reasons.keys())]
    return without_both


def _hear_alike(array: Array, first: int, second: int, target: Direction) -> bool:
    response = array.response([1000, 3000], unit_vectors(*target))
    return np.allclose(response[:, first], response[:, second], rtol=0.05)
