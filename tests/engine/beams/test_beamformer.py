"""What the engine learns, judged in simulated rooms by passing each source through the mixture's weights."""

import numpy as np
import pytest

from hearbeam import Array, enhance, load_array
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from hearbeam.evaluation import iw_distortion_db, iw_snr_db, simulate
from hearbeam.evaluation.metrics import stoi
from hearbeam.evaluation.tracing import trace
from hearbeam.kernels.layout import join

RATE, BOARD = 16000, load_array("respeaker-usb")
LINEAR = {"target": 30, "post_filter_db": 0}


def room(array, sir_db, azimuth_deg=30):
    interferers = [{"azimuth_deg": azimuth_deg + turn, "sir_db": sir_db} for turn in (110, -100)]
    return simulate(
        {"array": array, "duration_s": 6, "target": {"azimuth_deg": azimuth_deg}, "interferers": interferers}
    )


@pytest.fixture(scope="module")
def table():
    return room(BOARD, 0)


def figures(heard, array=BOARD, gains=1, **settings):
    """SINR gain and distortion after the first second."""
    parts = [gains * heard.target, gains * (heard.mixture - heard.target)]
    passed = trace(sum(parts), parts, array, RATE, Settings.parse(LINEAR | settings)).parts
    target, noise, kept, leaked = (signal[RATE:] for signal in (parts[0][:, 0], parts[1][:, 0], *passed))
    return iw_snr_db(kept, leaked, RATE) - iw_snr_db(target, noise, RATE), iw_distortion_db(target, kept, RATE)


def after(audio, array=BOARD, **settings):
    stream = Stream(Configuration(array, RATE, Settings.parse(LINEAR | settings)))
    stream.run(np.ascontiguousarray(audio, np.float32)[None], None)
    return stream.adaptation.beamformers


def test_it_beats_the_fixed_beam_and_the_post_filter_adds_more(table):
    fixed, adaptive = figures(table, method="superdirective"), figures(table)
    assert adaptive[0] > fixed[0] + 2
    assert adaptive[1] < fixed[1]
    assert figures(table, post_filter_db=8)[0] > adaptive[0] + 1.5


def test_the_classic_post_filter_takes_no_more_than_it_may(table):
    classic = {"post_filter_kind": "classic"}
    linear, filtered = (enhance(table.mixture, BOARD, RATE, 30, post_filter_db=db, **classic) for db in (0, 1))
    assert 0.2 < 20 * np.log10(linear.std() / filtered.std()) <= 1


def test_gain_errors_are_learnt_and_cost_little(table):
    errors_db = np.array([0, 2, -2, 1])
    calibration = after(table.mixture * 10 ** (errors_db / 20)).observer.calibration
    np.testing.assert_allclose(-20 * np.log10(calibration.gains), errors_db, atol=0.4)
    np.testing.assert_allclose(figures(table, gains=10 ** (errors_db / 20)), figures(table), atol=0.1)


def test_a_heads_shadow_is_not_taken_for_a_gain_error(talk):
    gains = after(
        talk("hearing-aid", 1, (90, 0, 1, 1)), load_array("hearing-aid"), target=90
    ).observer.calibration.gains
    assert abs(20 * np.log10(gains)).max() < 1


def test_the_baselines_take_the_microphones_as_they_are(table):
    assert (after(table.mixture * [1, 2, 1, 1], method="superdirective").observer.calibration.gains == 1).all()


def test_a_talker_who_pauses_in_a_quiet_room_has_a_high_snr(table, talk):
    assert after(talk(BOARD, 3, (30, 0, 3, 1))).beams[0].high_snr > 0.9
    assert after(table.mixture).beams[0].high_snr < 0.1


def test_at_a_high_snr_a_talkers_own_reverberation_does_not_move_the_rtf():
    [beam] = after(room(BOARD, 30).mixture).beams
    assert np.mean(abs(join(beam.statistics.steering) - beam.fitted.steering) ** 2) < 1e-3


def test_a_near_talker_at_a_long_line_of_unmatched_microphones_is_not_cancelled():
    line = Array([[0, 0.08 * place - 0.28, 0] for place in range(8)])
    scene = {"array": line, "duration_s": 6, "target": {"azimuth_deg": 20, "distance_m": 0.7}}
    heard = simulate(scene | {"babble": {"talkers": 8, "snr_db": 4}, "errors": {"gain_db": 4, "phase_deg": 8}})
    assert stoi(heard.direct, enhance(heard.mixture, line, RATE, heard.scene.aim), RATE) > 0.88


def test_a_line_array_does_not_cancel_the_talker_as_their_own_mirror_image():
    line = Array(load_array("kinect").positions_m)
    heard = room(line, 25, azimuth_deg=91)
    output = enhance(heard.mixture, line, RATE, 78, latency_ms=5)
    assert stoi(heard.direct, output, RATE) > stoi(heard.direct, heard.mixture[:, 0], RATE)


def test_the_first_pass_clears_the_first_second_of_a_file(table):
    noise = table.mixture - table.target

    def first_second_db(**settings):
        plus, minus = (enhance(table.target + sign * noise, BOARD, RATE, 30, **settings)[:RATE] for sign in (1, -1))
        return iw_snr_db(plus + minus, plus - minus, RATE)

    assert first_second_db() > first_second_db(latency_ms=64) + 0.5
