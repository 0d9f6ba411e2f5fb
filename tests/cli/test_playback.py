import json

import numpy as np
import pytest
import soxr
from click.testing import CliRunner

from hearbeam import LiveEnhancer, load_array
from hearbeam.arrays.files import array_text
from hearbeam.cli import main
from tests.engine.calls import AGAIN, ALONE, call, removed_db, with_playback_channel
from tests.live.harness import RATE, eventually, live, read, rig_playing, saved

AIM = ["--array", "respeaker-usb", "--target", "30"]


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    heard = call()
    monkeypatch.chdir(tmp_path)
    saved("in.wav", heard.mixture)
    saved("six.wav", with_playback_channel(heard))
    saved("far.wav", soxr.resample(np.pad(np.outer(heard.playback, [1, 0.5]), ((0, RATE), (0, 0))), RATE, 44100), 44100)
    return tmp_path


@pytest.mark.parametrize("words", ["in.wav --playback far.wav", "six.wav", "six.wav --playback channel:5"])
def test_enhance_takes_a_file_or_a_channel(folder, words):
    result = run("enhance", *words.split(), "out.wav", *AIM, "--ambience", 1)
    assert (result.exit_code, "Warning" in result.output) == (0, False)
    assert removed_db(call().mixture, read("out.wav"), AGAIN) > 18


def test_a_settings_file_names_playback_beside_it_that_may_be_short(folder, monkeypatch):
    saved("short.wav", call().playback[: 5 * RATE])
    (folder / "call.toml").write_text('playback = "short.wav"\nambience = 1')
    monkeypatch.chdir(folder.parent)
    assert run("enhance", folder / "in.wav", folder / "out.wav", *AIM, "--config", folder / "call.toml").exit_code == 0
    assert removed_db(call().mixture, read(folder / "out.wav"), ALONE) > 15
    assert len(read(folder / "out.wav")) == len(call().mixture)


def test_separate_and_locate_leave_the_loudspeaker_out(folder):
    assert run("separate", "six.wav", "voices", *AIM[:2]).exit_code == 0
    assert len(json.loads((folder / "voices/talkers.json").read_text())["talkers"]) == 1
    found = json.loads(run("locate", "in.wav", *AIM[:2], "--playback", "far.wav", "--json").stdout)
    assert [round(source["azimuth_deg"] / 30) for source in found["sources"]] == [1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("in.wav out.wav --playback speakers", "There is no file 'speakers'"),
        ("in.wav out.wav --playback six.wav", "six.wav has 6 channels"),
        ("in.wav out.wav --playback channel:x", "'channel:N'"),
        ("in.wav out.wav --playback channel:3", "Channel 3 is a microphone"),
        ("in.wav six.wav all/ --playback far.wav", "belongs to one recording"),
        ("in.wav far.wav --playback far.wav --force", "far.wav"),
    ],
)
def test_bad_playback_is_refused_and_nothing_is_written(folder, words, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = run("enhance", *words.split(), *AIM)
    assert (result.exit_code, message in result.output) == (2, True)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_an_array_file_keeps_the_playback_channels(tmp_path):
    (path := tmp_path / "hat.toml").write_text(array_text(load_array("respeaker-6-hat"), tmp_path))
    assert load_array(path).playback_channels == (6, 7)


def test_the_bundled_call_is_simulated_and_evaluated(folder):
    assert "--playback" in run("simulate", "call", "sim").output
    parts = sum(read(folder / f"sim/{name}.wav") for name in ("target", "echo", "sensor-noise"))
    assert np.allclose(parts, read(folder / "sim/mixture.wav"), atol=1e-6)
    assert read(folder / "sim/playback.wav").shape == (len(parts),)
    from hearbeam.evaluation import evaluate, load_scene

    evaluation = evaluate(load_scene("call").changed({"methods": ["unprocessed", "oracle-mvdr", "picmv"]}))
    untouched, oracle, ours = (result["suppression_db"]["echo removed"] for result in evaluation.results)
    assert untouched == 0 < oracle < ours
    assert ours > 25
    assert "echo removed" in str(evaluation)


@pytest.mark.parametrize("words", ["--input in.wav --playback far.wav", "--input six.wav"])
def test_live_says_what_it_cancelled(folder, words):
    result = live(*words.split(), "--output", "none", *AIM, "--duration", 4, "--ambience", 1, "--record", "take.wav")
    assert "dB cancelled, 4" in result.output
    assert removed_db(call().mixture, read("take.wav"), slice(3 * RATE, 4 * RATE)) > 12


def test_live_takes_playback_from_a_device():
    """The rig's first two channels are the playback, and the others are the microphones."""
    from hearbeam import Array

    heard = call(delay_ms=100)
    array = Array(load_array("respeaker-usb").positions_m, channels=[2, 3, 4, 5])
    with (
        rig_playing(np.c_[heard.playback, heard.playback, heard.mixture]),
        LiveEnhancer(array, 30, input="rig", output="none", playback="rig") as enhancer,
    ):
        eventually(lambda: (enhancer.status().echo_removed_db or 0) > 12)
        assert enhancer.status().echo_delay_ms == pytest.approx(105, abs=20)
