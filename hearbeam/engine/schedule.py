"""Which updates do the work that can wait. Frames overlap, and a room changes slowly, so little is lost.

An age counts the frames that the scene has learnt from since its classes changed. While it is young, nothing waits.
"""

from collections.abc import Sequence

from hearbeam.engine.tuning import ScheduleTuning

YOUNG = 64
SETTLED = 256
FIT_EVERY = 32
"""A target's place is fitted once in so many frames: more often in a young scene, and less in a settled one."""


def is_time_to_fit(age: int) -> bool:
    return age % (4 if age <= YOUNG else FIT_EVERY * (1 + (age > SETTLED))) == 0


def is_time_to_constrain(age: int) -> bool:
    """To hand the method what has been learnt of the interferers."""
    return age % FIT_EVERY == FIT_EVERY // 2


class Schedule:
    """Ask each question once in an update. `offline` has no deadline, so no sector is ever idle."""

    def __init__(self, microphones: int, tuning: ScheduleTuning, *, offline: bool) -> None:
        self._tuning = tuning
        self._offline = offline
        self._slowdown = 2 if microphones >= tuning.solves_less_from else 1
        self._may_skip = microphones >= tuning.skips_frames_from
        self._has_skipped = True
        self._has_rested = False
        self._since_turn = SETTLED

    def turn(self) -> None:
        """The array has turned. The weights have as much to catch up on as in a young scene."""
        if self._tuning.hurries_after_turns:
            self._since_turn = 0

    def skips(self, age: int, *, may: bool) -> bool:
        """Whether this frame is passed over."""
        self._has_skipped = may and self._may_skip and age > YOUNG and not self._has_skipped
        return self._has_skipped

    def rests(self, age: int, beams: int) -> bool:
        """Whether only the voice detector hears this frame. A file's are long, and each beam's learning costs much."""
        may_rest = self._offline and self._tuning.file_rests and beams > 1 and age > YOUNG
        self._has_rested = may_rest and not self._has_rested
        return self._has_rested

    def busy(self, speech: Sequence[float]) -> list[bool]:
        """For each sector, from its probability of speech: whether it is not idle."""
        return [self._offline or each > self._tuning.idle_below for each in speech]

    def solves(self, age: int, busy: Sequence[bool]) -> list[bool]:
        """For each beam. They take turns, which evens out the load. A file's only beam is solved for every time."""
        self._since_turn += 1
        every = min(len(busy), self._tuning.file_solve_every) if self._offline else self._tuning.live_solve_every
        every *= self._slowdown
        when_busy = 1 if self._since_turn <= YOUNG else every
        when_idle = every * self._tuning.idle_slowdown
        return [age <= YOUNG or (age + k) % (when_busy if now else when_idle) == 0 for k, now in enumerate(busy)]

    def constrains(self, age: int) -> bool:
        """Whether the interferers are to be handed over. In a file's settled scene, that is done less often."""
        waits = self._offline and age > SETTLED
        return is_time_to_constrain(age) and not (waits and age % SETTLED > FIT_EVERY)

    def fits(self, age: int, *, on_sectors: bool) -> bool:
        """Whether the targets' places are to be fitted. A large array's settled sectors wait longer."""
        waits = on_sectors and self._may_skip and not self._offline and min(age, self._since_turn) > SETTLED
        return is_time_to_fit(age) and not (waits and age % SETTLED)
