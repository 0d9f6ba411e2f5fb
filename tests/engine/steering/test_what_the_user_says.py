"""Tolerances, named interferers, the choice of a voice, and a scene that turns."""

import numpy as np
import pytest
from scipy.signal import lfilter

from hearbeam import Enhancer, enhance, load_array, locate
from hearbeam.engine import readings
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from hearbeam.engine.unused_options import unused_options
from hearbeam.evaluation import iw_snr_db
from hearbeam.evaluation.tracing import trace
from tests.engine.rooms import BOARD, LIVE, RATE, clarity, enhanced, room, typing

ADAPTIVE = "picmv", "rmvb", "mvdr", "dtpak", "general-rank", "steering-estimation"


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize(("array", "error_deg"), [("uma-8", 35), ("hearing-aid", -25)])
def test_a_talker_anywhere_within_the_tolerance_is_kept(method, array, error_deg):
    heard = room(array=array, interferers=[{"azimuth_deg": 160}, {"azimuth_deg": -90}])
    right, rough = (
        clarity(heard, enhanced(heard, method=method, **aim, **LIVE))
        for aim in ({}, {"target": 30 + error_deg, "direction_tolerance_deg": abs(error_deg) + 5})
    )
    assert rough > right - 0.03


def test_the_region_tightens_round_the_talker():
    stream = Stream(Configuration(load_array("uma-8"), RATE, Settings(target=0, direction_tolerance_deg=40)))
    beam = stream.adaptation.beamformers.beams[0]
    assert beam.fitted.uncertainty_deg == 40
    stream.process(room(array="uma-8").mixture)
    assert beam.fitted.target.azimuth_deg == pytest.approx(30, abs=4)
    assert beam.fitted.uncertainty_deg < 8


def sinr_gain_db(heard, **settings):
    given = Settings.parse({"target": 30, "post_filter_db": 0} | settings)
    output, (kept,), *_ = trace(heard.mixture, [heard.target], heard.scene.array, RATE, given)
    before = heard.target[RATE:, 0], (heard.mixture - heard.target)[RATE:, 0]
    return iw_snr_db(kept[RATE:], (output - kept)[RATE:], RATE) - iw_snr_db(*before, RATE)


@pytest.mark.parametrize("method", ADAPTIVE[:3])
def test_naming_a_close_interferer_gains_3_db_and_a_far_one_costs_nothing(method):
    for azimuth, rt60_s, least_db in (15, 0, 3), (-90, 0.4, -0.3):
        heard = room(array="uma-8", room={"rt60_s": rt60_s}, interferers=[{"azimuth_deg": azimuth}])
        assert sinr_gain_db(heard, method=method, interferers=[azimuth]) > sinr_gain_db(heard, method=method) + least_db


@pytest.mark.xfail(
    strict=True, reason="unnamed, the mask already finds the interferer, and reverberation limits the rest"
)
def test_naming_an_interferer_25_degrees_away_gains_3_db_on_a_head_in_a_reverberant_room():
    heard = room(array="hearing-aid", room={"rt60_s": 0.3}, interferers=[{"azimuth_deg": 5}])
    assert sinr_gain_db(heard, interferers=[5]) > sinr_gain_db(heard) + 3


@pytest.mark.parametrize(("array", "twin"), [(BOARD, 31), ("playstation-eye", 150)])
def test_naming_what_sounds_like_the_target_does_not_cancel_them(array, twin):
    heard = room(array=array)
    assert clarity(heard, enhanced(heard, interferers=[twin], **LIVE)) > clarity(heard, enhanced(heard, **LIVE)) - 0.01


def aims(audio, array=BOARD, **settings):
    """After each half second: the azimuth, or None while the beam is open or nobody has talked."""
    stream, found = Stream(Configuration(load_array(array), RATE, Settings.parse(settings))), []
    for block in np.split(audio.astype(np.float32), 2 * len(audio) // RATE):
        stream.process(block)
        target = readings.target(stream.adaptation)
        found.append(None if stream.adaptation.coefficients.ambience or not target else target.azimuth_deg)
    return found


def bangs(seconds):
    sound = np.zeros((seconds, RATE))
    sound[1::2, :1500] = np.random.default_rng(0).normal(size=(seconds // 2, 1500)) * np.exp(-np.arange(1500) / 300)
    return sound.ravel()


MACHINES = {
    "fan": lfilter([0.1], [1, -0.9], np.random.default_rng(0).normal(size=8 * RATE)),
    "keyboard": typing(8),
    "bangs": bangs(8),
}


@pytest.mark.parametrize(("name", "azimuth_deg"), [*((name, -120) for name in MACHINES), ("keyboard", 100)])
def test_auto_picks_the_voice_and_never_a_machine(name, azimuth_deg, saved_sound):
    machine = {"azimuth_deg": azimuth_deg, "distance_m": 0.5, "recording": saved_sound(MACHINES[name])}
    heard = room(duration_s=8, interferers=[machine])
    assert aims(heard.mixture, target="auto")[10:] == pytest.approx([30] * 6, abs=10)
    assert set(aims(heard.mixture - heard.target, target="auto")) == {None}


def test_a_bang_never_takes_the_floor_from_a_talker(saved_sound):
    heard = room(
        duration_s=8, interferers=[{"azimuth_deg": -60, "distance_m": 0.5, "recording": saved_sound(bangs(8))}]
    )
    stream, found = Stream(Configuration(load_array(BOARD), RATE, Settings.parse({"target": "auto"}))), []
    stream.process(heard.mixture.astype(np.float32), lambda: found.append(readings.target(stream.adaptation)))
    assert max(abs(target.azimuth_deg - 30) for target in found[len(found) // 4 :]) < 15


@pytest.mark.parametrize("array", ["hearing-aid", BOARD, "uma-8", "kinect"])
def test_hiss_is_no_talker(array):
    hiss = np.random.default_rng(0).normal(0, 0.01, (10 * RATE, len(load_array(array))))
    assert set(aims(hiss, array, target="auto")) == {None}
    assert locate(hiss, array, RATE).sources == ()


ALONE = pytest.mark.xfail(strict=True, reason="it sounds like somebody else beginning, and to go to them costs more")


@pytest.mark.parametrize(("turn_deg", "interferers"), [(70, [150]), (-60, [150]), pytest.param(80, [], marks=ALONE)])
def test_follow_finds_its_talker_after_the_scene_has_turned(turn_deg, interferers):
    before, after = (
        room(
            duration_s=9,
            target={"azimuth_deg": 30 + turn},
            interferers=[{"azimuth_deg": azimuth + turn, "sir_db": 3} for azimuth in interferers],
        )
        for turn in (0, turn_deg)
    )
    audio = np.vstack([before.mixture[: 4 * RATE], after.mixture[4 * RATE :]])
    assert aims(audio, target=30, follow=True)[-4:] == pytest.approx([30 + turn_deg] * 4, abs=10)
    assert clarity(after, enhanced(before, audio, follow=True, **LIVE), 6) > clarity(after, audio, 6) + 0.03


def test_follow_neither_opens_nor_leaves_for_a_stranger(talk):
    audio = talk(BOARD, 9, (0, 0, 3, 1), (100, 4.5, 7, 1), (0, 7, 9, 1))
    assert aims(audio, target=0, follow=True) == pytest.approx([0] * 18, abs=8)


def test_a_located_source_is_a_target_and_an_interferer(talk):
    audio = talk(BOARD, 2, (70, 0, 2, 1), (-100, 0, 2, 0.6))
    first, second = locate(audio, BOARD, RATE).sources
    plain = enhance(audio, BOARD, RATE, first.direction, interferers=[second.direction])
    np.testing.assert_array_equal(enhance(audio, BOARD, RATE, first, interferers=[second]), plain)
    Enhancer(BOARD, RATE, first).steer(target=second)


@pytest.mark.parametrize(
    ("settings", "unused"),
    [
        ({"method": "superdirective", "interferers": [90], "direction_tolerance_deg": 20}, ["named", "direction tol"]),
        ({"method": "mvdr", "interferers": [{"azimuth_deg": 90, "priority": 2}]}, ["priorities"]),
        ({"method": "rmvb", "picmv": {"mismatch": 0.05}, "gain_tolerance_db": 3}, ["under picmv"]),
        ({"gain_tolerance_db": 3, "interferers": [90], "direction_tolerance_deg": 20}, ["gain tolerance"]),
        ({"target": "all", "also": [90], "auto_interferers": True}, ["keep as well", "located"]),
        ({"target": "auto", "method": "superdirective", "interferers": [90]}, []),
        ({"method": "mpdr", "picmv": {"mismatch": 0.003}}, []),
    ],
)
def test_a_method_says_what_it_cannot_use(settings, unused):
    said = unused_options(Settings.parse({"target": 0} | settings))
    assert [name in text for name, text in zip(unused, said, strict=True)] == [True] * len(unused)
