import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from hearbeam import InputError, enhance, locate
from hearbeam.cli import main
from hearbeam.evaluation import evaluate, load_scene, simulate

SCENE = {"array": "hearing-aid", "duration_s": 4, "room": {"rt60_s": 0}}


def test_a_head_that_turns_left_hears_the_talker_on_its_right(tmp_path):
    (path := tmp_path / "turn.csv").write_text("0,0\n1.9,0\n2,50\n")
    timeline = locate(simulate(SCENE | {"head": {"headings": path}}).mixture, "hearing-aid", 16000).timeline
    assert [each.sources[0].azimuth_deg for each in timeline] == pytest.approx([0, 0, -50, -50], abs=4)


def test_a_sway_and_glances_have_the_sizes_asked_for():
    sway, glances = (
        load_scene(SCENE | {"duration_s": 60, "head": head}).headings.degrees
        for head in ({"sway_deg": 7}, {"glance_deg": 40})
    )
    assert sway.std() == pytest.approx(7)
    assert 20 <= abs(glances).max() <= 40
    assert np.median(abs(glances)) == 0


def test_a_head_that_is_still_changes_nothing():
    np.testing.assert_allclose(simulate(SCENE | {"head": {}}).mixture, simulate(SCENE).mixture, atol=1e-6)


def test_a_tracked_head_is_evaluated_with_its_headings():
    scene = SCENE | {"interferers": [{"azimuth_deg": 90}], "methods": ["picmv"]}
    untold, told = (evaluate(scene | {"head": {"glance_deg": 90, "tracked": each}}) for each in (False, True))
    assert told.results[0]["stoi"] > untold.results[0]["stoi"] + 0.05


def test_a_measured_response_cannot_turn(tmp_path):
    with pytest.raises(InputError, match="one heading"):
        load_scene(SCENE | {"target": {"response": tmp_path / "a.wav"}, "head": {"sway_deg": 5}})


def test_the_simulated_headings_can_be_given_to_enhance(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text('array = "hearing-aid"\nduration_s = 2\nroom.rt60_s = 0\nhead.sway_deg = 9')
    flags = "--array hearing-aid --target 0 --heading room/heading.csv --bits float"
    for words in "simulate s.toml room", f"enhance room/mixture.wav out.wav {flags}":
        assert CliRunner().invoke(main, words.split()).exit_code == 0
    headings = np.loadtxt("room/heading.csv", delimiter=",", skiprows=1)
    expected = enhance(soundfile.read("room/mixture.wav")[0], "hearing-aid", 16000, 0, heading=headings)
    np.testing.assert_allclose(soundfile.read("out.wav")[0], expected, atol=1e-4)
    assert "belongs to one recording" in CliRunner().invoke(main, f"enhance room all/ {flags}".split()).output
