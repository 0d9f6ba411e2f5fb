"""People who take turns or talk at once, under the targets "all" and "auto" and with `also`."""

import itertools

import numpy as np
import pytest

from hearbeam import Enhancer, load_array
from hearbeam.engine import readings
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.registry import METHODS
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from hearbeam.evaluation.tracing import trace
from tests.engine.rooms import BOARD, FILE, LIVE, RATE, clarity, enhanced, level_db, room
from tests.vad import machines

SEATS = {"other_targets": [{"azimuth_deg": 140, "level_db": -2}, {"azimuth_deg": -100, "level_db": -4}]}
TURNS = {"duration_s": 10, "turn_taking": {"turn_s": [0.6, 2.5]}} | SEATS
TELEVISION = {"azimuth_deg": 150, "distance_m": 2}


def change_db(heard, output, start_s, end_s):
    span = heard.scene.span(start_s, end_s)
    return level_db(output[span]) - level_db(heard.mixture[span, 0])


def gain(heard, **settings):
    return clarity(heard, enhanced(heard, **settings)) - clarity(heard, heard.mixture)


@pytest.mark.parametrize(
    "way", [{"target": "all"} | LIVE, {"target": "auto"} | LIVE, {"target": "all"} | FILE], ids=str
)
@pytest.mark.parametrize(
    ("scene", "least"),
    [
        ({}, 0.08),
        ({"babble": {"talkers": 12, "snr_db": 8}}, 0.1),
        ({"interferers": [{"azimuth_deg": -160, "distance_m": 0.6, "sound": "pink-noise", "sir_db": 3}]}, 0.15),
        ({"array": "playstation-eye", "other_targets": [{"azimuth_deg": -40}, {"azimuth_deg": 0}]}, 0.05),
    ],
    ids=["table", "cafe", "fan", "line"],
)
def test_a_conversation_is_clearer_and_no_turn_is_cut(scene, least, way):
    heard = room(**TURNS | scene)
    output = enhanced(heard, **way)
    assert clarity(heard, output) > clarity(heard, heard.mixture) + least
    starts_s = [start_s for start_s, _ in itertools.chain(*heard.scene.turns_s)]
    assert min(change_db(heard, output, start_s, start_s + 0.5) for start_s in starts_s) > -12


def test_two_who_talk_at_once_are_both_kept():
    assert gain(room(other_targets=[{"azimuth_deg": 140}]), target="all", **LIVE) > 0.06


def test_also_keeps_a_second_talker_and_not_a_third():
    heard = room(other_targets=[{"azimuth_deg": 140}], interferers=[{"azimuth_deg": -100}])
    both = gain(heard, also=[140], **LIVE)
    assert both > max(gain(heard, **LIVE), gain(heard, target="all", **LIVE)) + 0.05


def test_after_a_loud_voice_the_only_talker_is_heard_at_once():
    loud = {"azimuth_deg": -140, "distance_m": 0.3, "sir_db": -12, "turns_s": [[2, 5]]}
    heard = room(duration_s=8, target={"azimuth_deg": 30, "turns_s": [[0, 1.8], [5.3, 8]]}, interferers=[loud])
    output = enhanced(heard, target="auto", **LIVE)
    assert min(change_db(heard, output, start_s, start_s + 0.5) for start_s in np.arange(5.3, 7.5, 0.5)) > -8


def commands():
    target = {"azimuth_deg": 30, "turns_s": [[4, 6.5], [8, 10]]}
    return room(duration_s=10, target=target, interferers=[TELEVISION | {"sir_db": 5}])


def test_auto_favours_a_command_over_a_television():
    assert gain(commands(), target="auto", **LIVE) > max(gain(commands(), target="all", **LIVE) + 0.02, 0.06)


@pytest.mark.parametrize("target", ["all", "auto"])
def test_an_interferer_is_a_zone_that_gets_no_vote(target):
    heard = commands()
    output = enhanced(heard, target=target, interferers=[150], **LIVE)
    assert clarity(heard, output) > clarity(heard, enhanced(heard, **LIVE)) - 0.03
    assert change_db(heard, output, 1.5, 3.9) < -15


@pytest.mark.parametrize("noise", [machines.fan, machines.typing, machines.chords], ids=lambda each: each.__name__)
def test_one_talker_beside_a_machine_is_nearly_as_clear_as_when_aimed_at(noise, saved_sound):
    heard = room(interferers=[{"azimuth_deg": -120, "recording": saved_sound(0.1 * noise(6) / noise(6).max())}])
    assert gain(heard, target="all", **LIVE) > gain(heard, **LIVE) - 0.04


@pytest.mark.parametrize("mode", [LIVE, FILE], ids=["live", "file"])
@pytest.mark.parametrize("noise", [machines.typing, machines.door], ids=lambda each: each.__name__)
def test_with_nobody_talking_typing_and_a_door_are_15_db_down(noise, mode, saved_sound):
    heard = room(target={"azimuth_deg": 70, "recording": saved_sound(0.5 * noise(6) / abs(noise(6)).max())})
    assert change_db(heard, enhanced(heard, target="all", **mode), 0, 6) < -15


@pytest.mark.parametrize("way", [LIVE, FILE, {"target": "all"} | LIVE], ids=str)
def test_steady_noise_stays_down_while_the_talker_listens(way):
    fans = [{"azimuth_deg": each, "sound": "pink-noise", "sir_db": 10, "distance_m": 2} for each in (60, 170, -80, -10)]
    heard = room(duration_s=26, target={"azimuth_deg": 30, "turns_s": [[0.5, 5]]}, interferers=fans)
    output = enhanced(heard, **way)
    assert change_db(heard, output, 20, 26) < change_db(heard, output, 6, 9) + 4


def test_each_talker_keeps_their_side():
    sides = {
        "target": {"azimuth_deg": 70, "turns_s": [[0, 3]]},
        "other_targets": [{"azimuth_deg": -70, "turns_s": [[3, 6]]}],
    }
    output = np.diff(enhanced(room(array="hearing-aid", **sides), target="all", binaural=True, **LIVE), axis=0)
    first, second = (level_db(part[:, 0]) - level_db(part[:, 1]) for part in np.split(output[1:], 2))
    assert first > 3 > -3 > second


@pytest.mark.parametrize("method", METHODS)
def test_every_method_hears_everyone(method):
    turns = {
        "target": {"azimuth_deg": 30, "turns_s": [[0, 2]]},
        "other_targets": [{"azimuth_deg": 160, "turns_s": [[2, 3]]}],
    }
    heard = room(duration_s=3, **turns)
    output = enhanced(heard, target="all", method=method, **LIVE)
    assert min(change_db(heard, output, start_s, start_s + 1) for start_s in (1, 2)) > -12


def test_it_adds_no_delay_and_the_blocks_make_no_difference():
    audio = room(**TURNS).mixture[: 2 * RATE]
    whole, pieces, changed = (Enhancer(BOARD, RATE, "all") for _ in range(3))
    output = whole.process(audio)
    np.testing.assert_array_equal(np.concatenate([pieces.process(each) for each in np.array_split(audio, 377)]), output)
    np.testing.assert_array_equal(changed.process(np.r_[audio[:RATE], -audio[RATE:]])[:RATE], output[:RATE])
    assert np.correlate(output[RATE:], audio[RATE:-200, 0]).argmax() == whole.latency_samples == 80


@pytest.mark.parametrize("scale", [1e-5, 1e4])
def test_the_level_makes_no_difference(scale):
    audio = room(**TURNS).mixture[: 3 * RATE]
    usual, scaled = (Enhancer(BOARD, RATE, "all").process(audio * each) / each for each in (1, scale))
    assert level_db(usual - scaled) < level_db(usual) - 25


def test_the_parts_of_a_mixture_add_up_to_its_output():
    heard = room(**TURNS)
    parts = heard.target[: 2 * RATE], (heard.mixture - heard.target)[: 2 * RATE]
    traced = trace(sum(parts), parts, load_array(BOARD), RATE, Settings.parse({"target": "all"}))
    np.testing.assert_allclose(sum(traced.parts), traced.output, atol=1e-5)


def test_steering_goes_between_everyone_one_and_several():
    heard = room(interferers=[{"azimuth_deg": 140}], duration_s=8)
    enhancer, shares = Enhancer(BOARD, RATE, "all"), []
    for k, changes in enumerate([{}, {"target": 30}, {"also": [140]}, {"target": 140, "also": []}]):
        enhancer.steer(**changes)
        output = enhancer.process(heard.mixture[2 * k * RATE : 2 * (k + 1) * RATE])[RATE // 2 + 80 :]
        talkers = np.transpose(
            [each[2 * k * RATE + RATE // 2 :][: len(output), 0] for each in (heard.target, *heard.interferers)]
        )
        shares.append(np.linalg.lstsq(talkers, output)[0])
    assert [list(each > 0.25) for each in shares] == [[True, True], [True, False], [True, True], [False, True]]


def test_the_status_says_who_is_heard():
    heard = room(
        **{
            "target": {"azimuth_deg": 30, "turns_s": [[0, 2]]},
            "other_targets": [{"azimuth_deg": 140, "turns_s": [[3, 6]]}],
        }
    )
    stream, found = Stream(Configuration(load_array(BOARD), RATE, Settings.parse({"target": "all"}))), []
    stream.process(
        heard.mixture, lambda: found.append([each.azimuth_deg for each in readings.heard(stream.adaptation)])
    )
    for first, last, azimuth_deg in (60, 120, 30), (250, 370, 140):
        assert np.median(np.concatenate(found[first:last])) == pytest.approx(azimuth_deg, abs=10)
    assert not any(found[170:185])


def test_a_talker_overhead_is_heard():
    scene = {"array": "respeaker-6-hat", "room": {"array_position_m": [2.5, 2, 0.8]}, "target": {"elevation_deg": 85}}
    heard = room(interferers=[{"azimuth_deg": 140, "sound": "pink-noise", "sir_db": 5}], **scene)
    assert gain(heard, target="all", **LIVE) > gain(heard, **LIVE) - 0.04
