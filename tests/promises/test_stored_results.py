"""The release's JSON results open, and its journal is resumed.

A journal names each run by a hash of some text, which holds the absolute paths of the speech. journal-names.json has
those texts with the paths left open, so the runs can be given the names that the release would have given them here.
"""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

import hearbeam
from hearbeam.evaluation import Evaluation, load_scene
from hearbeam.evaluation.migration import old_identity
from hearbeam.evaluation.responses import fingerprint
from hearbeam.evaluation.speech import Speech
from tests.promises.surface import LATER, STORED, leaves, run

RESULTS = json.loads((STORED / "results.json").read_text())
SWEEP = ["evaluate", STORED / "scene.toml", "--vary=room.rt60_s=0,0.2", "--workers=1", "--json"]


@pytest.fixture
def speech(tmp_path):
    folder = tmp_path.resolve() / "speech"
    folder.mkdir()
    for name in "a.wav", "b.wav":
        soundfile.write(folder / name, np.random.default_rng(0).uniform(-0.5, 0.5, 16000), 16000)
    return folder


@pytest.fixture
def journal(tmp_path, speech):
    return journal_from(STORED, tmp_path, speech)


def journal_from(stored, tmp_path, speech):
    voices = Path(hearbeam.__file__).resolve().parent / "evaluation/voices"
    speakers = {
        "bundled": tuple((voices / f"synthetic-{number}.ogg",) for number in range(1, 9)),
        "own": ((speech / "a.wav",), (speech / "b.wav",)),
    }
    text = (stored / "journal.jsonl").read_text()
    for name, hashed in json.loads((stored / "journal-names.json").read_text()).items():
        hashed = hashed.replace("<folder>", stored.as_posix())
        for kind, paths in speakers.items():
            hashed = hashed.replace(f"<{kind} speakers>", repr(paths))
        text = text.replace(name, hashlib.sha256(hashed.encode()).hexdigest()[:24])
    (tmp_path / "journal.jsonl").write_text(text)
    return tmp_path / "journal.jsonl"


def lost(stored, today):
    """The values that are missing or different today."""
    return dict(dict(leaves(stored)).items() - dict(leaves(today)).items())


def test_results_open_whole():
    evaluation = Evaluation(**RESULTS)
    assert lost(RESULTS, json.loads(evaluation.to_json())) == {}
    assert len(evaluation.to_csv().splitlines()) == 1 + len(RESULTS["runs"])
    assert "picmv" in str(evaluation)


def test_every_run_is_reused_and_none_is_redone(journal):
    """A run that was done again would have another `real_time_factor`, however the sound has changed."""
    before = journal.read_text().splitlines()
    resumed = json.loads(run(*SWEEP, "--seeds=2", "--resume", journal))
    assert len(resumed["runs"]) == len(RESULTS["runs"])
    assert lost(RESULTS["runs"], resumed["runs"]) == {}
    assert len(journal.read_text().splitlines()) == len(before)


def test_runs_with_a_folder_of_speech_are_reused_too(journal, speech):
    *_, (_, stored) = map(json.loads, journal.read_text().splitlines())
    resumed = json.loads(run("evaluate", STORED / "scene.toml", "--speech", speech, "--json", "--resume", journal))
    assert lost(stored, resumed["runs"]) == {}


def test_a_new_run_joins_the_old_and_none_is_lost(journal):
    before = journal.read_text().splitlines()
    run("evaluate", STORED / "scene.toml", "--method=unprocessed", "--resume", journal)
    assert len(journal.read_text().splitlines()) == len(before) + 1
    assert lost(RESULTS["runs"], json.loads(run(*SWEEP, "--seeds=2", "--resume", journal))["runs"]) == {}


def test_a_run_of_a_scene_with_the_later_keys_is_reused(tmp_path, speech):
    journal = journal_from(LATER, tmp_path, speech)
    before = journal.read_text().splitlines()
    resumed = json.loads(run("evaluate", LATER / "scene.toml", "--json", "--resume", journal))
    assert lost(json.loads(before[-1])[1], resumed["runs"]) == {}
    assert len(journal.read_text().splitlines()) == len(before)


@pytest.mark.parametrize(
    ("keys", "text"),
    json.loads((STORED / "78c5ebe/scene-texts.json").read_text()),
    ids=["a call", "a conversation"],
)
def test_runs_with_the_keys_that_no_stored_journal_has_are_found_too(keys, text):
    """`text` is the release's `repr` of the scene. The arrays' fingerprints may differ between computers."""
    scene = load_scene(keys)
    hashed = f"('0.1.0', {text}, {(fingerprint(scene.array),) * 2}, ())"
    assert old_identity(scene, Speech("", ()), []) == hashlib.sha256(hashed.encode()).hexdigest()[:24]
