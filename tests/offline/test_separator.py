import functools
import itertools
import warnings

import numpy as np
import pytest
import soxr
from pystoi import stoi

import hearbeam
from hearbeam import HearbeamWarning, InputError, separate
from hearbeam.arrays.directions import angle_between_deg
from hearbeam.evaluation.speech import find_speech
from hearbeam.offline.selection import Selection
from hearbeam.offline.talkers import signatures
from hearbeam.stft import analysis
from tests.engine.rooms import BOARD, RATE, room
from tools.benchmarks.meetings import meeting
from tools.benchmarks.separation import owners, stoi_gain, time_right

pytestmark = pytest.mark.filterwarnings("error::hearbeam.HearbeamWarning")
BOTH = pytest.mark.parametrize("array", [BOARD, None], ids=["array", "blind"])
PAIR = {"duration_s": 8, "interferers": [{"azimuth_deg": 150, "sir_db": 4}]}


@functools.cache
def three(seconds=16):
    return meeting(BOARD, 3, seconds, find_speech(None), np.random.default_rng(4), overlap=seconds < 20)


def stacked(voices):
    return np.stack([voice.audio for voice in voices], axis=1)


def gain(heard, voices):
    return max(stoi(heard.direct, voice.audio, RATE) for voice in voices) - stoi(
        heard.direct, heard.mixture[:, 0], RATE
    )


@BOTH
def test_each_talker_gets_an_output_that_lines_up_with_their_turns(array):
    heard = three()
    voices = separate(heard.mixture, array, RATE)
    outputs = stacked(voices)
    assert outputs.shape == heard.direct.shape
    assert stoi_gain(heard, outputs) > 0.2
    assert time_right(heard, voices) > 0.8
    assert (np.diff(outputs.std(axis=0)) <= 0).all()
    assert all((voice.direction is None) == (array is None) for voice in voices)
    for talker, output in enumerate(owners(heard, outputs)):
        assert np.correlate(outputs[:, output], heard.direct[100:-100, talker]).argmax() == 100


@BOTH
def test_a_talker_keeps_their_output_from_one_stretch_to_the_next(array, monkeypatch):
    monkeypatch.setattr(signatures, "STRETCH_S", 6.0)
    heard = three(36)
    outputs = stacked(separate(heard.mixture, array, RATE))
    overall = owners(heard, outputs)
    assert sorted(overall) == [0, 1, 2] == list(range(outputs.shape[1]))
    for stretch in itertools.starmap(slice, itertools.pairwise(range(0, 37 * RATE, 12 * RATE))):
        with np.errstate(all="ignore"):
            assert (owners(heard, outputs, stretch) == overall)[heard.speaking[stretch].sum(axis=0) > RATE].all()


@BOTH
def test_a_talker_who_first_speaks_late_is_found(array):
    heard = room(duration_s=40, interferers=[{"azimuth_deg": 150, "start_s": 36}])
    _, late = separate(heard.mixture, array, RATE)
    assert late.turns_s[0][0] == pytest.approx(36, abs=0.6)


def test_given_targets_are_the_only_outputs_unless_a_count_asks_for_more():
    heard = room(**PAIR)
    (voice,) = separate(heard.mixture, BOARD, RATE, targets=[150])
    assert voice.direction == (150, 0)
    first, second = separate(heard.mixture, BOARD, RATE, targets=[150], count=2)
    assert (angle_between_deg(first.direction, hearbeam.Direction(30)) < 20, second.direction) == (True, (150, 0))


def test_blind_files_that_start_apart_and_differ_in_level_are_lined_up():
    heard = room(**PAIR)
    lags, gains = [0, 15000, -9000, 300], [1, 10, 0.1, 1]
    padded = np.pad(heard.mixture, ((RATE, RATE), (0, 0)))
    apart = np.stack([np.roll(each, lag)[RATE:-RATE] for each, lag in zip(padded.T, lags, strict=True)], 1) * gains
    with warnings.catch_warnings(action="ignore"):
        assert gain(heard, separate(apart, None, RATE)) > gain(heard, separate(heard.mixture, None, RATE)) - 0.06 > 0.05


def test_blind_separation_leaves_out_dead_and_copied_channels_at_any_rate():
    heard = room(**PAIR)
    audio = soxr.resample(heard.mixture, RATE, 44100)
    with pytest.warns(HearbeamWarning, match=r"Channels \[2, 5\] are silent or copies"):
        voices = separate(np.c_[audio[:, :2], np.zeros(len(audio)), audio[:, 2:], audio[:, 0]], None, 44100)
    assert len(voices) == 2
    assert gain(heard, [voice._replace(audio=soxr.resample(voice.audio, 44100, RATE)) for voice in voices]) > 0.12


@BOTH
def test_a_fan_is_nobody(array):
    fan = room(interferers=[{"azimuth_deg": 150, "sound": "pink-noise"}])
    with pytest.raises(InputError, match="Nobody seems to talk"):
        separate(fan.interferers[0] + fan.noise, array, RATE)
    assert len(separate(fan.mixture, array, RATE)) == 1


@BOTH
def test_three_who_talk_at_once_all_get_their_time(array):
    heard = room(duration_s=10, interferers=[{"azimuth_deg": 140}, {"azimuth_deg": -100}])
    spoken_s = [np.diff(voice.turns_s).sum() for voice in separate(heard.mixture, array, RATE)]
    assert len(spoken_s) == 3
    assert min(spoken_s) > 8


@pytest.mark.parametrize("level", [1, 0.1])
def test_at_a_phones_two_microphones_nobody_is_listed_in_the_others_turn(level):
    turns_s = [0.5, 6], [6.5, 12]
    other = {"azimuth_deg": -50, "turns_s": [turns_s[1]]}
    scene = {"duration_s": 12, "target": {"azimuth_deg": 30, "turns_s": [turns_s[0]]}, "other_targets": [other]}
    heard = room(array=[[0, 0.032, 0], [0, -0.032, 0]], **scene)
    spans = sorted((each.turns_s[0][0], each.turns_s[-1][1]) for each in separate(level * heard.mixture, None, RATE))
    np.testing.assert_allclose(spans, turns_s, atol=0.7)


@BOTH
def test_a_count_keeps_the_strongest(array):
    seldom_and_loud = {"azimuth_deg": -100, "sir_db": -9, "turns_s": [[2, 5]]}
    audio = room(duration_s=12, interferers=[{"azimuth_deg": 140, "sir_db": 1}, seldom_and_loud]).mixture
    everyone = separate(audio, array, RATE)
    assert len(everyone) == 3
    np.testing.assert_array_equal(stacked(separate(audio, array, RATE, count=2)), stacked(everyone[:2]))


@BOTH
def test_a_count_that_cannot_be_met_gives_each_voice_once_and_a_warning(array):
    with pytest.warns(HearbeamWarning, match="4 talkers were asked for, but there are signs of only 2"):
        voices = separate(room(room={"rt60_s": 0.6}, **PAIR).mixture, array, RATE, count=4)
    assert [bool(voice.turns_s) for voice in voices] == [True, True]


def test_of_two_outputs_with_one_voice_and_of_a_silent_one_only_the_strongest_is_handed_over():
    first, second, third = np.random.default_rng(0).normal(size=(3, 8 * RATE))
    outputs = np.c_[0.5 * np.roll(first, 100) + 0.1 * second, first + 0.2 * second, 0.8 * second + 0.2 * first, third]
    selection = Selection(4, RATE)
    for block in np.array_split(outputs, 70):
        selection.add(block)
    turns = [[(0, 8)]] * 3 + [[]]
    assert [selection.chosen(turns, 0, None), selection.chosen(turns, 1, None)] == [[1, 2], [2, 0]]


def test_more_talkers_than_microphones_get_a_warning():
    pair = hearbeam.Array(three().array.positions_m[[0, 2]])
    with pytest.warns(HearbeamWarning, match="3 talkers and 2 microphones"):
        separate(three().mixture[:, [0, 2]], pair, RATE, targets=[0, 90, 180])


@pytest.mark.xfail(strict=True, reason="from two microphones of unknown geometry it finds only two of the three")
def test_blind_it_parts_more_talkers_than_microphones():
    with pytest.warns(HearbeamWarning, match="3 talkers and 2 microphones"):
        separate(three().mixture[:, [0, 2]], None, RATE, count=3)


def test_the_talkers_share_the_transforms(monkeypatch):
    made, create = [], analysis.Analysis.filling
    monkeypatch.setattr(analysis.Analysis, "filling", lambda out, bank: made.append(out.shape[1]) or create(out, bank))
    assert len(separate(room(**PAIR).mixture, BOARD, RATE)) == 2
    assert made == [4, 1], "one for the microphones, and one for a loudspeaker's echo"


@pytest.mark.parametrize(
    ("shape", "array", "options", "message"),
    [
        ((RATE, 4), None, {}, "is silent"),
        ((RATE, 4), BOARD, {}, "Nobody seems to talk"),
        ((0, 4), BOARD, {}, "Nobody seems to talk"),
        ((RATE, 33), None, {}, "1 to 32 channels, and this has 33"),
        ((4, RATE), None, {}, r"shaped \(samples, channels\)"),
        ((RATE, 4), None, {"targets": [0]}, "without an array"),
        ((RATE, 4), BOARD, {"count": 9}, "At most 8"),
        ((RATE, 4), BOARD, {"count": 0}, "at least 1"),
        ((RATE, 4), BOARD, {"count": 1, "targets": [0, 90]}, "2 targets"),
        ((RATE, 4), BOARD, {"targets": [0, 360]}, "same direction"),
        ((RATE, 4), BOARD, {"targets": 30}, "list of directions"),
        ((RATE, 4), BOARD, {"binaural": True}, "no setting 'binaural'"),
    ],
)
def test_what_cannot_work_is_refused(shape, array, options, message):
    with pytest.raises(InputError, match=message):
        separate(np.zeros(shape), array, RATE, **options)
