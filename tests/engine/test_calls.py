"""Whole calls: what the canceller leaves of the echo is suppressed, and is nobody's voice."""

import numpy as np
import pytest
import soundfile

from hearbeam import load_array, locate, separate
from hearbeam.engine import readings
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from tests.engine.calls import AGAIN, ALONE, BOTH, call, double_talk, removed_db
from tests.engine.rooms import BOARD, FILE, LIVE, RATE, enhanced, level_db

KINDS = {
    "desk": ({}, 0.88),
    "speakerphone": ({"azimuth_deg": -90, "distance_m": 0.1, "level_db": 20, "delay_ms": 2}, 0.78),
    "two clocks": ({"delay_ms": 250, "drift_ppm": 60}, 0.88),
    "distorting": ({"distortion": "uneven", "headroom_db": 12}, 0.82),
}


@pytest.mark.parametrize("target", [30, "all"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_echo_goes_and_the_near_talker_stays(kind, target):
    heard = call(**KINDS[kind][0])
    output = enhanced(heard, target=target, playback=heard.playback, **LIVE)
    assert removed_db(heard.mixture, output, ALONE) > 30
    assert removed_db(heard.mixture, output, AGAIN) > 35
    assert double_talk(heard, output) > KINDS[kind][1]


def test_a_real_loudspeakers_echo(shared, saved_sound):
    echo, playback = (
        soundfile.read(shared / f"data/echo/far-end-{part}.flac")[0] for part in ("microphone", "playback")
    )
    heard = call(recording=saved_sound(echo), turns_s=None, headroom_db=100, delay_ms=0)
    output = enhanced(heard, heard.echo + heard.noise, "all", playback=playback, **LIVE)
    assert removed_db(heard.echo, output, slice(3 * RATE, 10 * RATE)) > 30


def test_the_classic_filter_suppresses_what_is_left():
    """The beam is aimed at the loudspeaker, so only the echo's estimate can say that this is no talker."""
    heard = call(headroom_db=30)
    classic, linear = (
        enhanced(heard, target=170, playback=heard.playback, **LIVE | keys)
        for keys in ({"post_filter_kind": "classic"}, {"post_filter_db": 0})
    )
    assert level_db(classic[ALONE]) < level_db(linear[ALONE]) - 15


def test_in_a_file_the_first_words_are_cancelled_too():
    heard = call(delay_ms=200, drift_ppm=-100)
    output = enhanced(heard, playback=heard.playback, ambience=1, **FILE)
    assert removed_db(heard.mixture, output, slice(RATE)) > 15
    assert double_talk(heard, enhanced(heard, playback=heard.playback, **FILE)) > 0.9


def test_neither_auto_nor_the_tracker_turns_to_the_loudspeaker():
    heard, settings = call(level_db=12), Settings.parse({"target": "auto"})
    playback = Playback.whole([heard.playback], RATE, RATE)
    stream = Stream(Configuration(load_array(BOARD), RATE, settings, playback=playback, lists_talkers=True))
    stream.process(heard.mixture)
    assert abs(readings.target(stream.adaptation).azimuth_deg - 30) < 25
    assert [round(talker.direction.azimuth_deg / 30) for talker in readings.talkers(stream.adaptation)] == [1]


def test_locate_finds_only_the_near_talker():
    heard = call()
    assert abs(locate(heard.mixture, BOARD, RATE).sources[0].azimuth_deg - 170) < 15
    (source,) = locate(heard.mixture, BOARD, RATE, playback=heard.playback).sources
    assert abs(source.azimuth_deg - 30) < 10


@pytest.mark.parametrize("array", [BOARD, None])
def test_separate_gives_only_the_near_talker(array):
    heard = call()
    (voice,) = separate(heard.mixture, array, RATE, playback=heard.playback)
    assert double_talk(heard, voice.audio) > 0.85
    assert np.ptp([*np.ravel(voice.turns_s), BOTH.start / RATE, BOTH.stop / RATE]) < 4
