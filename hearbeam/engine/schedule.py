"""Which updates do the work that can wait. Frames overlap, and a room changes slowly, so little is lost.

An age counts the frames that the scene has learnt from since its classes changed. While it is young, nothing waits.
"""

from collections.abc import Sequence

LOCATE_EVERY, YOUNG, SETTLED = 32, 64, 256
"""A talker's place is estimated once in so many frames: more often at first, and later less."""
SECTORS_EVERY = 128
"""The same for settled sectors, in which some reflection is always on the move."""
SOLVE_EVERY, IDLE_TIMES = 2, 4
"""Weights are solved for once in so many frames, and so many times less often for a sector in which nobody talks."""
IDLE_BELOW = 0.25
"""That is one with less `Activity.talking` than this, which a soft talker's first syllable has."""
SOLVES_LESS_FROM, LEARNS_LESS_FROM = 7, 12
"""Numbers of microphones from which that is done half as often."""


def is_time_to_locate(age: int) -> bool:
    return age % (4 if age <= YOUNG else LOCATE_EVERY * (1 + (age > SETTLED))) == 0


def is_time_to_constrain(age: int) -> bool:
    """To hand the method what has been learnt of the interferers."""
    return age % LOCATE_EVERY == LOCATE_EVERY // 2


class Schedule:
    """Ask each question once in an update. `offline` has no deadline: no sector is idle, and `SOLVE_EVERY` is 1."""

    def __init__(self, microphones: int, *, offline: bool) -> None:
        self.offline = offline
        self._every = (1 if offline else SOLVE_EVERY) * (1 + (microphones >= SOLVES_LESS_FROM))
        self._may_rest, self._has_rested = microphones >= LEARNS_LESS_FROM, True
        self._have_talked, self._since_turn = set[int](), SETTLED

    def turn(self) -> None:
        """The array has turned. The talkers' weights have as much to catch up on as in a young scene."""
        self._since_turn = 0

    def rests(self, age: int, *, may: bool) -> bool:
        """Whether this frame is passed over."""
        self._has_rested = may and self._may_rest and age > YOUNG and not self._has_rested
        return self._has_rested

    def solves(self, age: int, talk: Sequence[bool]) -> list[bool]:
        """For each beam. They take turns, which evens out the load."""
        self._since_turn += 1
        busy, idle = 1 if self._since_turn <= YOUNG else self._every, self._every * IDLE_TIMES
        return [age <= YOUNG or (age + k) % (busy if now else idle) == 0 for k, now in enumerate(talk)]

    def locates(self, age: int, talk: Sequence[bool], *, on_sectors: bool) -> set[int]:
        """The beams whose talkers are to be looked for: those who have talked since the last time."""
        self._have_talked.update(k for k, now in enumerate(talk) if now or age <= YOUNG)
        waits = on_sectors and age > SETTLED and self._since_turn > SETTLED and age % SECTORS_EVERY
        if waits or not is_time_to_locate(age):
            return set()
        due, self._have_talked = self._have_talked, set()
        return due
