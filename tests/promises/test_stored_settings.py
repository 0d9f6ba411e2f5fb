"""A settings file with every released key opens, and its keys still reach the sound."""

import tomllib

import numpy as np
import pytest
import soundfile

import hearbeam
from tests.promises.surface import LATER, STORED, run

SETTINGS = tomllib.loads((STORED / "settings.toml").read_text())
ARRAY = STORED / SETTINGS.pop("array")
SAMPLES = 2400

pytestmark = pytest.mark.filterwarnings("ignore::hearbeam.HearbeamWarning")  # too short to tell who talks


@pytest.fixture(scope="module")
def enhanced(heard):
    return lambda settings: hearbeam.enhance(heard.mixture[:SAMPLES], ARRAY, 16000, **settings)


def differ(first, second):
    return first.shape != second.shape or not np.allclose(first, second, atol=1e-7)


def test_the_file_means_what_its_keys_mean_in_python(heard, enhanced, tmp_path):
    soundfile.write(tmp_path / "in.wav", heard.mixture[:SAMPLES], 16000, "FLOAT")
    run("enhance", tmp_path / "in.wav", tmp_path / "out.wav", "--config", STORED / "settings.toml")
    output, _ = soundfile.read(tmp_path / "out.wav")
    assert output.shape == (SAMPLES, 2)
    np.testing.assert_allclose(output, enhanced(SETTINGS), atol=1e-6)


def test_the_flags_mean_the_same_too(heard, enhanced, tmp_path):
    soundfile.write(tmp_path / "in.wav", heard.mixture[:SAMPLES], 16000, "FLOAT")
    flags = "--target=20,5 --method=mvdr --latency-ms=8 --post-filter=12 --ambience=0.1 --mono --no-follow"
    run("enhance", tmp_path / "in.wav", tmp_path / "out.wav", "--array", ARRAY, *flags.split())
    settings = {"target": (20, 5), "method": "mvdr", "latency_ms": 8, "post_filter_db": 12, "ambience": 0.1}
    np.testing.assert_allclose(soundfile.read(tmp_path / "out.wav")[0], enhanced(settings), atol=1e-6)


@pytest.mark.parametrize("key", ["interferers", "latency_ms", "post_filter_db", "binaural", "ambience"])
def test_a_key_is_not_ignored(enhanced, key):
    without = {other: value for other, value in SETTINGS.items() if other != key}
    assert differ(enhanced(without), enhanced(SETTINGS))


@pytest.mark.parametrize("key", SETTINGS["picmv"])
def test_a_key_of_picmv_is_not_ignored(enhanced, key):
    without = {other: value for other, value in SETTINGS["picmv"].items() if other != key}
    assert differ(enhanced(SETTINGS | {"picmv": without}), enhanced(SETTINGS))


@pytest.mark.parametrize("key", ["direction_tolerance_deg", "gain_tolerance_db"])
def test_a_tolerance_is_not_ignored(enhanced, key):
    robust = {"target": 25, "method": "rmvb"}
    assert differ(enhanced(robust), enhanced(robust | {key: SETTINGS[key]}))


def test_the_later_keys_reach_the_sound_from_a_file_and_from_flags(heard, tmp_path):
    def from_command(*options):
        run("enhance", tmp_path / "in.wav", tmp_path / "out.wav", "--force", *options)
        return soundfile.read(tmp_path / "out.wav")[0]

    settings = tomllib.loads((LATER / "settings.toml").read_text())
    array = LATER / settings.pop("array")
    soundfile.write(tmp_path / "in.wav", heard.mixture, 16000, "FLOAT")
    expected = hearbeam.enhance(heard.mixture, array, 16000, **settings)
    np.testing.assert_allclose(from_command("--config", LATER / "settings.toml"), expected, atol=1e-6)
    flags = ["--array", array, "--target=25", "--post-filter-kind=classic", "--no-dereverb", "--gain=-20"]
    np.testing.assert_allclose(10 * from_command(*flags), expected, atol=1e-6)
    for change in {"post_filter_kind": "learned"}, {"dereverb": True}:
        assert differ(hearbeam.enhance(heard.mixture, array, 16000, **settings | change), expected)
