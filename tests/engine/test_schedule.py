import numpy as np
import pytest

from hearbeam.engine.schedule import SETTLED, YOUNG, Schedule
from hearbeam.engine.tuning import TUNING


def shares_solved(schedule, ages):
    return np.mean([schedule.solves(age, [True, False]) for age in ages], axis=0).tolist()


@pytest.mark.parametrize(
    ("microphones", "offline", "shares"),
    [(4, False, [1 / 2, 1 / 8]), (4, True, [1, 1 / 4]), (8, False, [1 / 4, 1 / 16])],
)
def test_nothing_waits_at_first_and_no_beam_waits_for_ever(microphones, offline, shares):
    schedule = Schedule(microphones, TUNING.schedule, offline=offline)
    assert shares_solved(schedule, range(YOUNG)) == [1, 1]
    assert shares_solved(schedule, range(100, 164)) == shares


def test_a_turn_hurries_the_talkers_weights_for_a_while():
    (schedule := Schedule(4, TUNING.schedule, offline=False)).turn()
    assert shares_solved(schedule, range(100, 100 + YOUNG)) == [1, 1 / 8]
    assert shares_solved(schedule, range(200, 264)) == [1 / 2, 1 / 8]


def test_one_word_is_enough_to_be_looked_for_once():
    schedule = Schedule(4, TUNING.schedule, offline=False)
    due = [schedule.fits(age, [False, age == SETTLED + 5], on_sectors=True) for age in range(SETTLED + 1, 2 * SETTLED)]
    assert [each for each in due if each] == [{1}]
