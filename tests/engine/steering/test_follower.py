"""Following a talker, and finding the foremost, through the engine that they steer."""

import numpy as np
import pytest

from hearbeam import Enhancer, InputError, load_array
from hearbeam.engine import readings
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from hearbeam.evaluation import metrics, simulate

RATE, BOARD = 16000, "respeaker-usb"


def start(array=BOARD, rate=RATE, **settings):
    return Stream(Configuration(load_array(array), rate, Settings.parse(settings)))


def azimuths(stream, audio):
    """Where the beam points after each half second."""
    aims = []
    for block in np.split(audio, 2 * len(audio) // stream.bank.sample_rate):
        stream.process(block)
        target = readings.target(stream.adaptation)
        aims.append(target and target.azimuth_deg)
    return aims


def near(expected):
    return pytest.approx(expected, abs=8)


@pytest.mark.parametrize(("array", "rate"), [(BOARD, 8000), ("hearing-aid", 48000), ("playstation-eye", RATE)])
def test_auto_picks_the_louder_talker(talk, array, rate):
    audio = talk(array, 2.5, (-50, 0, 3, 0.4), (35, 0, 3, 1), rate=rate)
    assert azimuths(start(array, rate, target="auto"), audio)[2:] == near([35] * 3)


def test_auto_gives_a_softer_talker_the_lead_only_while_the_louder_one_pauses(talk):
    aims = azimuths(start(target="auto"), talk(BOARD, 7, (120, 0, 3, 1), (120, 5, 7, 1), (-20, 0, 7, 0.6)))
    assert [*aims[2:6], *aims[7:10], *aims[12:]] == near([120] * 4 + [-20] * 3 + [120] * 2)


def test_auto_turns_to_whoever_answers_within_half_a_second(talk):
    aims = azimuths(start(target="auto"), talk(BOARD, 6, (120, 0, 3, 1), (-20, 3.1, 4.5, 1), (120, 4.6, 6, 1)))
    assert [aims[5], *aims[7:9], *aims[10:]] == near([120, -20, -20, 120, 120])


def test_auto_has_no_target_until_someone_talks(talk):
    aims = azimuths(start(target="auto"), talk(BOARD, 2, (120, 1, 2, 1)))
    assert aims[:2] == [None, None]
    assert aims[3] == near(120)


def test_follow_ignores_a_louder_interferer_and_waits_for_its_own_talker(talk):
    audio = talk(BOARD, 6, (60, 0, 1.3, 3), (15, 1, 2.5, 1), (60, 2.2, 6, 3), (15, 5, 6, 1))
    aims = azimuths(start(target=0, follow=True), audio)
    assert aims[:2] == [0, 0]
    assert aims[4:] == near([15] * 8)


def test_follow_finds_a_talker_who_moved_in_a_pause(talk):
    audio = talk(BOARD, 4.5, (170, 0, 2, 1), (-160, 3.5, 5, 1))
    assert azimuths(start(target=170, follow=True), audio)[-1] == near(-160)


def test_follow_stays_on_the_side_of_a_line_that_it_was_given(talk):
    audio = talk("playstation-eye", 2, (135, 0, 2, 1))
    assert azimuths(start("playstation-eye", target=150, follow=True), audio)[-1] == near(135)


def gain_db(target, noise, scored, aiming, **settings):
    """By phase inversion, with the beam steered to aiming(time) whenever that changes."""
    outputs = []
    for audio in target + noise, target - noise:
        enhancer, blocks = Enhancer(BOARD, RATE, aiming(0), **settings), []
        for first in range(0, len(audio), 2000):
            if first and aiming(first / RATE) != aiming((first - 2000) / RATE):
                enhancer.steer(target=aiming(first / RATE))
            blocks.append(enhancer.process(audio[first : first + 2000]))
        outputs.append(np.concatenate(blocks)[scored])
    after = metrics.iw_snr_db(outputs[0] + outputs[1], outputs[0] - outputs[1], RATE)
    return after - metrics.iw_snr_db(target[scored, 0], noise[scored, 0], RATE)


def test_a_walker_is_followed_within_2_db_of_the_true_path():
    walker = {"azimuth_deg": -45, "distance_m": 0.7, "moves": [{"time_s": 1}, {"time_s": 7, "azimuth_deg": 45}]}
    scene = {"array": BOARD, "duration_s": 7, "room": {"rt60_s": 0.2}, "interferers": [{"azimuth_deg": 170}]}
    room = simulate(scene | {"target": walker})
    case = room.target, room.mixture - room.target, slice(RATE, None)
    for kind in "learned", "classic":
        true_db = gain_db(*case, lambda time_s: np.interp(time_s, [1, 7], [-45, 45]), post_filter_kind=kind)
        assert gain_db(*case, lambda _: -45, follow=True, post_filter_kind=kind) > true_db - 2
    assert true_db - 2 > gain_db(*case, lambda _: -45, post_filter_kind="classic")


def test_the_gain_is_back_within_1_db_soon_after_a_change_of_target():
    room = simulate({"array": BOARD, "duration_s": 6, "interferers": [{"azimuth_deg": 100}, {"azimuth_deg": -120}]})
    case = room.target, room.mixture - room.target, slice(int(4.5 * RATE), None)
    assert gain_db(*case, lambda time_s: 100 * (time_s < 3)) > gain_db(*case, lambda _: 0) - 1


def test_interferers_are_kept_down_through_their_silence_and_then_forgotten(talk):
    stream = start(target=0, auto_interferers=True, interferers=[170])
    stream.process(talk(BOARD, 2, (0, 0, 2, 1), (-100, 0, 2, 1)))
    alone = talk(BOARD, 2, (0, 0, 2, 1))
    held = []
    for _ in range(4):
        stream.process(np.tile(alone, (4, 1)))
        held.append([interferer.azimuth_deg for interferer in stream.adaptation.aims[0].interferers])
    assert held == [near([170, -100])] * 3 + [[170]]


def test_an_interferer_who_is_held_down_is_softer_on_returning(talk):
    turns = [[(0, 0, 8, 1), (-100, 0, 1.5, 1), (110, 1.5, 7, 1), (-100, 7, 8, sign)] for sign in (1, -1)]
    mixtures = [talk(BOARD, 7.3, *each) for each in turns]

    def leak(**settings):
        plus, minus = (Enhancer(BOARD, RATE, 0, **settings).process(mixture) for mixture in mixtures)
        return np.std(plus - minus)

    assert leak(auto_interferers=True, post_filter_db=0) < leak(post_filter_db=0)


def test_talkers_are_watched_on_request_without_changing_the_sound(talk):
    audio, plain = talk(BOARD, 3, (10, 0, 3, 1), (-100, 0, 1.5, 1)), start(target=0)
    watched = Stream(plain.configuration.changed(lists_talkers=True))
    np.testing.assert_array_equal(watched.process(audio), plain.process(audio))
    assert readings.talkers(plain.adaptation) == ()
    gone, talking = sorted(readings.talkers(watched.adaptation), key=lambda talker: talker.strength)
    assert [gone.direction.azimuth_deg, talking.direction.azimuth_deg] == near([-100, 10])
    assert (gone.active, talking.active, talking.strength, gone.id == talking.id) == (False, True, 1, False)


def test_steering_while_following(talk):
    stream, audio = start(target=0, follow=True), talk(BOARD, 1.5, (15, 0, 2, 1), (-100, 0, 2, 1))
    adaptation = stream.adaptation

    def aim_after(**changes):
        adaptation.steer(adaptation.command.changed(changes))
        return [adaptation.aims[0].target.azimuth_deg, azimuths(stream, audio)[-1]]

    assert aim_after() == near([0, 15])
    assert aim_after(post_filter_db=3) == near([15, 15])
    assert aim_after(target=-85) == near([-85, -100])
    with pytest.raises(InputError):
        aim_after(target=50, picmv={"mismatch": 1})
    assert azimuths(stream, audio)[-1] == near(-100)
    assert aim_after(follow=False) == [-85, -85]


def test_level_and_blocks_make_no_difference(talk):
    audio = talk(BOARD, 2, (70, 0, 2, 1), (-100, 0, 2, 0.5))
    whole, pieces, soft = (start(target="auto", auto_interferers=True) for _ in range(3))
    outputs = [pieces.process(block) for block in np.array_split(audio, 37)]
    np.testing.assert_array_equal(np.concatenate(outputs), whole.process(audio))
    soft.process(audio / 4096)
    assert readings.target(soft.adaptation) == pytest.approx(readings.target(whole.adaptation), abs=0.2)


def test_tracking_goes_on_without_a_dead_microphone(talk):
    audio = talk(BOARD, 2, (70, 0, 2, 1)) * np.float32([1, 1, 0, 1])
    with pytest.warns(UserWarning, match="microphone 2"):
        assert azimuths(start(target="auto"), audio)[-1] == near(70)


@pytest.mark.parametrize("settings", [{"target": 30, "follow": True}, {"target": "auto"}])
def test_the_talkers_turn_with_the_head(talk, settings):
    stream = start(**settings)
    stream.process(talk(BOARD, 2, (40, 0, 2, 1)))
    stream.adaptation.steer(stream.adaptation.command.changed({}, heading_deg=60))
    assert azimuths(stream, talk(BOARD, 2, (-20, 1, 2, 1))) == near([-20] * 4)


@pytest.mark.parametrize("array", ["hearing-aid", BOARD])
def test_a_louder_neighbour_does_not_draw_the_beam_away(array):
    others = [{"azimuth_deg": -70, "distance_m": 1.3, "sir_db": -4}, {"azimuth_deg": 75}, {"azimuth_deg": -135}]
    scene = {"array": array, "duration_s": 8, "target": {"azimuth_deg": -27, "distance_m": 1.8}, "interferers": others}
    audio = simulate(scene).mixture
    assert azimuths(start(array, target=-25, follow=True), audio) == near([-27] * 16)
