"""Sound and picture stay in sync, whatever a container's time stamps do."""

import re
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest

from hearbeam.audio.reading import open_audio
from hearbeam.audio.writing import create_audio
from hearbeam.errors import HearbeamWarning, InputError
from tests.cli.test_videos import ffmpeg
from tests.live.harness import require

CODECS = {
    "mts": "-c:v libx264 -c:a ac3",
    "m2ts": "-c:v libx264 -c:a ac3",
    "ts": "-c:v libx264 -c:a aac",
    "mpg": "-c:v mpeg2video -bf 2 -c:a mp2",
    "vob": "-c:v mpeg2video -c:a ac3",
    "avi": "-c:v mpeg4 -bf 2 -c:a pcm_s16le",
    "mp4": "-c:v libx264 -c:a aac",
    "mkv": "-c:v libx264 -c:a flac",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    require("ffmpeg")
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("error", HearbeamWarning)


def clip(name, *, picture_s=0.0, sound_s=0.0, seconds=4, options=""):
    """Write a clip whose streams start at these times. One second before its end, it turns white and a tone starts."""
    cue_s = seconds - 1
    picture = f"color=black:64x64:25:d={seconds - picture_s},geq=lum=255*gte(T\\,{cue_s - picture_s}):cb=128:cr=128"
    tone = f"sin(3000*t)*between(t+{sound_s}\\,{cue_s}\\,{seconds - 0.1})/2"
    sound = f"aevalsrc={tone}:s=48000:c=stereo:d={seconds - sound_s}"
    inputs = f"-itsoffset {picture_s} -f lavfi -i {picture} -itsoffset {sound_s} -f lavfi -i {sound}"
    ffmpeg(f"{inputs} {CODECS[name.partition('.')[2]]} {options} {name}")
    return Path(name).read_bytes()


def rewritten(source, output):
    """Pass the sound through unchanged, and return its length in seconds."""
    with (
        open_audio(source) as recording,
        create_audio(output, recording.sample_rate, recording.channels, picture=recording.picture) as write,
    ):
        write(sound := recording.read())
    return len(sound) / recording.sample_rate


def lags_s(name):
    """Return how long after each flash its tone starts."""
    command = f"ffmpeg -nostdin -copyts -i {name} -vf blackdetect=0.2 -af silencedetect=0.05:0.2 -f null -"
    log = subprocess.run(command.split(), capture_output=True, text=True, check=True).stderr
    tones, flashes = (np.array(re.findall(rf"{kind}_end: ?([\d.]+)", log), float) for kind in ("silence", "black"))
    assert len(tones) == len(flashes)
    return list(tones - flashes)


@pytest.mark.parametrize(("picture_s", "sound_s"), [(0.48, 0), (0, 0.48)])
@pytest.mark.parametrize(("source", "output"), [("mts", "mp4"), ("ts", "mov"), ("mpg", "mkv"), ("mp4", "mkv")])
def test_a_stream_that_starts_late_stays_late(source, output, picture_s, sound_s):
    clip(f"in.{source}", picture_s=picture_s, sound_s=sound_s)
    rewritten(f"in.{source}", f"out.{output}")
    assert lags_s(f"out.{output}") == pytest.approx(lags_s(f"in.{source}"), abs=0.005)


@pytest.mark.parametrize("source", ["vob", "avi"])
def test_a_picture_without_presentation_time_stamps_goes_into_matroska(source):
    clip(f"in.{source}")
    rewritten(f"in.{source}", "out.mkv")
    assert lags_s("out.mkv") == pytest.approx([0], abs=0.045)


@pytest.mark.parametrize(("picture_s", "sound_s"), [(0.48, 0), (0, 0.48)])
@pytest.mark.parametrize("second_starts_s", [0, 600])
@pytest.mark.parametrize(("source", "output"), [("m2ts", "mp4"), ("mpg", "mkv")])
def test_files_put_end_to_end_are_whole_and_in_sync(source, output, second_starts_s, picture_s, sound_s):
    starts = {"picture_s": picture_s, "sound_s": sound_s}
    first = clip(f"first.{source}", **starts)
    second = clip(f"second.{source}", **starts, options=f"-output_ts_offset {second_starts_s}")
    Path(f"in.{source}").write_bytes(first + second + first)
    assert rewritten(f"in.{source}", f"out.{output}") == pytest.approx(12, abs=0.3)
    assert lags_s(f"out.{output}") == pytest.approx([0, 0, 0], abs=0.03)


def test_a_jump_within_a_recording_adds_no_silence():
    clip("in.mkv")
    passthrough = "-fps_mode passthrough" if b"-fps_mode" in ffmpeg("-h full") else "-vsync passthrough"
    jump = "PTS+gte(T\\,2)*300/TB"
    ffmpeg(f"-i in.mkv -vf setpts={jump} -af asetpts={jump} {passthrough} -c:v libx264 -c:a ac3 in.mts")
    assert rewritten("in.mts", "out.mp4") == pytest.approx(4, abs=0.1)
    assert lags_s("out.mp4") == pytest.approx([0], abs=0.03)
    assert float(ffmpeg("-show_entries format=duration -of csv=p=0 out.mp4", "ffprobe")) == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize("second_starts_s", [0, 600])
def test_a_join_is_found_after_packets_that_cannot_be_used(second_starts_s):
    first = clip("first.ts", options="-g 25")
    second = clip("second.ts", options=f"-output_ts_offset {second_starts_s}")
    cut = len(first) // 188 // 8 * 188
    Path("in.ts").write_bytes(first[cut:] + second)
    with pytest.warns(HearbeamWarning, match="is damaged"):
        assert 7 < rewritten("in.ts", "out.mkv") < 8
    assert lags_s("out.mkv") == pytest.approx([0, 0], abs=0.03)


def joined_clips(starts_s):
    parts = [clip(f"{k}.mts", options=f"-output_ts_offset {start_s}") for k, start_s in enumerate(starts_s)]
    Path("in.mts").write_bytes(b"".join(parts))


@pytest.mark.parametrize("starts_s", [(1000, 0, 1000), (0, 3.7), (95440,)], ids=["earlier", "overlap", "wrap"])
def test_the_clock_of_each_part_may_start_anywhere(starts_s):
    joined_clips(starts_s)
    assert rewritten("in.mts", "out.mkv") == pytest.approx(4 * len(starts_s), abs=0.1)
    assert lags_s("out.mkv") == pytest.approx([0] * len(starts_s), abs=0.03)


def test_a_clock_that_cannot_be_followed_is_refused():
    joined_clips([0, 95440])
    with pytest.raises(InputError, match="both jump and wrap around"):
        rewritten("in.mts", "out.wav")


def test_two_hundred_parts_are_all_read():
    ffmpeg("-f lavfi -i sine=d=0.48:r=48000 -c:a mp2 part.ts")
    Path("in.ts").write_bytes(200 * Path("part.ts").read_bytes())
    assert rewritten("in.ts", "out.wav") == pytest.approx(96, abs=0.05)


@pytest.mark.parametrize(("source", "gap_s"), [("mts", 0.07), ("mts", 2), ("mts", 12), ("mkv", 2)])
def test_a_gap_in_the_sound_alone_is_filled(source, gap_s):
    clip(f"in.{source}", seconds=16, options=f"-af aselect=not(between(t\\,1\\,{1 + gap_s}))")
    assert rewritten(f"in.{source}", "out.mp4") == pytest.approx(16, abs=0.1)
    assert lags_s("out.mp4") == pytest.approx([0], abs=0.03)


def test_a_part_whose_sound_ends_early_leaves_the_next_in_sync():
    first = clip("first.mts", seconds=16, options="-af atrim=end=2 -vf geq=0:128:128")
    Path("in.mts").write_bytes(first + clip("second.mts"))
    assert rewritten("in.mts", "out.mkv") == pytest.approx(20, abs=0.2)
    assert lags_s("out.mkv") == pytest.approx([0], abs=0.03)


@pytest.mark.parametrize("change", ["-ac 6", "-ar 44100"])
def test_a_part_in_another_sound_format_follows_at_once(change):
    Path("in.mts").write_bytes(clip("first.mts") + clip("second.mts", sound_s=0.48, options=change))
    assert rewritten("in.mts", "out.mkv") == pytest.approx(8, abs=0.2)
    assert lags_s("out.mkv") == pytest.approx([0, 0], abs=0.03)
