"""Voices that a network could take for noise: soft ones after loud ones, and those at a single microphone."""

import numpy as np
import pytest
from scipy import signal

from hearbeam import enhance
from tests.engine.rooms import BOARD, FILE, LIVE, RATE, clarity, enhanced, level_db, room

MODES = pytest.mark.parametrize("mode", [LIVE, FILE], ids=["live", "file"])


@MODES
@pytest.mark.parametrize("target", [0, "all"])
def test_an_answer_to_the_wearers_own_voice_is_as_loud_as_if_they_had_kept_silent(target, mode):
    wearer = {"elevation_deg": -30, "distance_m": 0.12, "sir_db": -20, "turns_s": [[2, 4.5]]}
    partner = {"distance_m": 1.3, "turns_s": [[0, 2], [4.75, 6]]}
    heard = room(array="hearing-aid", target=partner, interferers=[wearer], babble={"talkers": 5, "snr_db": 6})
    answer = heard.scene.span(4.75, 5.75)
    alone, after = (enhanced(heard, each, target, **mode) for each in (heard.mixture - heard.interferers[0], None))
    assert level_db(after[answer]) > level_db(alone[answer]) - 3


@pytest.mark.parametrize(("array", "mode"), [(BOARD, LIVE), (BOARD, FILE), (None, FILE)], ids=["live", "file", "blind"])
def test_a_short_soft_turn_between_loud_ones_is_kept(array, mode):
    others = [
        {"azimuth_deg": 150, "level_db": -14, "turns_s": [[3.1, 3.9]]},
        {"azimuth_deg": -80, "turns_s": [[4.4, 7]]},
    ]
    target = {"azimuth_deg": 30, "turns_s": [[0, 2.8]]}
    heard = room(duration_s=7, target=target, other_targets=others, babble={"talkers": 12, "snr_db": 22})
    turn = heard.scene.span(3.1, 3.9)
    assert level_db(enhance(heard.mixture, array, RATE, **mode)[turn]) > level_db(heard.direct[turn]) - 6


@MODES
@pytest.mark.parametrize("band_hz", [(50, 7500), (300, 3400)], ids=["wide", "telephone"])
def test_at_one_microphone_a_fan_is_turned_down_and_the_voice_is_not(band_hz, mode):
    target = {"azimuth_deg": 30, "distance_m": 0.4, "turns_s": [[0, 4]]}
    heard = room(target=target, interferers=[{"azimuth_deg": 150, "sound": "pink-noise", "sir_db": 5}])
    band = signal.butter(6, band_hz, "bandpass", fs=RATE, output="sos")
    microphone, voice = (signal.sosfiltfilt(band, each[:, 0]) for each in (heard.mixture, heard.target))
    output = enhance(microphone[:, None], sample_rate=RATE, **mode)
    talking, pause = heard.scene.span(0, 4), heard.scene.span(5, 6)
    assert level_db(output[pause]) < level_db(microphone[pause]) - 12
    assert level_db(output[talking]) > level_db(voice[talking]) - 3
    assert clarity(heard, output) > clarity(heard, microphone)


@pytest.mark.parametrize("settings", [{"post_filter_db": 0}, {"post_filter_kind": "classic"}], ids=str)
def test_live_one_microphone_passes_unchanged_without_the_learned_post_filter(settings):
    microphone = room().mixture[:RATE, :1]
    np.testing.assert_array_equal(enhance(microphone, sample_rate=RATE, **LIVE, **settings), microphone[:, 0])
