import json

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from hearbeam import enhance, load_array
from hearbeam.arrays.models import spacings
from hearbeam.cli import main
from hearbeam.evaluation import simulate
from tests.engine.rooms import clarity, enhanced, room


def record(array):
    return simulate({"array": array, "duration_s": 3, "target": {"azimuth_deg": 25}}).mixture


@pytest.fixture(scope="module")
def board():
    """All six channels of the device, with one microphone 6 dB low."""
    return np.pad(record("respeaker-usb") * [1, 1, 0.5, 1], ((0, 0), (1, 1)))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(audio, *arguments, array="respeaker-usb"):
        soundfile.write("in.wav", audio, 16000, "FLOAT")
        return CliRunner().invoke(main, ["calibrate", "in.wav", *arguments, "--array", str(array)])

    return run


def test_the_saved_file_keeps_the_device_and_adds_what_was_learnt(run, board):
    assert "--array mine.toml --target 25" in run(board, "mine.toml", "--target", "25").stdout
    array = load_array("mine.toml")
    assert (array.channels, array.channel_count, array.sample_rate) == ((1, 2, 3, 4), 6, 16000)
    np.testing.assert_allclose(array.gains_db, [0, 0, -6, 0], atol=0.5)
    assert [target.direction for target in array.targets] == [(25, 0)]


def test_without_an_output_it_only_checks(run, board, tmp_path):
    found = json.loads(run(board, "--json").stdout)
    assert found["faults"] == []
    assert found["heard"]["azimuth_deg"] == pytest.approx(25, abs=5)
    assert found["gains_db"][2] == pytest.approx(-6, abs=0.5)
    assert [path.name for path in tmp_path.iterdir()] == ["in.wav"]


def test_a_file_is_replaced_only_by_force(run, board, tmp_path):
    (tmp_path / "mine.toml").write_text("precious")
    assert "--force" in run(board, "mine.toml").stderr
    assert (tmp_path / "mine.toml").read_text() == "precious"
    assert run(board, "mine.toml", "--force").exit_code == 0
    assert run(board, "mine.toml", "--force", array="mine.toml").exit_code == 0
    assert len(load_array("mine.toml").targets) == 1


def test_a_fault_saves_nothing_and_its_cure_works(run, board, tmp_path):
    swapped = board[:, [0, 2, 1, 3, 4, 5]]
    result = run(swapped, "mine.toml", "--target", "25", "--json")
    assert result.exit_code == 2
    assert "--channels 2,1,3,4" in result.stderr
    assert json.loads(result.stdout)["faults"][0]["channels"] == [2, 1, 3, 4]
    assert not (tmp_path / "mine.toml").exists()
    assert run(swapped, "mine.toml", "--target", "25", "--channels", "2,1,3,4").exit_code == 0
    assert load_array("mine.toml").channels == (2, 1, 3, 4)


def test_channels_picks_microphones_out_of_a_wider_recording(run, board, tmp_path):
    (tmp_path / "plain.toml").write_text(f"positions_m = {load_array('respeaker-usb').positions_m.tolist()}")
    assert run(board, "--channels", "1,2,3,4", array="plain.toml").exit_code == 0


def test_a_sphere_is_kept(run):
    run(record("hearing-aid"), "mine.toml", array="hearing-aid")
    assert load_array("mine.toml").model == load_array("hearing-aid").model


def test_a_measured_head_is_kept(run, shared):
    path = shared / "data/mit_kemar_normal_pinna.sofa"
    run(record(path), "mine.toml", "--target", "25", array=path)
    array = load_array("mine.toml")
    assert array.model.path == path.resolve()
    assert abs(array.gains_db).max() < 0.5


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [(["out.wav"], ".toml"), (["--channels", "a"], "such as"), (["--channels", "1,2"], "one each")],
)
def test_mistakes(run, board, arguments, cure):
    result = run(board, *arguments)
    assert result.exit_code == 2
    assert cure in result.stderr


def learnt(audio, *arguments):
    soundfile.write("in.wav", audio, 16000, "FLOAT")
    return CliRunner().invoke(main, ["calibrate", "in.wav", "mine.toml", *arguments])


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize("name", ["respeaker-usb", "playstation-eye"])
def test_with_no_array_the_shape_is_saved_and_the_target_says_where_ahead_is(name):
    audio = room(array=name, target={"azimuth_deg": 25}).mixture
    assert learnt(np.c_[np.zeros(len(audio)), audio], "--target", "25").exit_code == 0
    array = load_array("mine.toml")
    assert (array.channels, array.channel_count) == ((1, 2, 3, 4), 5)
    np.testing.assert_allclose(spacings(array.positions_m), spacings(load_array(name).positions_m), rtol=0.3)
    heard = room(array=name, target={"azimuth_deg": 25}, interferers=[{"azimuth_deg": -50}], seed=1)
    aimed = enhance(heard.mixture, array, 16000, 25)
    assert clarity(heard, aimed) > clarity(heard, enhanced(heard)) - 0.03


@pytest.mark.usefixtures("run")
def test_with_no_array_and_no_target_it_says_that_the_shape_may_be_turned():
    result = learnt(record("respeaker-usb"))
    assert (result.exit_code, "may be turned" in result.output, len(load_array("mine.toml"))) == (0, True, 4)


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize("channels", [1, 3])
def test_channels_that_are_no_array_have_no_shape_to_save(channels, tmp_path):
    result = learnt(np.random.default_rng(0).normal(0, 0.1, (48000, channels)))
    assert (result.exit_code, "no shape to learn" in result.output) == (2, True)
    assert not (tmp_path / "mine.toml").exists()
