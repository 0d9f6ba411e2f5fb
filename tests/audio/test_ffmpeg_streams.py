"""Which audio streams of a container are read, and what an output keeps of the container."""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

from hearbeam.audio.ffmpeg.programs import running
from hearbeam.audio.reading import open_audio
from hearbeam.audio.stamps import stamp_in
from hearbeam.audio.writing import create_audio
from hearbeam.errors import HearbeamWarning, collected_notes
from tests.cli.test_videos import PICTURE, ffmpeg
from tests.live.harness import noise, require, saved

STAMP = "hearbeam output 0123456789ab"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    require("ffmpeg")
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("error", HearbeamWarning)


def container(name, widths, options="-c copy"):
    """Write a file with one stream of noise for each of these channel counts."""
    inputs = [f"-i {saved(f'{number}.wav', noise(1, width))}" for number, width in enumerate(widths)]
    maps = [f"-map {number}" for number in range(len(widths))]
    ffmpeg(" ".join([*inputs, *maps, options, name]))


def rewrite(source, output, stamp=STAMP, **options):
    """Write the recording's first channel in place of the enhanced sound."""
    with (
        open_audio(source, **options) as recording,
        create_audio(output, recording.sample_rate, 1, stamp=stamp, picture=recording.picture) as write,
    ):
        write(recording.read()[:, 0])


def probed(name, streams="a"):
    return json.loads(ffmpeg(f"-show_streams -show_format -select_streams {streams} -of json {name}", "ffprobe"))


def tag(entry, *keys):
    return next((value for key, value in entry["tags"].items() if key.lower() in keys), None)


def test_blind_reading_puts_streams_of_any_start_length_width_and_rate_in_step():
    saved("wide.wav", wide := noise(1, 3, 48000), 48000)
    saved("slow.wav", np.sin(2 * np.pi * 100 * np.arange(32000) / 16000), 16000)
    ffmpeg("-i slow.wav -itsoffset 0.5 -i wide.wav -map 0 -map 1 -c copy in.mkv")
    with open_audio("in.mkv", in_step=False) as recording:
        sound = recording.read()
    assert (recording.sample_rate, sound.shape) == (48000, (96000, 4))
    np.testing.assert_array_equal(sound[:, 1:], np.pad(wide, [(24000, 24000), (0, 0)]))
    np.testing.assert_allclose(sound[100:-100, 0], np.sin(2 * np.pi * 100 * np.arange(100, 95900) / 48000), atol=1e-3)


@pytest.mark.parametrize(
    ("widths", "options", "channels", "said"),
    [
        ((1, 2, 4), "", 7, "all of them are used"),
        ((1, 2, 4), "-metadata:s:0 language=deu -metadata:s:1 language=eng", 5, "streams 0 and 2 are used"),
        ((1, 2, 4), "-metadata:s:1 language=deu -metadata:s:2 language=eng", 3, "Stream 2 is left out"),
        (
            (1, 2),
            "-metadata:s:0 language=deu -metadata:s:1 language=eng -disposition:0 0 -disposition:1 default",
            2,
            "",
        ),
        ((16, 17, 16), "", 32, "Stream 1 is left out"),
    ],
)
def test_blind_reading_leaves_out_alternatives_and_what_does_not_fit(widths, options, channels, said):
    container("in.mka", widths, f"-c copy {options}")
    with collected_notes() as notes, open_audio("in.mka", in_step=False) as recording:
        assert recording.channels == channels
    assert said in notes[0]


@pytest.mark.parametrize(("name", "disposition"), [("in.nut", "comment"), ("in.ts", "visual_impaired")])
def test_blind_reading_leaves_out_narration(name, disposition):
    container(name, (1, 2), f"-c:a ac3 -metadata:s:a language=eng -disposition:0 {disposition}")
    with open_audio(name, in_step=False) as recording:
        assert recording.channels == 2


@pytest.mark.parametrize(
    ("source", "codec", "output", "kept_as"),
    [
        ("mka", "ac3", "mkv", "ac3"),
        ("m4a", "alac", "m4a", "alac"),
        ("mka", "pcm_mulaw", "mp4", "aac"),
        ("mka", "flac", "m4a", "aac"),
        ("mka", "ac3", "webm", "opus"),
        ("m2ts", "ac3", "mov", "ac3"),
    ],
)
def test_unused_streams_follow_the_enhanced_one_which_is_the_default(source, codec, output, kept_as):
    languages = "-metadata:s:0 language=eng -metadata:s:1 language=deu -metadata:s:2 language=spa"
    container(f"in.{source}", (6, 2, 1), f"-c:a {codec} {languages}")
    rewrite(f"in.{source}", f"out.{output}", audio_stream=1)
    streams = probed(f"out.{output}")["streams"]
    found = [(each["channels"], tag(each, "language"), each["disposition"]["default"]) for each in streams]
    assert found == [(1, "ger" if output == "mov" else "deu", 1), (6, "eng", 0), (1, "spa", 0)]
    assert [each["codec_name"] for each in streams[1:]] == [kept_as, kept_as]


@pytest.mark.parametrize("output", ["mkv", "mp4"])
def test_the_unused_stream_of_joined_files_is_whole(output):
    container("part.ts", (2, 1), "-c:a ac3")
    Path("in.ts").write_bytes(3 * Path("part.ts").read_bytes())
    rewrite("in.ts", f"out.{output}")
    with open_audio(f"out.{output}", audio_stream=1) as copy, open_audio("in.ts", audio_stream=1) as original:
        assert len(copy.read()) == pytest.approx(len(original.read()), abs=0.01 * copy.sample_rate)
        assert copy.expected_frames / copy.sample_rate == pytest.approx(3, abs=0.15)


def test_a_stream_that_can_be_neither_copied_nor_decoded_is_reported():
    container("whole.mka", (2, 1), "-c:a:0 flac -c:a:1 ac3")
    Path("in.mka").write_bytes(Path("whole.mka").read_bytes().replace(b"A_AC3", b"A_XYZ"))
    with pytest.warns(HearbeamWarning, match="Audio stream 1 of in.mka is left out"):
        rewrite("in.mka", "out.mp4", in_step=False)
    assert len(probed("out.mp4")["streams"]) == 1


@pytest.mark.parametrize("suffix", ["mp4", "mov", "mkv", "webm"])
def test_the_title_and_a_long_comment_stay_beside_one_stamp(suffix):
    comment = "-i 'Grüße' = %s;\\\n" * 1000 + "end"
    saved("a.wav", noise(1, 2))
    tags = ["-metadata", f"comment={comment}", "-metadata", f"description={comment}", "-metadata:s:a", "title=Boom"]
    subprocess.run(["ffmpeg", "-v", "error", "-i", "a.wav", *tags, "-c:a", "flac", "in.mka"], check=True)
    rewrite("in.mka", f"once.{suffix}", "hearbeam output ffffffffffff")
    rewrite(f"once.{suffix}", f"twice.{suffix}")
    found = probed(f"twice.{suffix}")
    assert tag(found["format"], "comment") == f"{comment}\n{STAMP}"
    assert tag(found["streams"][0], "title", "handler_name") == "Boom"
    assert stamp_in(Path(f"twice.{suffix}")) == STAMP


def rotation_of(name):
    (stream,) = probed(name, "v")["streams"]
    return sum(each.get("rotation", 0) for each in stream.get("side_data_list", ()))


@pytest.mark.parametrize("suffix", ["mp4", "mov", "mkv"])
def test_the_rotation_stays_or_its_loss_is_reported(suffix):
    ffmpeg(f"{PICTURE} -i {saved('a.wav', noise(1, 2))} -c:v mpeg4 flat.mp4")
    is_recent = b"-display_rotation" in ffmpeg("-h full")
    turned = "-display_rotation 90 -i flat.mp4" if is_recent else "-i flat.mp4 -metadata:s:v rotate=90"
    ffmpeg(f"{turned} -c copy in.mp4")
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        rewrite("in.mp4", f"out.{suffix}")
    is_reported = any("stored rotated" in str(each.message) for each in heard)
    assert rotation_of(f"out.{suffix}") == (0 if is_reported else 90)
    assert suffix == "mkv" or not is_reported


def test_a_long_error_log_keeps_its_first_and_last_lines():
    lines = ["[mp4 @ 0x55] The cause.", *(f"effect {number}" for number in range(1000))]
    with running([sys.executable, "-c", "import sys; sys.exit(sys.argv[1])", "\n".join(lines)]) as (process, said):
        process.wait()
        assert said().startswith("The cause; effect 0;")
        assert said().endswith("; effect 999")
        assert len(said()) < 200
