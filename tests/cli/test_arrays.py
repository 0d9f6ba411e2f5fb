import json

from click.testing import CliRunner

from hearbeam.arrays.presets import PRESETS
from hearbeam.cli import main


def run(*arguments):
    return CliRunner().invoke(main, ["arrays", *map(str, arguments)])


def test_the_list_has_every_preset_and_says_that_none_was_checked_on_hardware():
    text = run().stdout
    assert [line.split()[0] for line in text.splitlines()[1 : len(PRESETS) + 1]] == list(PRESETS)
    assert "not checked on hardware" in text
    assert [array["name"] for array in json.loads(run("--json").stdout)["arrays"]] == list(PRESETS)


def test_one_preset_shows_its_channels_positions_and_blind_spot():
    text = " ".join(run("respeaker-usb").stdout.split())
    for expected in ("1 -32.0 0.0 0.0 0.0 reference", "4 0.0 32.0", "in a plane", "not checked on hardware"):
        assert expected in text
    assert "on a line" in run("kinect").stdout


def test_a_preset_printed_as_a_file_reads_back_the_same(tmp_path):
    (path := tmp_path / "mine.toml").write_text(run("respeaker-xvf3800", "--toml").stdout)
    assert json.loads(run(path, "--json").stdout) == json.loads(run("respeaker-xvf3800", "--json").stdout)


def test_mistakes_exit_with_a_cure():
    for arguments, cure in [(["uma8"], "Did you mean 'uma-8'"), (["--toml"], "NAME --toml")]:
        result = run(*arguments)
        assert result.exit_code == 2
        assert cure in result.stderr
