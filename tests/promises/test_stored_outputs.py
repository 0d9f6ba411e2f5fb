"""What `enhance` and `separate` wrote at 3fef67f is still known for hearbeam's own, and for the settings it had."""

import json
import shutil
from pathlib import Path

import pytest
import soundfile

from tests.promises.surface import LATER, RELEASED, STORED, missing_keys, run, told

AIM = ["--array=hearing-aid", "--target=25"]
OTHER = "made with other settings"


@pytest.fixture(autouse=True)
def folder(heard, tmp_path, monkeypatch):
    """The stored files and a folder of two recordings."""
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))
    Path("3fef67f/clear/.take.w64.hearbeam").touch()  # it must be no older than its output, and git keeps no times
    Path("takes").mkdir()
    for name in "take", "retake":
        soundfile.write(f"takes/{name}.wav", heard.mixture[:400], 16000)


@pytest.mark.parametrize(("line", "stamp"), RELEASED["stamps"].items(), ids=list(RELEASED["stamps"]))
def test_a_command_line_keeps_its_stamp(line, stamp):
    """Of two outputs that a batch skips, only the one with a wrong stamp is reported."""
    command, *options = line.split()
    suffix = "/talkers.json" if command == "separate" else ".flac" if "flac" in options else ".wav"
    for name, text in ("take", stamp), ("retake", "hearbeam output 000000000000"):
        (output := Path(f"out/{name}{suffix}")).parent.mkdir(parents=True, exist_ok=True)
        output.write_text(text)
    assert f"1 of those were {OTHER}, such as that of retake.wav" in told(command, "takes", "out", *options)


@pytest.mark.parametrize("kind", ["wav", "flac", "w64"])
def test_a_batch_resumes_among_stored_outputs(kind):
    batch = ["enhance", "takes/take.wav", "3fef67f/clear", *AIM, "--format", kind]
    said = told(*batch)
    assert ("Skipped 1" in said, OTHER in said) == (True, False)
    assert OTHER in told(*batch, "--post-filter=6")


def test_stored_outputs_are_no_microphones():
    assert "holds no audio files" in told("enhance", "3fef67f/clear", "out.wav", *AIM, status=2)


def test_separate_replaces_a_stored_run_with_files_of_the_same_form(talker):
    def forms():
        lines = [line.split() for line in (voices / "talkers.rttm").read_text().splitlines()]
        return {(line[0], line[2], *line[5:]) for line in lines if float(line[3]) >= 0 < float(line[4])}

    voices = Path("3fef67f/voices")
    stored = {form for form in forms() if "talker-1" in form}
    run("separate", talker, voices, *AIM, "--force")
    assert sorted(path.name for path in voices.iterdir()) == ["talker-1.wav", "talkers.json", "talkers.rttm"]
    assert forms() == stored
    for folder in voices, LATER / "voices":
        summary = json.loads((folder / "talkers.json").read_text())
        assert (summary["format"], missing_keys("talkers", summary)) == (1, set())
