"""What real microphones bring: wind, rumble, knocks, outliers, music, near talkers and arrays that fit no model."""

import functools

import numpy as np
import pytest

from hearbeam import Array, load_array
from hearbeam.evaluation import simulate
from tests.engine.rooms import FILE, LIVE, RATE, best_fixed_beam, chords, clarity, enhanced, level_db, room
from tools.benchmarks.engine import roughness_db

INTERFERER = [{"azimuth_deg": -100, "sir_db": 8}]
LINE = Array([[0, 0.03 * place - 0.105, 0] for place in range(8)])
both_modes = pytest.mark.parametrize("mode", [LIVE, FILE], ids=["live", "file"])


@both_modes
@pytest.mark.parametrize(("array", "corner_hz"), [("respeaker-usb", 100), ("hearing-aid", 250)])
def test_wind_leaves_it_ahead_of_the_microphone_and_the_fixed_beams(mode, array, corner_hz):
    heard = room(array=array, wind={"snr_db": 0, "corner_hz": corner_hz})
    assert clarity(heard, enhanced(heard, **mode)) > max(
        clarity(heard, heard.mixture) + 0.04, best_fixed_beam(heard, **mode)
    )


def test_a_gust_is_not_amplified_and_leaves_little_more_harm_than_a_gap():
    heard = room(array="hearing-aid", interferers=INTERFERER, wind={"snr_db": -15, "gusts_db": 0})
    calm, gust = heard.mixture - heard.noises["wind"], slice(2 * RATE, 3 * RATE)
    windy = calm.copy()
    windy[gust] = heard.mixture[gust]
    output, soon = enhanced(heard, windy, **LIVE), slice(gust.start + RATE // 30, gust.start + RATE // 10)
    assert level_db(output[soon]) < level_db(windy[soon, 0])
    calm[gust] = 0
    assert clarity(heard, output, 4) > clarity(heard, enhanced(heard, calm, **LIVE), 4) - 0.025


@pytest.mark.parametrize("top_hz", [40, 70])
def test_rumble_does_not_spread_into_the_speech(top_hz):
    heard = room(rumble={"snr_db": -18, "top_hz": top_hz})
    quiet = enhanced(heard, heard.mixture - heard.noises["rumble"], **LIVE)
    assert clarity(heard, enhanced(heard, **LIVE)) > clarity(heard, quiet) - 0.02


@pytest.mark.parametrize("corner_hz", [120, 1000])
@pytest.mark.parametrize("array", ["respeaker-usb", "hearing-aid"])
def test_knocks_come_out_no_louder(array, corner_hz):
    heard = room(array=array, interferers=INTERFERER, knocks={"snr_db": -20, "every_s": 1, "corner_hz": corner_hz})
    assert abs(enhanced(heard, **LIVE)).max() < abs(heard.mixture).max() * 10 ** (1 / 20)


def clicked(audio):
    audio[9000:9002, 2] = 0.99


def banged(audio):
    audio[9000:9800] += np.random.default_rng(0).normal(0, 1, (800, 4)) * np.exp(-np.arange(800) / 200)[:, None]


def wrapped(audio):
    audio[8000:12000] = (audio[8000:12000] * 2 / abs(audio[8000:12000]).max() + 1) % 2 - 1


def clipped(audio):
    audio[8000:12000] = np.clip(audio[8000:12000] * 4 / abs(audio[8000:12000]).max(), -1, 1)


def dropped(audio):
    audio[9000:9480] = audio[11000:11100, 1] = 0


def offset(audio):
    audio += np.float32([0.3, -0.1, 0.02, 0])


@functools.cache
def unspoilt_clarity(**mode):
    return clarity(heard := room(array="hearing-aid", interferers=INTERFERER), enhanced(heard, **mode))


@both_modes
@pytest.mark.parametrize(
    ("spoil", "most"),
    [*((each, 0.01) for each in (clicked, dropped, offset, clipped)), (banged, 0.015), (wrapped, 0.015)],
)
def test_an_outlier_in_the_first_second_does_not_spoil_the_next(mode, spoil, most):
    heard = room(array="hearing-aid", interferers=INTERFERER)
    spoil(audio := heard.mixture.copy())
    assert clarity(heard, enhanced(heard, audio, **mode)) > unspoilt_clarity(**mode) - most


@both_modes
@pytest.mark.parametrize("sound", [chords(6), np.sin(0.15 * np.arange(6 * RATE))], ids=["chords", "one note"])
def test_music_at_the_target_passes_as_speech_does(mode, sound, saved_sound):
    scenes = room(), room(target={"azimuth_deg": 30, "recording": saved_sound(sound)})
    spoken, played = (level_db(enhanced(x, **mode)[RATE:]) - level_db(x.mixture[RATE:, 0]) for x in scenes)
    assert played > spoken - 3


def test_at_5_ms_the_filter_bank_is_smooth():
    assert roughness_db(room(target={}, interferers=[{"azimuth_deg": 100}, {"azimuth_deg": -120}]), 5) < -35


@both_modes
@pytest.mark.parametrize(
    "scene",
    [
        {"interferers": [{"azimuth_deg": 25, "sir_db": -3}, {"azimuth_deg": -45}], "errors": {"phase_deg": 10}},
        {"interferers": [{"azimuth_deg": 60, "sir_db": 25}]},
        {"target": {"distance_m": 0.4}, "interferers": [{"azimuth_deg": 70, "sir_db": 5}], "room": {"rt60_s": 0.2}},
    ],
    ids=["an interferer 25 degrees away", "nearly alone", "in the near field"],
)
def test_the_learnt_response_does_not_lose_to_the_model(mode, scene):
    heard = simulate({"array": LINE, "duration_s": 6} | scene)
    assert clarity(heard, enhanced(heard, **mode)) > best_fixed_beam(heard, **mode)


@pytest.mark.parametrize("told", [True, False])
def test_directional_capsules(told):
    omni = Array(load_array("respeaker-usb").positions_m)
    true = Array(omni.positions_m, pattern="cardioid" if told else 0.25, facing_deg=[180, -90, 0, 90])
    scene = {
        "array": true if told else omni,
        "duration_s": 5,
        "errors": {"true_array": true},
        "interferers": INTERFERER,
    }
    heard = simulate(scene | {"target": {"azimuth_deg": 150}})
    assert clarity(heard, enhanced(heard, **LIVE)) > max(clarity(heard, heard.mixture), best_fixed_beam(heard, **LIVE))


def test_a_late_talker_beyond_the_tolerance_is_no_worse_than_at_the_microphone():
    talkers = {"target": {"azimuth_deg": -11, "distance_m": 2, "start_s": 2}}
    talkers["interferers"] = [{"azimuth_deg": 30, "distance_m": 1.5, "sir_db": 5}]
    heard = room(array="hearing-aid", room={"rt60_s": 0.5}, errors={"aim_deg": 15}, **talkers)
    assert clarity(heard, enhanced(heard), 2) > clarity(heard, heard.mixture, 2) - 0.005
