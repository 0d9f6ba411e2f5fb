import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

import hearbeam
from hearbeam.cli import main
from hearbeam.evaluation import iw_snr_db, metrics, simulate

SCENE = """
array = "hearing-aid"
duration_s = 3
methods = ["unprocessed", "oracle-mvdr"]
room.rt60_s = 0
interferers = [{ name = "Zoë", azimuth_deg = 120 }]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("den.toml").write_text(SCENE, encoding="utf-8")


def run(line, status=0):
    result = CliRunner().invoke(main, line, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_the_demo_makes_the_talker_clearer_and_says_by_how_much():
    Path("hearbeam-demo").mkdir()
    Path("hearbeam-demo/after.wav").write_text("from the last demo")
    printed = run("demo").stdout
    direct = simulate("crowded-room").direct[16000:]
    before, after = (
        metrics.stoi(direct, soundfile.read(f"hearbeam-demo/{name}.wav", start=16000)[0], 16000)
        for name in ("before", "after")
    )
    assert after > before + 0.15
    assert f"{before:.2f} before, {after:.2f} after" in printed
    assert "synthetic" in printed
    run(printed.splitlines()[-1].strip().removeprefix("hearbeam"))
    assert "--force" in run("demo hearbeam-demo", 2).stderr


def test_the_example_recording_has_its_talker_ahead():
    audio, rate = soundfile.read(Path(__file__).parents[2] / "recordings/crowded-room.flac")
    direct = simulate(hearbeam.evaluation.load_scene("crowded-room").changed({"duration_s": 6})).direct
    clear = hearbeam.enhance(audio, "hearing-aid", rate, 0)
    assert metrics.stoi(direct, clear, rate) > metrics.stoi(direct, audio[:, 0], rate) + 0.15


def test_simulate_writes_images_that_add_up_to_the_mixture():
    run("simulate den.toml out --seed 7")
    audio = {path.stem: soundfile.read(path)[0] for path in Path("out").glob("*.wav")}
    assert set(audio) == {"mixture", "target", "interferer-1", "sensor-noise", "direct"}
    np.testing.assert_allclose(audio["mixture"], simulate("den.toml", seed=7).mixture)
    total = audio["target"] + audio["interferer-1"] + audio["sensor-noise"]
    np.testing.assert_allclose(audio["mixture"], total, atol=1e-6)
    assert iw_snr_db(audio["direct"], audio["target"][:, 0], 16000) == pytest.approx(0, abs=0.01)
    facts = json.loads(Path("out/simulation.json").read_text())
    assert (facts["seed"], facts["interferers"]) == (7, {"interferer-1.wav": "Zoë"})


def test_simulate_writes_nothing_if_one_file_is_in_the_way():
    Path("out").mkdir()
    Path("out/direct.wav").write_text("mine")
    assert "--force" in run("simulate den.toml out", 2).stderr
    assert [path.read_text() for path in Path("out").iterdir()] == ["mine"]


def test_evaluate_prints_json_alone_and_writes_csv():
    varied = "--vary interferers.0.sound=speech,pink-noise --vary room.size_m=[5,4,3]"
    printed = json.loads(run(f"evaluate den.toml --json --csv runs.csv --workers 1 {varied}").stdout)
    assert list(printed) == ["scene", "speech", "seeds", "results", "runs"]
    assert [result["method"] for result in printed["results"]] == ["unprocessed", "oracle-mvdr"] * 2
    assert printed["results"][-1]["varied"] == {"interferers.0.sound": "pink-noise", "room.size_m": [5, 4, 3]}
    lines = csv.DictReader(Path("runs.csv").read_text(encoding="utf-8").splitlines())
    assert [float(line["iw_sinri_db"]) for line in lines] == [result["iw_sinri_db"] for result in printed["results"]]


def test_a_name_that_the_terminal_cannot_show_loses_no_results():
    result = CliRunner(charset="cp1251").invoke(main, "evaluate den.toml --method unprocessed", catch_exceptions=False)
    assert "Zo?" in result.stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("hearing-aid-rom", "Did you mean 'hearing-aid-room'"),
        ("den.toml --method pimcv", "Did you mean 'picmv'"),
        ("den.toml --method paper", "lead_in_s"),
        ("den.toml --vary room.rt60_s=0.3,0.01", "rt60_s = 0.01 is impossible"),
        ("den.toml --vary target.distance_m=9", "outside the room.*distance_m"),
        ("den.toml --vary room.rt60_s", "--vary takes"),
        ("den.toml --vary seed=1,2", "option of its own"),
        ("den.toml --seeds 0", "from 1 to 1000"),
        ("den.toml --speech nowhere", "not a folder"),
        ("den.toml --report den.toml --force", "never overwritten"),
        ("den.toml --report a --csv a", "a file of their own"),
        ("den.toml --csv runs.csv --report no/report.html", "no folder"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_file(line, message):
    assert re.search(message, run(f"evaluate {line}", 2).stderr)
    assert [path.name for path in Path().iterdir()] == ["den.toml"]
