"""The command line on recordings that are no array, and the options for their level and their scratch space."""

import json
import os
import shutil
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pyloudnorm
import pytest
import soundfile
import soxr

import hearbeam
from hearbeam.offline.talkers import choosing
from tests.cli.test_playback import run
from tests.cli.test_videos import PICTURE, ffmpeg
from tests.live.harness import read, require, saved
from tools.benchmarks.channel_kinds import RATE, Said, at_table, direct_sound, during, hissing, level_db, lost, voice

HOST, GUEST = (Said(voice(speaker, 7, turn), [turn]) for speaker, turn in [(1, (0.5, 3)), (2, (3.5, 6.5))])
CALL = hissing(np.c_[HOST.sound, GUEST.sound]).astype(np.float32)
TABLE = hissing(at_table(HOST.sound, 0) + at_table(GUEST.sound, 1)).astype(np.float32)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved("call.wav", CALL)
    saved("table.wav", TABLE)


def done(words):
    result = run(*words.split())
    assert result.exit_code == 0, result.output
    return result.output


def summary(folder="out"):
    return json.loads(Path(folder, "talkers.json").read_text())


def test_it_says_what_it_found_and_gives_what_python_gives():
    saved("in.wav", audio := np.c_[at_table(HOST.sound, 0, 2), GUEST.sound].astype(np.float32))
    assert "2 clear voices, on an array (channels 0, 1) and a single microphone (channel 2)." in done(
        "enhance in.wav out.wav"
    )
    np.testing.assert_array_equal(read("out.wav"), hearbeam.enhance(audio, sample_rate=RATE))
    done("separate in.wav out")
    assert sorted(talker["channels"] for talker in summary()["talkers"]) == [[0, 1], [2]]
    for talker, found in zip(summary()["talkers"], hearbeam.separate(audio, None, RATE), strict=True):
        np.testing.assert_array_equal(read(f"out/{talker['file']}"), found.audio)


def test_guests_tracks_may_differ_in_rate_length_and_width():
    saved("host.wav", soxr.resample(HOST.sound[: 4 * RATE], RATE, 22050), 22050)
    saved("guest.wav", np.c_[GUEST.sound, GUEST.sound])
    done("enhance host.wav guest.wav out.wav")
    assert lost([HOST, GUEST], soxr.resample(read("out.wav"), 22050, RATE)) == []


def test_a_mu_law_call_with_a_ringing_tone_gets_no_warning():
    ringing = 0.1 * np.sin(2 * np.pi * 425 * np.arange(3 * 8000) / 8000)
    audio = soxr.resample(CALL, RATE, 8000)
    audio[: len(ringing), 1] += ringing
    soundfile.write("in.wav", audio, 8000, "ULAW")
    assert "Warning" not in done("enhance in.wav out.wav")


def test_more_than_nine_tracks_each_get_a_file_and_force_replaces_them_all():
    saved("in.wav", np.transpose([voice(k, 11, (k + 0.1, k + 0.9)) for k in range(11)]))
    done("separate in.wav out --no-dereverb --post-filter 0")
    assert len(list(Path("out").glob("talker-*.wav"))) == 11
    done("separate call.wav out --force")
    assert sorted(path.name for path in Path("out").glob("*.wav")) == ["talker-1.wav", "talker-2.wav"]


def test_a_screen_recordings_two_streams_are_both_heard_and_it_says_that_stereo_became_mono():
    require("ffmpeg")
    saved("me.wav", HOST.sound)
    saved("them.wav", np.c_[GUEST.sound, GUEST.sound])
    ffmpeg(f"{PICTURE} -i me.wav -i them.wav -map 0 -map 1 -map 2 -c:v mpeg4 -c:a flac in.mkv")
    done("enhance in.mkv out.wav")
    assert lost([HOST, GUEST], read("out.wav")) == []
    assert "The output is mono, where the input was stereo." in done("enhance call.wav mono.wav")


def test_the_speech_of_a_talker_who_was_not_found_goes_to_others(monkeypatch):
    def missing_one(*arguments):
        found = blind(*arguments)
        return found._replace(talkers=found.talkers[:1], others=found.talkers[1:], doubtful=0)

    blind = choosing.blind
    with monkeypatch.context() as patch:
        patch.setattr(choosing, "blind", missing_one)
        said, python = done("separate table.wav out"), hearbeam.separate(TABLE, None, RATE)
    (talker,), others = summary()["talkers"], summary()["others"]
    seat, missed = (0, HOST) if talker["turns"][-1]["end_s"] > 5 else (1, GUEST)
    assert ("others.wav: speech that is none of theirs" in said, others["file"]) == (True, "others.wav")
    assert [list(turn.values()) for turn in others["turns"]] == [pytest.approx(missed.turns[0], abs=0.5)]
    assert lost([Said(direct_sound(missed.sound, seat), missed.turns)], read("out/others.wav")) == []
    assert " others " in Path("out/talkers.rttm").read_text()
    np.testing.assert_array_equal(read("out/others.wav"), python.others.audio)
    done("separate table.wav out --force")
    assert (summary()["others"], Path("out/others.wav").exists()) == (None, False)


def test_a_file_at_192_khz_works_in_every_command():
    saved("fast.wav", audio := soxr.resample(TABLE[: 3 * RATE], RATE, 192000)[:-1], 192000)
    Path("table.toml").write_text("positions_m = [[0.04, 0, 0], [-0.04, 0, 0], [0, 0.04, 0], [0, -0.04, 0]]")
    done("enhance fast.wav out.wav --array table.toml --target 20")
    assert (soundfile.info("out.wav").samplerate, soundfile.info("out.wav").frames) == (192000, len(audio))
    np.testing.assert_allclose(read("out.wav"), hearbeam.enhance(audio, "table.toml", 192000, 20), atol=1e-4)
    located = json.loads(done("locate fast.wav --array table.toml --json"))["sources"][0]
    assert located["azimuth_deg"] == pytest.approx(20, abs=6)
    assert run("calibrate", "fast.wav", "--array", "table.toml").exit_code == 0


def test_loudness_is_set_for_each_output_and_is_part_of_the_stamp():
    done("enhance call.wav out.mp3 --loudness -18")
    done("separate call.wav out --loudness -23")
    names = "out.mp3", "out/talker-1.wav", "out/talker-2.wav"
    levels = [pyloudnorm.Meter(RATE).integrated_loudness(soundfile.read(name)[0]) for name in names]
    assert levels == pytest.approx([-18, -23, -23], abs=0.5)
    done("separate call.wav plain")
    assert summary()["made_by"] != summary("plain")["made_by"]


def test_a_warning_from_separate_names_the_file_that_the_user_gets():
    saved("loud.wav", CALL * [20, 1])
    said = done("separate loud.wav out --format flac")
    assert (f"{Path('out/talker-1.flac')} would have clipped" in said, said.count("would have clipped")) == (True, 1)
    assert abs(read("out/talker-1.flac")).max() < 1


@pytest.mark.parametrize(
    "words", ["enhance table.wav out.wav", "separate table.wav out", "enhance table.wav out.wav --playback channel:3"]
)
@pytest.mark.filterwarnings("ignore::hearbeam.HearbeamWarning")
def test_the_scratch_files_are_no_larger_than_the_input_as_floats(words, monkeypatch):
    def kept_open(**options):
        file = create(**options)
        if sys._getframe(1).f_globals["__name__"].startswith("hearbeam"):  # numba makes one to try a folder
            copies.append((options["dir"], os.dup(file.fileno())))
        return file

    create, copies = tempfile.TemporaryFile, []
    monkeypatch.setattr(tempfile, "TemporaryFile", kept_open)
    Path("elsewhere").mkdir()
    done(f"{words} --scratch elsewhere")
    sizes = [os.fstat(descriptor).st_size for _, descriptor in copies]
    for _, descriptor in copies:
        os.close(descriptor)
    assert ({folder for folder, _ in copies}, sum(sizes)) == ({Path("elsewhere").resolve()}, TABLE.nbytes)
    assert list(Path("elsewhere").iterdir()) == []


@pytest.mark.parametrize("words", ["enhance table.wav out.wav", "separate table.wav out"])
def test_too_little_room_is_named_before_the_work(words, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(10**9, 10**9, 10**6))
    result = run(*words.split())
    assert result.exit_code == 2
    assert all(phrase in result.output for phrase in ("needs 1.8 MB", "1.0 MB free", "--scratch FOLDER"))
    assert sorted(path.name for path in Path().iterdir()) == ["call.wav", "table.wav"]


@pytest.mark.usefixtures("one_thread")
def test_memory_does_not_grow_with_the_length():
    peaks = []
    for repeats in 7, 17:
        saved("long.wav", np.tile(CALL, (repeats, 1)))
        tracemalloc.start()
        done("enhance long.wav out.wav --force")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.1 * 10 * CALL.nbytes
    assert level_db(read("out.wav")[during((101.5, 104.5))]) == pytest.approx(
        level_db(GUEST.sound[during((3.5, 6.5))]), abs=2
    )
