"""Heads that sway, glance and turn away, with a tracker and without."""

import functools

import numpy as np
import pytest

from hearbeam import Enhancer, HearbeamWarning, InputError, enhance, load_array
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.headings import Headings
from hearbeam.engine.stream import Stream
from tests.engine.rooms import BOARD, FILE, LIVE, RATE, clarity, enhanced, level_db, room

HEAD = "hearing-aid"
SCENE = {"array": HEAD, "duration_s": 8, "room": {"rt60_s": 0.3}, "target": {"azimuth_deg": 0}}
OTHERS = [{"azimuth_deg": 70}, {"azimuth_deg": -110}]
HEADS = {"still": None, "sway": {"sway_deg": 10}, "glances": {"glance_deg": 45, "glance_every_s": 3}}


def heard_by(head):
    return room(**SCENE, interferers=OTHERS, head=HEADS[head])


def table(heard):
    return np.c_[heard.scene.headings.times_s, heard.scene.headings.degrees]


@functools.cache
def gain(head, *, tracked=False, **settings):
    heard = heard_by(head)
    output = enhanced(heard, **settings, **{"heading": table(heard)} if tracked else {})
    return clarity(heard, output) - clarity(heard, heard.mixture)


@pytest.mark.parametrize("mode", [LIVE, FILE], ids=["live", "file"])
@pytest.mark.parametrize("head", ["sway", "glances"])
def test_with_a_tracker_a_moving_head_loses_little(head, mode, request):
    if (head, mode) == ("glances", FILE):
        reason = "a file's dereverberation has one filter for many seconds, and gains little when the head turns far"
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    assert gain(head, tracked=True, **mode) > gain("still", **mode) - 0.035


@pytest.mark.parametrize("mode", [LIVE, FILE], ids=["live", "file"])
def test_a_sway_is_found_in_the_sound(mode):
    heard = heard_by("sway")
    told_still = clarity(heard, enhanced(heard, heading=[0], **mode)) - clarity(heard, heard.mixture)
    assert gain("sway", **mode) > max(gain("still", **mode) - 0.045, told_still + 0.02)


def test_a_head_that_starts_aside_does_not_keep_the_beam_aside(tmp_path):
    (path := tmp_path / "sway.csv").write_text("0,20\n1,-5\n2,8\n3,-8\n4,5\n5,0\n")
    stream = Stream(Configuration(load_array(HEAD), RATE, Settings.parse({"target": 0})))
    stream.process(room(**SCENE, interferers=OTHERS, head={"headings": path}).mixture[: 6 * RATE])
    assert stream.adaptation.manifold.yaw.degrees == pytest.approx(0, abs=6)


def test_listening_for_turns_costs_a_still_head_nothing():
    heard = heard_by("still")
    assert clarity(heard, enhanced(heard, **LIVE)) > clarity(heard, enhanced(heard, heading=[0], **LIVE)) - 0.003


@pytest.mark.parametrize(("head", "least"), [("still", -0.01), ("sway", -0.01), ("glances", 0.02)])
def test_follow_is_no_worse_than_leaving_the_aim_alone(head, least):
    assert gain(head, follow=True, **LIVE) > gain(head, **LIVE) + least


@pytest.mark.parametrize("follow", [False, True])
def test_a_head_that_turns_to_someone_else_hears_them_unless_it_follows(follow, tmp_path):
    (path := tmp_path / "turn.csv").write_text("0,0\n2.5,0\n3.2,70\n")
    heard = room(**SCENE, interferers=OTHERS, head={"headings": path})
    output = enhanced(heard, follow=follow, **LIVE)[4 * RATE :]
    talkers = np.transpose([each[4 * RATE :, 0] for each in (heard.target, heard.interferers[0])])
    first, second = np.linalg.lstsq(talkers, output)[0]
    assert first > 3 * second if follow else second > 3 * first


@pytest.mark.parametrize("array", [HEAD, BOARD, "playstation-eye"])
@pytest.mark.parametrize("target", [30, "all"])
def test_a_trembling_tracker_changes_nothing_and_refinement_goes_on(array, target):
    heard, outputs = room(array=array, duration_s=4, interferers=[{"azimuth_deg": -50}]), []
    for step_deg in 0, 0.05:
        settings = Settings.parse({"target": target, "interferers": [-50]})
        stream = Stream(Configuration(load_array(array), RATE, settings, headings=Headings.parse([0], 4)))
        adaptation, blocks = stream.adaptation, []
        masks = adaptation.beamformers.scene.masks
        for k, block in enumerate(np.split(heard.mixture, 200)):
            adaptation.steer(adaptation.command.changed({}, heading_deg=step_deg * (k % 2 - 1)))
            blocks.append(stream.process(block))
        assert adaptation.beamformers.scene.masks is masks
        assert adaptation.beamformers.beams[0].statistics.interferers.size
        outputs.append(np.concatenate(blocks))
    assert level_db(outputs[1] - outputs[0]) < level_db(outputs[0]) - 25


def test_a_turn_forgets_nothing_and_keeps_the_beam_on_the_talker():
    array, enhancer = load_array(BOARD), Enhancer(BOARD, RATE, 30, interferers=[-50])
    enhancer.process(room(interferers=[{"azimuth_deg": -50}]).mixture[: 3 * RATE])
    enhancer.steer(heading_deg=10)
    before = enhancer.snapshot()
    enhancer.steer(heading_deg=100)
    turned = enhancer.snapshot()
    assert (turned.target, turned.interferers) == ((-70, 0), ((-150, 0),))
    response = array.target_response(turned.frequencies_hz, turned.target)
    assert np.median(abs(np.vecdot(turned.weights, response))) == pytest.approx(1, abs=0.15)
    enhancer.steer(heading_deg=370)
    np.testing.assert_allclose(enhancer.snapshot().noise_covariance, before.noise_covariance, atol=0.02)


def test_a_refused_command_turns_nothing():
    enhancer = Enhancer(BOARD, RATE, 30)
    for changes in {"heading_deg": 20, "picmv": {"mismatch": 1}}, {"heading_deg": np.nan}, {"heading_deg": "left"}:
        with pytest.raises(InputError):
            enhancer.steer(**changes)
    enhancer.steer(heading_deg=5)
    assert enhancer.snapshot().target == (25, 0)


@functools.cache
def everyone_through_turns(other_deg=110, fan_deg=-100):
    fan = {"azimuth_deg": fan_deg, "sound": "pink-noise", "sir_db": 3}
    heard = room(**SCENE, other_targets=[{"azimuth_deg": other_deg}], interferers=[fan], head=HEADS["glances"])
    untold, told = (
        clarity(heard, enhanced(heard, target="all", **way, **LIVE)) for way in ({}, {"heading": table(heard)})
    )
    return told, untold, clarity(heard, heard.mixture)


@pytest.mark.parametrize("places", [(), (100, -110)])
def test_everyone_is_heard_through_a_tracked_turn(places):
    told, untold, microphone = everyone_through_turns(*places)
    assert told > max(untold, microphone + 0.02)
    assert told > untold + 0.02


@pytest.mark.xfail(strict=True, reason="the post-filter after the mixer gains 0.03, where one on each beam gained 0.05")
def test_everyone_is_well_ahead_of_the_microphone_through_a_tracked_turn():
    told, _, microphone = everyone_through_turns()
    assert told > microphone + 0.05


def test_headings_may_wrap_and_come_at_any_rate():
    audio = heard_by("still").mixture[:RATE]
    ways = [[0, 0], [1, -40]], [[0, 360], [0.5, 340], [1, 320]], np.linspace(0, -40, 5) % 360
    first, *others = (enhance(audio, HEAD, RATE, 0, heading=each, **LIVE) for each in ways)
    assert max(level_db(each - first) for each in others) < level_db(first) - 40


@pytest.mark.parametrize(
    ("heading", "said"),
    [
        ([], "rows of"),
        ("left", "rows of"),
        ([[0, 1, 2]], "rows of"),
        ([[0, 0], [1, np.nan]], r"\[1\] holds"),
        ([[1, 0], [0, 0]], "back in time"),
    ],
)
def test_bad_headings_are_refused(heading, said):
    with pytest.raises(InputError, match=said):
        enhance(np.zeros((RATE, 4)), HEAD, RATE, 0, heading=heading)


def test_headings_that_end_early_get_a_warning():
    with pytest.warns(HearbeamWarning, match="run from 0 to 1 s, and the recording lasts 8.0 s"):
        enhance(heard_by("still").mixture, HEAD, RATE, 0, heading=[[0, 0], [1, 0]], **LIVE)
