"""What the channels of a recording are taken for."""

import numpy as np
import pytest

from hearbeam.offline.channels.grouping import find_groups
from hearbeam.offline.channels.scratch import Scratch
from hearbeam.offline.channels.survey import Survey
from hearbeam.offline.tuning import OFFLINE_TUNING
from tests.engine.rooms import chords
from tools.benchmarks.channel_kinds import RATE, at_table, close_microphones, delayed, hissing, voice

HOST, GUEST = voice(1, 24, (0.5, 5), (12.5, 17)), voice(2, 24, (5.5, 12), (17.5, 24))
TABLE = hissing(at_table(HOST, 0) + at_table(GUEST, 1), 40)
TIME_S = np.arange(len(HOST)) / RATE


def grouped(audio):
    scratch = Scratch(audio.shape[1])
    scratch.append(audio)
    return find_groups(Survey(scratch, RATE), scratch, RATE, OFFLINE_TUNING.channels)


def channels(grouping):
    return [group.channels for group in grouping.groups]


def test_an_array_is_one_group_wherever_its_channels_are():
    found = grouped(np.c_[TABLE[:, 0], voice(3, 24, (2, 9)), TABLE[:, 1:]])
    assert (channels(found), found.in_step, found.bleeds) == ([(0, 2, 3, 4), (1,)], [[0, 2, 3, 4]], [])


def test_two_who_talk_at_once_into_their_own_microphones_share_nothing():
    found = grouped(np.c_[voice(3, 24, (0, 24)), voice(4, 24, (0, 24))])
    assert (channels(found), found.in_step, found.bleeds) == ([(0,), (1,)], [], [])


@pytest.mark.parametrize("gain", [1, -1, 0.5])
def test_copies_count_once_and_an_open_input_not_at_all(gain):
    found = grouped(np.c_[np.zeros(len(HOST)), TABLE[:, 0], gain * TABLE[:, 0], hissing(0 * HOST, 10)])
    assert (channels(found), found.unused) == ([(1,)], [0, 2, 3])


def test_a_channel_that_differs_only_by_one_soft_remark_is_no_copy():
    assert grouped(np.c_[HOST, HOST + 0.03 * voice(2, 24, (20, 20.5))]).unused == []


@pytest.mark.parametrize("bleed_db", [-15, -25, -35])
def test_close_microphones_stay_apart_and_their_bleed_is_measured(bleed_db):
    found = grouped(hissing(close_microphones([HOST, GUEST], bleed_db), 60))
    assert (channels(found), found.in_step) == ([(0,), (1,)], [])
    assert [bleed.gain_db for bleed in found.bleeds] == pytest.approx([bleed_db] * 2, abs=4)


def test_an_echo_is_bleed_with_a_lag_and_moves_nobody():
    found = grouped(hissing(np.c_[HOST + 0.05 * delayed(GUEST, 0.1), GUEST + 0.1 * delayed(HOST, 0.3)]))
    assert (channels(found), found.in_step) == ([(0,), (1,)], [])
    assert [bleed.lag_s for bleed in found.bleeds] == pytest.approx([0.3, 0.1], abs=0.002)


@pytest.mark.parametrize(
    ("listener", "echo"),
    [
        (0.1 * voice(2, 24, (6, 8.2)), 0.05),
        (voice(2, 24, (6, 6.4)), 0.03),
        (voice(2, 24, (2, 2.4), (4, 4.3), (14, 14.5)), 0.05),
        (GUEST, 1),
    ],
    ids=["a soft voice", "one word", "only back-channels", "a loud echo"],
)
def test_a_leg_that_holds_mostly_echo_makes_no_array(listener, echo):
    found = grouped(hissing(np.c_[listener + echo * delayed(at_table(HOST, 0, 1)[:, 0], 0.25), HOST], 60))
    assert (channels(found), found.in_step) == ([(0,), (1,)], [])


def test_a_channel_that_is_only_an_echo_does_not_set_the_time():
    found = grouped(hissing(np.c_[0.03 * delayed(HOST, 0.3), HOST], 60))
    assert (channels(found), found.in_step) == ([(1, 0)], [[1, 0]])


@pytest.mark.parametrize("gaps_s", [[(3, 4), (14, 15)], [(0, 7), (17, 24)]], ids=["dropouts", "late start, early end"])
def test_gaps_in_an_arrays_channels_do_not_split_it(gaps_s):
    sounding = np.transpose([(start_s > TIME_S) | (end_s <= TIME_S) for start_s, end_s in gaps_s])
    assert channels(grouped(TABLE[:, :2] * sounding)) == [(0, 1)]


def test_a_caller_who_speaks_after_long_music_is_a_talker_and_music_alone_is_none():
    music = chords(24) * (TIME_S < 20)
    groups = [grouped(hissing(track[:, None])).groups[0] for track in (music + voice(2, 24, (20.5, 23)), music)]
    assert [group.is_talker for group in groups] == [True, False]


def test_close_microphones_on_recorders_that_start_apart_are_put_in_step():
    audio = hissing(close_microphones([HOST, GUEST], -20))
    found = grouped(np.c_[audio[:, 0], delayed(audio[:, 1], 0.6)])
    assert (channels(found), found.in_step) == ([(0,), (1,)], [[0, 1]])


def test_a_mix_of_gated_tracks_is_no_part_of_the_one_who_talks_most():
    found = grouped(np.c_[HOST + GUEST, HOST, GUEST])
    assert (channels(found), found.overhearing) == ([(0,), (1,), (2,)], [0])


def test_a_room_microphone_beside_close_ones_gets_their_bleed_and_gives_none():
    found = grouped(np.c_[TABLE[:, 0], hissing(close_microphones([HOST, GUEST], -20))])
    assert sorted(bleed[:2] for bleed in found.bleeds) == [(1, 0), (1, 2), (2, 0), (2, 1)]


@pytest.mark.parametrize(
    ("fault", "reference", "gain"),
    [([1, 30, 1, 1], 0, 1 / 30), ([1 / 30, 1, 1, 1], 1, 30), (np.c_[TIME_S < 8, np.ones((len(HOST), 3))], 1, 1)],
    ids=["hot", "cold", "dying"],
)
def test_one_odd_microphone_neither_splits_an_array_nor_is_its_reference(fault, reference, gain):
    (group,) = grouped(hissing(TABLE * fault, 100)).groups
    assert (group.reference, len(group.channels)) == (reference, 4)
    assert group.gains == pytest.approx([1, gain, 1, 1], rel=0.3)


def test_dialogue_is_heard_as_the_centre_has_it_though_all_channels_share_the_music():
    music = chords(24)
    audio = hissing(np.c_[music, 0.5 * delayed(music, 0.001), HOST + GUEST + 0.3 * music])
    assert 2 in [group.reference for group in grouped(audio).groups]
