import base64
import io
import json
import re
import shlex

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from hearbeam import HearbeamWarning, InputError
from hearbeam.cli import main
from hearbeam.evaluation import evaluate, hearing_metrics, load_scene, simulate
from hearbeam.evaluation.interaural import cues
from tests.fitting.listeners import MODERATE
from tests.test_docs import ROOT, TEXTS

RATE = 16000
SCENE = {
    "array": "hearing-aid",
    "duration_s": 4,
    "room": {"rt60_s": 0.2},
    "interferers": [{"name": "left", "azimuth_deg": 70}],
    "methods": ["unprocessed", "picmv"],
}


def test_the_cues_of_a_sound_that_is_earlier_and_louder_on_the_left():
    first, second = np.random.default_rng(0).standard_normal((2, 4 * RATE))
    assert cues(np.c_[first, 0.5 * np.roll(first, 8)], RATE) == pytest.approx((500, 6.02, 1), abs=0.02)
    assert cues(np.c_[first, second], RATE).coherence < 0.02


def test_the_reference_at_the_ears_is_the_direct_sound():
    heard = simulate(load_scene(SCENE).changed({"engine.binaural": True, "target.azimuth_deg": -60}))
    assert np.corrcoef(heard.direct_at_ears[:, 0], heard.direct)[0, 1] > 0.999
    assert heard.direct_at_ears[:, 0].std() == pytest.approx(heard.direct.std(), rel=0.01)
    assert cues(heard.direct_at_ears, RATE).itd_us < -400


def test_without_pyclarity_the_cues_are_scored_and_the_rest_is_as_for_one_output(monkeypatch):
    monkeypatch.setattr(hearing_metrics, "is_installed", lambda: False)
    kept = {"binaural": True, "interferers": [70], "interferer_level_db": -6}
    with pytest.warns(HearbeamWarning, match=r"hearbeam\[hearing\]"):
        evaluation = evaluate(SCENE | {"engine": kept})
    bare, aided = evaluation.results
    assert bare["itd_error_us"] == {"the target": 0, "left": 0}
    assert max(aided["itd_error_us"].values()) < 100
    assert aided["stoi"] == evaluate(SCENE | {"engine": kept | {"binaural": False}}).results[1]["stoi"]
    assert "haspi" not in aided
    assert "interaural level difference" in str(evaluation)
    assert "coherence_error.left" in evaluation.to_csv()


def test_a_fitting_needs_two_ears_to_be_scored():
    with pytest.raises(InputError, match="scored for two ears"):
        load_scene(SCENE | {"array": "respeaker-usb", "engine": {"audiogram": MODERATE}})


def test_the_manuals_study_scores_a_listener_and_its_report_plays_both_ears(tmp_path, monkeypatch):
    pytest.importorskip("clarity")
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    monkeypatch.chdir(tmp_path)
    command = re.search(r"(?m)^hearbeam (evaluate .*)$", TEXTS[ROOT / "docs/hearing-aid.md"])[1]
    shorter = ["--seeds=1", "--vary=duration_s=4", "--json"]
    result = CliRunner().invoke(main, shlex.split(command) + shorter)
    assert result.exit_code == 0, result.output
    bare, *_, aided = json.loads(result.stdout)["results"]
    for key, gain in ("haspi", 0.3), ("hasqi", 0.1), ("mbstoi", 0.2):
        assert aided[key] > bare[key] + gain
    sounds = re.findall(r'src="data:audio/\w+;base64,([^"]*)"', (tmp_path / "study.html").read_text("utf-8"))
    assert {soundfile.info(io.BytesIO(base64.b64decode(sound))).channels for sound in sounds} == {2}
