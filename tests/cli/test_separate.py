import json
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from hearbeam.cli import main
from hearbeam.offline import separating
from hearbeam.offline.talkers import signatures
from tests.engine.rooms import BOARD, RATE, room

FILES = ["talker-1.wav", "talker-2.wav", "talkers.json", "talkers.rttm"]
QUICKLY = "--no-dereverb --post-filter 0"
"""For tests of which files are written, and not of their sound."""


def run(words, status=0, **options):
    result = CliRunner().invoke(main, ["separate", *words.split()], catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result.output


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.fixture(autouse=True)
def mixture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    heard = room(
        target={"azimuth_deg": 30, "stop_s": 3.5}, interferers=[{"azimuth_deg": 150, "start_s": 3, "sir_db": 5}]
    )
    soundfile.write("in.wav", heard.mixture, RATE, "FLOAT")
    return heard.mixture


def test_it_writes_each_talker_and_when_they_speak(mixture):
    assert "talker-2.wav: speaks for" in run(f"in.wav out --array {BOARD}")
    assert names("out") == FILES
    assert soundfile.info("out/talker-2.wav").frames == len(mixture)
    talkers = json.loads(Path("out/talkers.json").read_text())["talkers"]
    assert [each["direction"]["azimuth_deg"] for each in talkers] == pytest.approx([30, 150], abs=5)
    assert (talkers[0]["turns"][-1]["end_s"], talkers[1]["turns"][0]["start_s"]) == pytest.approx((3.5, 3), abs=0.5)
    lines = [line.split() for line in Path("out/talkers.rttm").read_text().splitlines()]
    assert {(*line[:3], *line[5:7], *line[8:]) for line in lines} == {("SPEAKER", "in", "1", *["<NA>"] * 4)}
    assert sorted((f"{line[7]}.wav", float(line[3]), round(float(line[3]) + float(line[4]), 2)) for line in lines) == [
        (each["file"], turn["start_s"], turn["end_s"]) for each in talkers for turn in each["turns"]
    ]


def test_a_pipe_and_mono_files_of_unequal_length_work_blind(mixture):
    run("- piped", input=Path("in.wav").read_bytes())
    for number, start in enumerate([0, 4000, 900, 0]):
        soundfile.write(f"mic{number}.wav", mixture[start:, number], RATE, "FLOAT")
    assert "Warning" not in run("mic0.wav mic1.wav mic2.wav mic3.wav files")
    assert names("piped") == names("files") == FILES
    assert json.loads(Path("files/talkers.json").read_text())["talkers"][0]["direction"] is None


def test_a_second_run_needs_force_and_leaves_no_talker_of_the_first():
    run(f"in.wav out --array {BOARD} {QUICKLY}")
    Path("out/talker-7.txt").write_text("my notes")
    assert "already exists" in run("in.wav out", 2)
    run(f"in.wav out --array {BOARD} --target 30 --force {QUICKLY}")
    assert names("out") == ["talker-1.wav", "talker-7.txt", *FILES[2:]]
    shutil.copy("in.wav", "out/talker-2.wav")
    assert "never overwritten" in run("out/talker-2.wav out --force", 2)


def test_a_run_that_is_stopped_leaves_everything_as_it_was(monkeypatch):
    run(f"in.wav out {QUICKLY}")
    before = {name: Path("out", name).read_bytes() for name in FILES}

    def stopped(self):
        yield np.zeros((100, self.count), np.float32)
        raise KeyboardInterrupt

    monkeypatch.setattr(separating.Separator, "blocks", stopped)
    run(f"in.wav out --force {QUICKLY}", 130)
    run(f"in.wav new {QUICKLY}", 130)
    assert {name: Path("out", name).read_bytes() for name in names("out")} == before
    assert not Path("new").exists()


def test_a_batch_gives_each_recording_a_folder_and_resumes():
    Path("takes").mkdir()
    shutil.copy("in.wav", "takes/one.wav")
    soundfile.write("takes/empty.wav", np.zeros((RATE, 4)), RATE)
    said = run(f"takes takes/out --workers 1 {QUICKLY}", 2)
    assert "Failed: empty.wav: The recording is silent" in said
    assert (names("takes/out"), names("takes/out/one")) == (["one"], FILES)
    Path("takes/empty.wav").unlink()
    assert "Separated 1 of 1 recording" in run(f"takes other --workers 1 {QUICKLY}")
    assert "made with other settings" in run(f"takes other --workers 1 --count 1 {QUICKLY}")


@pytest.mark.usefixtures("set_up_check_in_line", "one_thread")
def test_memory_does_not_grow_with_the_length(mixture, monkeypatch):
    monkeypatch.setattr(signatures, "STRETCH_S", 4.0)
    peaks = []
    for repeats in 4, 10:
        soundfile.write("long.wav", np.tile(mixture, (repeats, 1)), RATE, "FLOAT")
        tracemalloc.start()
        run(f"long.wav out --force --array {BOARD} --target 30 --no-dereverb")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.25 * 6 * mixture.nbytes


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


ONE, TWO = (f"in.wav out --array {BOARD} {QUICKLY} --target 30 {more}" for more in ("", "--target 150"))


def test_force_keeps_what_the_user_made_from_an_output():
    run(TWO)
    copies = ["talker-1.flac", "talker-1.mp3", "talker-3.wav"]
    for name in copies:
        shutil.copy("out/talker-1.wav", f"out/{name}")
    run(f"{ONE} --force")
    assert names("out") == sorted([*copies, "talker-1.wav", *FILES[2:]])


def test_force_removes_the_hidden_stamps_with_their_outputs():
    run(f"{TWO} --format w64")
    assert ".talker-2.w64.hearbeam" in names("out")
    run(f"{ONE} --force")
    assert names("out") == ["talker-1.wav", *FILES[2:]]


@pytest.mark.parametrize("listed", [False, True])
def test_a_file_of_the_users_with_a_new_outputs_name_stops_the_run(listed):
    run(TWO if listed else ONE)
    shutil.copy("in.wav" if listed else "out/talker-1.wav", "out/talker-2.wav")
    before = contents("out")
    assert "talker-2.wav is in the way" in run(f"{TWO} --force", 2)
    assert contents("out") == before


@pytest.mark.parametrize("name", ["talker-1.wav", "talkers.rttm"])
@pytest.mark.parametrize("force", ["", "--force"])
def test_without_an_earlier_run_nothing_is_replaced(name, force):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    assert f"{name} is in the way" in run(f"{ONE} {force}", 2)
    assert contents("out") == {Path("out", name): b"mine"}


def test_a_damaged_summary_stops_the_run():
    run(ONE)
    whole = Path("out/talkers.json").read_bytes()
    for damaged in whole[:60], b"", b"\xff\xfe\xfa", b"[]", b'{"made_by": "", "talkers": [3]}', b"[" * 10**5:
        Path("out/talkers.json").write_bytes(damaged)
        before = contents("out")
        assert "talkers.json is damaged" in run(f"{ONE} --force", 2)
        assert contents("out") == before


def test_an_edited_summary_reaches_only_talkers_files_in_its_folder():
    run(ONE)
    Path("out/kept").mkdir()
    others = ["../talker-1.wav", "kept/talker-1.wav", str(Path("talker-2.wav").absolute()), "best.wav", "talker-1.mp3"]
    for name in others:
        shutil.copy("out/talker-1.wav", Path("out", name))
    summary = json.loads(Path("out/talkers.json").read_text())
    summary["talkers"] += [{"file": name} for name in [*others, None, 3, "talker-4.wav"]]
    Path("out/talkers.json").write_text(json.dumps(summary), encoding="utf-8-sig")
    run(f"{ONE} --force")
    assert [name for name in others if not Path("out", name).exists()] == []


def test_a_listed_file_that_is_an_input_stays():
    run(f"{TWO} --format flac")
    for number in 1, 2:
        Path(f"mic{number}.flac").symlink_to(f"out/talker-{number}.flac")
    run("mic1.flac mic2.flac out --count 1 --no-dereverb --force")
    assert names("out") == ["talker-1.flac", "talker-1.wav", "talker-2.flac", *FILES[2:]]
