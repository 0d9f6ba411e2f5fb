import json

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from hearbeam.cli import main


@pytest.fixture
def recording(tmp_path):
    """Bursts that reach the four microphones of a PlayStation Eye together: from ahead, or from behind."""
    generator = np.random.default_rng(0)
    bursts = 0.1 * generator.standard_normal(32000) * (np.arange(32000) % 4000 < 1500)
    soundfile.write(tmp_path / "in.wav", bursts[:, None] + 1e-3 * generator.standard_normal((32000, 4)), 16000)
    return tmp_path / "in.wav"


def run(*arguments, array="playstation-eye"):
    return CliRunner().invoke(main, ["locate", "--array", array, *map(str, arguments)])


def test_json(recording):
    result = json.loads(run(recording, "--json", "--interval", 0.5).stdout)
    assert result["sources"] == [{"azimuth_deg": pytest.approx(0, abs=1), "elevation_deg": 0, "strength": 1}]
    assert result["ambiguity"] == "cone"
    assert [(interval["start_s"], len(interval["sources"])) for interval in result["timeline"]] == [
        (start_s, 1) for start_s in (0, 0.5, 1, 1.5)
    ]


def test_the_table_says_what_a_line_cannot_tell(recording):
    output = run(recording, "--timeline").stdout
    assert output.splitlines()[1].split() == ["1", "0°", "0°", "1.00"]
    assert "     1.00  0° +0°\n" in output
    assert "as if in front, but could be behind" in output


def test_silence_is_an_answer(tmp_path):
    soundfile.write(tmp_path / "in.wav", np.zeros((8000, 4)), 16000)
    assert run(tmp_path / "in.wav", "--plot", tmp_path / "a.svg").stdout.startswith("No talker was found")
    assert json.loads(run(tmp_path / "in.wav", "--json").stdout)["sources"] == []


def test_a_plot_is_replaced_only_by_force(recording, tmp_path):
    plot = tmp_path / "talkers.png"
    plot.write_text("mine")
    assert "--force" in run(recording, "--plot", plot).stderr
    assert plot.read_text() == "mine"
    assert run(recording, "--plot", plot, "--force").exit_code == 0
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_mistakes(recording, tmp_path):
    for result, message in [
        (run(recording, array="uma-8"), "4 channels"),
        (run(tmp_path / "missing.wav"), "Cannot read"),
        (run(recording, "--plot", tmp_path / "plot.doc"), ".png"),
        (run(recording, "--count", 0), "count"),
    ]:
        assert (result.exit_code, message in result.stderr) == (2, True)
