import numpy as np
import pytest

from hearbeam.engine.schedule import SETTLED, YOUNG, Schedule, is_time_to_fit
from hearbeam.engine.tuning import TUNING


def shares_solved(schedule, ages):
    return np.mean([schedule.solves(age, [True, False]) for age in ages], axis=0).tolist()


@pytest.mark.parametrize(
    ("microphones", "offline", "shares"),
    [(4, False, [1 / 2, 1 / 8]), (4, True, [1 / 2, 1 / 8]), (8, False, [1 / 4, 1 / 16])],
)
def test_nothing_waits_at_first_and_no_beam_waits_for_ever(microphones, offline, shares):
    schedule = Schedule(microphones, TUNING.schedule, offline=offline)
    assert shares_solved(schedule, range(YOUNG)) == [1, 1]
    assert shares_solved(schedule, range(100, 164)) == shares


def test_a_files_only_beam_never_waits_and_several_rest_in_turn():
    alone, several = (Schedule(4, TUNING.schedule, offline=True) for _ in range(2))
    assert all(alone.solves(age, [True]) == [True] and not alone.rests(age, 1) for age in range(200))
    assert [several.rests(age, 3) for age in (1, 2, 100, 100, 101, 101)] == [False, False, True, False, True, False]


def test_a_turn_hurries_the_talkers_weights_for_a_while():
    (schedule := Schedule(4, TUNING.schedule, offline=False)).turn()
    assert shares_solved(schedule, range(100, 100 + YOUNG)) == [1, 1 / 8]
    assert shares_solved(schedule, range(200, 264)) == [1 / 2, 1 / 8]


def test_places_are_fitted_often_at_first_and_still_in_a_settled_scene():
    assert sum(map(is_time_to_fit, range(YOUNG))) == 16
    assert sum(map(is_time_to_fit, range(2 * SETTLED, 4 * SETTLED))) == 8


@pytest.mark.parametrize(("microphones", "on_sectors", "fits"), [(4, True, 8), (16, False, 8), (16, True, 2)])
def test_only_a_large_arrays_settled_sectors_are_fitted_less(microphones, on_sectors, fits):
    schedule = Schedule(microphones, TUNING.schedule, offline=False)
    schedule.solves(SETTLED, [True])
    assert sum(schedule.fits(age, on_sectors=on_sectors) for age in range(2 * SETTLED, 4 * SETTLED)) == fits
