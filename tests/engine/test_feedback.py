"""Feedback from the engine's own output is cancelled, or else the output is turned down."""

import numpy as np
import pytest
from scipy import signal

from hearbeam import Enhancer, load_array
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from hearbeam.evaluation.closed_loop import Loop, in_loop
from tests.engine.calls import call
from tests.engine.loops import HOWLS_AT_DB, aids, desk, excesses_db, looped, lost_stoi, open_loop
from tests.engine.rooms import RATE, chords, level_db

TIME_S = np.arange(8 * RATE) / RATE


def assert_stable(heard, result, from_s=3, starts=1, **settings):
    """It may ring for half a second each time that it has to learn the paths."""
    free = open_loop(heard, **settings)
    assert lost_stoi(heard, free, result.output, from_s) < 0.05
    rings = excesses_db(heard.mixture, result.output) > 6
    assert rings.sum() <= starts
    assert not rings[2 * from_s :].any()
    assert level_db(result.output[from_s * RATE :]) == pytest.approx(level_db(free[from_s * RATE :]), abs=2)


@pytest.mark.parametrize("block", [32, 128])
def test_open_hearing_aids_hold_22_db_past_howling(block):
    heard = aids()
    result = looped(heard, 22, block=block)
    assert_stable(heard, result)
    assert result.warned == []
    assert 1 < result.statuses[-1].gain_left_db < 15


def test_the_gain_that_is_left_falls_as_the_gain_rises():
    low, high = (looped(aids(), past_db).statuses[-1].gain_left_db for past_db in (10, 20))
    assert low - high == pytest.approx(10, abs=4)


def test_an_earpiece_on_the_right_alone_is_found():
    heard = aids()
    assert_stable(heard, looped(heard, 18, heard.feedback_paths * [0, 1]))


def test_a_telephone_at_the_ear_changes_the_paths():
    heard, other = aids(), np.roll(aids(1).feedback_paths, 7, axis=0)
    assert_stable(
        heard, looped(heard, 12, lambda second: heard.feedback_paths + other * (second >= 4)), from_s=5, starts=2
    )


@pytest.mark.parametrize("settings", [{}, {"array": None, "target": "all"}], ids=["aimed", "no array"])
def test_a_loudspeaker_in_the_room_holds_15_db(settings):
    heard = desk()
    late = np.pad(heard.feedback_paths[:4000], ((400, 0), (0, 0), (0, 0)))
    assert_stable(heard, looped(heard, 15, late, block=128, **settings), **settings)


def test_bypass_does_not_howl():
    heard = aids()
    assert sorted(excesses_db(heard.mixture, looped(heard, 10, ambience=1).output))[-2] < 6


WHISTLE = np.sin(2 * np.pi * np.cumsum(np.repeat([1500, 2600, 3100, 2000], 2 * RATE) + 5 * np.sin(30 * TIME_S)) / RATE)
SOUNDS = {"chords": chords(8), "whistle": WHISTLE, "beeps": np.sin(2 * np.pi * 2400 * TIME_S) * (TIME_S % 0.5 < 0.3)}


@pytest.mark.parametrize("name", SOUNDS)
def test_tones_are_not_taken_for_feedback(name):
    heard = aids()
    audio = heard.mixture + (0.001 * SOUNDS[name] / SOUNDS[name].std() * (TIME_S > 2))[:, None]
    outputs = open_loop(heard, audio), looped(heard, 12, audio=audio).output
    free, result = (abs(signal.stft(each[3 * RATE :], nperseg=512)[2]) for each in outputs)
    assert level_db(result - free) < level_db(free) - 8


def test_far_too_much_gain_is_turned_down_and_told_and_comes_back():
    heard = aids()
    audio = 0.02 * heard.mixture
    result = looped(heard, lambda time_s: 50 if time_s < 4 else 10, audio=audio)
    excess_db = excesses_db(audio, result.output)
    assert -45 < excess_db[1:8].max() < 6
    assert result.statuses[3 * RATE // 64].turned_down_db > 15
    assert ["more feedback than can be cancelled" in each for each in result.warned] == [True]
    assert (result.statuses[-1].turned_down_db, result.statuses[-1].is_too_loud) == (0, False)


@pytest.mark.parametrize("scene", [aids, desk])
def test_with_closed_headphones_the_sound_is_exactly_as_without_playback(scene):
    heard = scene()
    result = looped(heard, 0, 0 * heard.feedback_paths[:1])
    assert np.array_equal(result.output, open_loop(heard))
    assert (any(result.statuses), result.warned) == (False, [])


def test_the_canceller_stops_once_the_feedback_has_gone():
    heard = aids()
    result = looped(heard, 10, lambda second: heard.feedback_paths * (second < 3))
    assert (bool(result.statuses[3 * RATE // 64 - 1]), result.statuses[-1]) == (True, None)
    last = slice(-RATE // 2, None)  # in phase again, so the frequency shift has ended
    assert np.corrcoef(result.output[last], open_loop(heard)[last])[0, 1] > 0.9


def test_one_playback_may_hold_a_far_end_and_the_output():
    heard = desk()
    far_end = 0.3 * call().playback[: 8 * RATE] * (TIME_S > 4)
    audio = heard.mixture * (TIME_S < 4)[:, None] + heard.sensor_noise
    output = looped(heard, 8, heard.feedback_paths[:4000], audio, 128, far_end).output
    echo = signal.fftconvolve(far_end, heard.feedback_paths[:, 0, 0])
    assert level_db(output[6 * RATE :]) < level_db(echo[6 * RATE : 8 * RATE]) - 30
    assert level_db(output[2 * RATE : 4 * RATE]) > level_db(open_loop(heard)[2 * RATE : 4 * RATE]) - 4


def test_a_far_end_and_the_output_may_play_through_different_loudspeakers():
    heard = call({"level_dbfs": -55})
    playback = Playback.whole([heard.playback], RATE, RATE)
    configuration = Configuration(load_array("respeaker-usb"), RATE, Settings.parse({"target": 30}), playback=playback)
    (output,), stream = in_loop(configuration, Loop(desk().feedback_paths, HOWLS_AT_DB + 8, 256), [heard.mixture])
    assert level_db(output[9 * RATE :]) < level_db(heard.mixture[9 * RATE :, 0]) - 25
    assert level_db(output[6 * RATE : 8 * RATE]) == pytest.approx(level_db(heard.target[6 * RATE : 8 * RATE]), abs=5)
    assert stream.front_end.echo.status.removed_db > 10


@pytest.mark.filterwarnings("ignore::hearbeam.HearbeamWarning")
@pytest.mark.parametrize("dropped", [128, 256])
def test_it_recovers_when_the_output_device_drops_samples(dropped):
    """The playback's count then falls behind, though the sound takes as long to come round as before."""
    heard, block, delay = aids(), 64, 192
    playback = Playback(RATE, is_own=True)
    playback.write(np.zeros((320, 1), np.float32))
    stream = Stream(Configuration(heard.scene.array, RATE, Settings.parse({"target": 0}), own_playback=playback))
    microphones, outputs = np.pad(heard.mixture, ((0, delay + block), (0, 0))), []
    for start in range(0, len(heard.mixture), block):
        outputs.append(stream.process(microphones[start : start + block]))
        if not 0 <= start - 3 * RATE < dropped:
            playback.write(played := np.clip(5 * outputs[-1], -0.7, 0.7))
            microphones[start + delay : start + delay + block] += played
    assert excesses_db(heard.mixture, np.concatenate(outputs)[4 * RATE :]).max() < 6


def test_the_talker_is_heard_while_a_playback_has_yet_to_send_its_first_sample():
    """An idle sound server's monitor can take seconds to start."""
    heard = aids()
    configuration = Configuration(heard.scene.array, RATE, Settings.parse({"target": 0}), playback=Playback(RATE))
    output = Stream(configuration).process(heard.mixture[: 3 * RATE])
    assert level_db(output) == pytest.approx(level_db(heard.target[: 3 * RATE]), abs=5)


def test_blocks_of_any_length_give_the_same_sound():
    heard = aids()
    enhancer, inputs, outputs = Enhancer("hearing-aid", RATE, 0), [], [np.zeros(64, np.float32)]
    microphones = np.pad(heard.mixture[: 2 * RATE], ((0, 200), (0, 0)))
    for start in range(0, 2 * RATE, 64):
        played = np.clip(outputs[-1] * 10 ** (45 / 20), -0.7, 0.7)
        microphones[start : start + 191] += signal.fftconvolve(played[:, None], heard.feedback_paths[..., 0], axes=0)
        inputs.append(played)
        outputs.append(enhancer.process(microphones[start : start + 64], played))
    assert enhancer.feedback
    whole = Enhancer("hearing-aid", RATE, 0).process(microphones[: 2 * RATE], np.concatenate(inputs))
    assert np.array_equal(whole, np.concatenate(outputs[1:]))
