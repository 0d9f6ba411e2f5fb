"""Scripts that read the commands' JSON, CSV and files still find what they look for."""

import csv
import json
import sys
from types import SimpleNamespace

import pytest
import soundfile

from tests.promises.surface import LATER, RELEASED, STORED, missing_keys, run


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def printed(*arguments, status=0):
    return json.loads(run(*arguments, "--json", status=status))


def test_arrays():
    assert not missing_keys("arrays", printed("arrays", STORED / "calibrated.toml"))
    assert {array["name"] for array in printed("arrays")["arrays"]} >= RELEASED["presets"].keys()


def test_devices(monkeypatch):
    card = {"index": 0, "name": "card", "hostapi": 0, "default_samplerate": 48000.0}
    sounddevice = SimpleNamespace(
        query_devices=lambda: [card | {"max_input_channels": 6, "max_output_channels": 2}],
        query_hostapis=lambda: [{"name": "ALSA"}],
        default=SimpleNamespace(device={"input": 0, "output": 0}),
    )
    monkeypatch.setitem(sys.modules, "sounddevice", sounddevice)
    assert not missing_keys("devices", printed("devices"))


def test_locate(talker):
    assert not missing_keys("locate", printed("locate", talker, "--array=hearing-aid"))


def test_calibrate(talker):
    assert not missing_keys("calibrate", printed("calibrate", talker, "--array=hearing-aid", "--target=25"))


def test_calibrate_with_a_fault(heard):
    soundfile.write("dead.wav", heard.mixture * [1, 1, 0, 1], 16000)
    found = printed("calibrate", "dead.wav", "--array=hearing-aid", status=2)
    assert not missing_keys("calibrate-fault", found)
    assert (found["faults"][0]["kind"], found["faults"][0]["channels"]) == ("silent", [2])


def test_simulate(tmp_path):
    run("simulate", STORED / "scene.toml", ".")
    assert not missing_keys("simulate", json.loads((tmp_path / "simulation.json").read_text()))
    assert {path.name for path in tmp_path.iterdir()} >= set(RELEASED["files"]["simulate"])


def test_simulate_with_every_noise(tmp_path):
    run("simulate", LATER / "scene.toml", ".")
    assert {path.name for path in tmp_path.iterdir()} >= set(RELEASED["files"]["simulate_noises"])


def test_evaluate(tmp_path):
    sweep = ["--method=mvdr", "--seeds=2", "--vary=room.rt60_s=0", "--workers=1", "--csv=runs.csv"]
    assert not missing_keys("evaluate", printed("evaluate", STORED / "scene.toml", *sweep))
    columns, *runs = csv.reader((tmp_path / "runs.csv").read_text().splitlines())
    released = RELEASED["files"]["csv_columns"]
    assert columns[: len(released)] == released, "a spreadsheet goes by place, so new columns belong at the end"
    assert len(runs) == 2
