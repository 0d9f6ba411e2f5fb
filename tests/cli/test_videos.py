"""Videos and the files of phones, through the real ffmpeg."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hearbeam.audio.reading import open_audio
from tests.cli.test_playback import run
from tests.engine.rooms import RATE, clarity, room
from tests.live.harness import eventually, noise, read, require, saved

PASSED = ["--array=hearing-aid", "--target=0", "--ambience=1", "--latency-ms=16", "--method=delay-and-sum"]
PICTURE = "-f lavfi -i testsrc=s=64x64:d=2:r=10"


def ffmpeg(words, program="ffmpeg"):
    return subprocess.run([program, "-v", "error", *words.split()], check=True, capture_output=True).stdout


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    require("ffmpeg")
    monkeypatch.chdir(tmp_path)
    saved("a.wav", noise(1))


def test_a_phones_stereo_file_needs_no_flag_whatever_its_name():
    saved("b.wav", (heard := room(interferers=[{"azimuth_deg": -100, "sound": "pink-noise"}])).mixture[:, ::2])
    ffmpeg("-i b.wav -b:a 128k b.m4a")
    os.rename("b.m4a", name := "-i http:%d.m4a")  # noqa: PTH104
    result = run("enhance", "--", name, "out.wav")
    assert "blind on 2 microphones. It found 1 clear voice," in result.output
    assert clarity(heard, read("out.wav")[: len(heard.direct)]) > clarity(heard, heard.mixture) + 0.08


@pytest.mark.parametrize(
    ("source", "output", "offset"), [("mkv", "mkv", ""), ("mov", "mp4", ""), ("mkv", "mov", "-output_ts_offset 7")]
)
def test_a_video_keeps_its_picture_and_late_sound_stays_late(source, output, offset):
    ffmpeg(f"{PICTURE} -itsoffset 0.5 -i a.wav -c:v mpeg4 -c:a pcm_s16le {offset} in.{source}")
    assert run("enhance", f"in.{source}", f"out.{output}", *PASSED).exit_code == 0
    before, after = (ffmpeg(f"-i {name} -map 0:v -c copy -f md5 -") for name in (f"in.{source}", f"out.{output}"))
    streams = json.loads(ffmpeg(f"-show_streams -of json out.{output}", "ffprobe"))["streams"]
    assert (after, [each.get("channels") for each in streams]) == (before, [None, 1])
    sound = np.frombuffer(ffmpeg(f"-i out.{output} -f f32le -"), "<f4")
    lead_s = float(streams[1]["start_time"]) - float(streams[0]["start_time"])
    assert lead_s + np.correlate(sound, noise(1)[:2000, 0]).argmax() / RATE == pytest.approx(0.5, abs=0.002)


def test_the_widest_stream_is_named_and_another_can_be_chosen():
    saved("b.wav", noise(1, 2))
    ffmpeg("-i b.wav -i a.wav -map 0 -map 1 -c copy in.mkv")
    assert "stream 1 is used" in run("enhance", "in.mkv", "out.wav", *PASSED).output
    assert "has 2 channels" in run("enhance", "in.mkv", "other.wav", *PASSED, "--audio-stream", 0).output
    assert "no audio stream 2" in run("enhance", "in.mkv", "other.wav", *PASSED, "--audio-stream", 2).output


def test_a_cameras_mono_streams_are_the_microphones_and_an_open_caf_is_whole():
    ffmpeg("-i a.wav -filter_complex channelsplit=channel_layout=4.0 -c:a pcm_f32le in.mov")
    ffmpeg("-i a.wav -af channelmap=channel_layout=quad -c:a pcm_f32le quad.mov")
    Path("in.caf").write_bytes(ffmpeg("-i a.wav -c:a pcm_f32be -f caf -"))
    for name in "in.mov", "quad.mov", "in.caf":
        with open_audio(name) as recording:
            assert np.array_equal(recording.read(), noise(1))


def test_a_batch_takes_videos_and_leaves_their_extracted_sound_its_name():
    Path("in").mkdir()
    ffmpeg("-i a.wav -c copy in/a.wav -c copy in/a.mkv -c copy in/b.mkv")
    assert run("enhance", "in", "out/", *PASSED, "--workers", 1).exit_code == 0
    assert {path.name for path in Path("out").iterdir()} == {"a.wav", "a.mkv.wav", "b.wav"}


def test_a_batch_finds_the_files_of_camcorders_and_discs():
    Path("in").mkdir()
    ffmpeg("-i a.wav -c:a ac3 in/a.m2ts -c:a ac3 in/b.ts -c:a ac3 in/c.mpg -c:a ac3 in/d.vob")
    assert run("enhance", "in", "out/", *PASSED, "--workers", 1).exit_code == 0
    assert {path.name for path in Path("out").iterdir()} == {"a.wav", "b.wav", "c.wav", "d.wav"}


def test_an_unused_stream_is_copied_and_the_user_is_told():
    saved("b.wav", noise(1, 2))
    ffmpeg(f"{PICTURE} -i b.wav -i a.wav -map 0 -map 1 -map 2 -c:v mpeg4 -c:a copy in.mkv")
    assert "Stream 0 is left out, unless" in run("enhance", "in.mkv", "out.wav", *PASSED).output
    assert run("enhance", "in.mkv", "out.mkv", *PASSED).exit_code == 0
    assert ffmpeg("-i out.mkv -map 0:a:1 -f f32le -") == noise(1, 2).tobytes()


def test_an_error_from_ffmpeg_keeps_its_cause():
    ffmpeg(f"{PICTURE} -i a.wav -c:v mpeg4 in.mp4")
    assert "Only VP8 or VP9 or AV1 video" in run("enhance", "in.mp4", "out.webm", *PASSED).output


def test_mistakes_are_named(monkeypatch):
    ffmpeg(f"{PICTURE} -c:v mpeg4 mute.mp4")
    ffmpeg(f"{PICTURE} -i a.wav -c:v mpeg4 in.mp4")
    Path("cut.mp4").write_bytes(Path("in.mp4").read_bytes()[:3000])
    assert "has no sound" in run("enhance", "mute.mp4", "out.wav").output
    assert "damaged or was never finished" in run("enhance", "cut.mp4", "out.wav").output
    assert ".mkv holds any" in run("enhance", "in.mp4", "out.webm", *PASSED).output
    monkeypatch.setenv("PATH", "")
    for names in ("in.mp4", "out.wav"), ("a.wav", "out.mp4"):
        assert "apt install ffmpeg" in run("enhance", *names).output
    assert not list(Path().glob("*out*"))


def children_of(process):
    return [int(each) for each in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("mishap", ["interrupt", "full disk"])
def test_a_mishap_leaves_no_output_and_no_ffmpeg(mishap):
    import resource

    ffmpeg(f"{PICTURE} -stream_loop 600 -i a.wav -c:v mpeg4 -c:a pcm_u8 in.mkv")
    command = [sys.executable, "-m", "hearbeam", "enhance", "in.mkv", "out.mkv", *PASSED]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        eventually(lambda: any(path.stat().st_size for path in Path().glob(".out*")))
        writer, _ = children = sorted(children_of(process))
        if mishap == "interrupt":
            process.send_signal(signal.SIGINT)
        else:
            resource.prlimit(writer, resource.RLIMIT_FSIZE, (0, 0))
        said = process.stderr.read()
    assert (process.returncode, "disk is not full" in said) == ((130, False) if mishap == "interrupt" else (2, True))
    assert not any(Path(f"/proc/{each}").exists() for each in children)
    assert not list(Path().glob("*out*"))
