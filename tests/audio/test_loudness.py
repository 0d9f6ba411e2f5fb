import os
import re
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr

from hearbeam.audio import ffmpeg
from hearbeam.audio.loudness_meter import integrated_loudness
from hearbeam.audio.reading import open_audio
from hearbeam.audio.true_peak import true_peak_db
from hearbeam.audio.writing import OutputFormat, create_audio
from hearbeam.errors import HearbeamWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::hearbeam.errors.HearbeamWarning")
needs_ffmpeg = pytest.mark.skipif(not ffmpeg.is_installed(), reason="needs ffmpeg")

RATE = 48000


def tone(seconds, level_db, rate=RATE):
    """Return a 1 kHz tone, shaped (samples, 1). In mono, its loudness is 3 LU under the level of its peaks."""
    return 10 ** (level_db / 20) * np.sin(2 * np.pi * 1000 * np.arange(round(seconds * rate)) / rate)[:, None]


def speech(rate, channels):
    audio, recorded_rate = soundfile.read(Path(__file__).parents[2] / "recordings/crowded-room.flac")
    return soxr.resample(audio[:, :channels], recorded_rate, rate)


def write(path, audio, rate, loudness_lufs, **options):
    with create_audio(path, rate, audio.shape[1], loudness_lufs=loudness_lufs, **options) as put:
        put(audio)


def measured_by_ffmpeg(path):
    """Return the integrated loudness and the true peak."""
    command = ["ffmpeg", "-nostdin", "-i", path, "-af", "ebur128=peak=true:framelog=verbose", "-f", "null", "-"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loudness, peak = re.findall(r"(?:I|Peak): +(-?[\d.]+)", log)[-2:]
    return float(loudness), float(peak)


@pytest.mark.parametrize("rate", [11025, 48000])
def test_the_meter_gates_as_in_case_4_of_ebu_tech_3341(rate):
    parts = [(10, -72), (10, -36), (60, -23), (10, -36), (10, -72)]
    blocks = (np.tile(tone(seconds, level_db, rate), 2) for seconds, level_db in parts)
    assert integrated_loudness(blocks, rate) == pytest.approx(-23, abs=0.1)


@pytest.mark.parametrize("block_frames", [7, 1000])
def test_a_true_peak_between_the_samples_is_found(block_frames):
    quarter_rate_tone = np.hanning(2000) * np.sin(np.pi / 2 * np.arange(2000) + np.pi / 4)
    blocks = np.split(quarter_rate_tone[:, None], range(block_frames, 2000, block_frames))
    assert abs(quarter_rate_tone).max() < 0.71
    assert true_peak_db(blocks, RATE) == pytest.approx(0, abs=0.05)


@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "rate", "channels", "target"),
    [
        ("wav", 8000, 1, -14),
        ("flac", 384000, 1, -16),
        ("mp3", 44100, 1, -14),
        ("mp3", 96000, 2, -16),
        ("ogg", 22050, 2, -23),
        ("m4a", 44100, 1, -14),
        ("webm", 16000, 1, -14),
    ],
)
def test_speech_reaches_the_target_with_true_peaks_under_minus_1_db(tmp_path, name, rate, channels, target):
    write(path := tmp_path / f"out.{name}", speech(rate, channels), rate, target)
    loudness, peak = measured_by_ffmpeg(path)
    assert loudness == pytest.approx(target, abs=0.5)
    assert peak < -1
    assert list(tmp_path.iterdir()) == [path]


@needs_ffmpeg
def test_what_a_codec_takes_and_adds_is_corrected(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.01, (2 * RATE, 1))  # MP3 removes its top and raises its peaks
    write(path := tmp_path / "out.mp3", noise, RATE, -12)
    loudness, peak = measured_by_ffmpeg(path)
    assert loudness == pytest.approx(-12, abs=0.5)
    assert peak < -1


def test_the_limiter_changes_only_the_surroundings_of_a_peak(tmp_path):
    audio = tone(4, -40)
    audio[65536] = 0.2
    write(path := tmp_path / "out.wav", audio, RATE, -23)
    result = soundfile.read(path, always_2d=True)[0]
    away = abs(np.arange(len(audio)) - 65536) > 0.025 * RATE
    np.testing.assert_allclose(result[away], tone(4, -20)[away], atol=0.002)
    assert abs(result).argmax() == 65536
    assert 0.7 < result.max() < 10 ** (-1 / 20)


@needs_ffmpeg
def test_a_target_out_of_reach_gets_a_warning_with_what_was_reached(tmp_path):
    with pytest.warns(HearbeamWarning, match="cannot reach -5 LUFS") as caught:
        write(path := tmp_path / "out.flac", speech(16000, 1), 16000, -5)
    loudness, peak = measured_by_ffmpeg(path)
    assert float(re.search(r"is at (\S+) LUFS", str(caught[0].message))[1]) == pytest.approx(loudness, abs=0.2)
    assert peak < -1


@pytest.mark.parametrize("name", ["wav", "mp3"])
@pytest.mark.parametrize("audio", [np.zeros((RATE, 1)), tone(1, -80), tone(0.3, -30)], ids=["zeros", "faint", "short"])
def test_what_cannot_be_measured_keeps_its_level(tmp_path, name, audio):
    with pytest.warns(HearbeamWarning, match="cannot be measured"):
        write(path := tmp_path / f"out.{name}", audio, RATE, -16)
    assert np.std(soundfile.read(path)[0]) == pytest.approx(np.std(audio), rel=0.1)


def test_a_pipe_gets_the_loudness_too(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write(pipe, tone(0.5, -50), RATE, -23, output_format=OutputFormat("raw", "16"))
        heard = np.frombuffer(reader.read(), "<i2") / 32768
    np.testing.assert_allclose(heard, tone(0.5, -20)[:, 0], atol=0.001)


@pytest.mark.parametrize("target", [16, -4, -51, float("nan")])
def test_a_target_out_of_range_is_refused(tmp_path, target):
    with pytest.raises(InputError, match="from -50 to -5 LUFS"):
        write(tmp_path / "out.wav", tone(1, -20), RATE, target)


@needs_ffmpeg
def test_a_picture_that_does_not_fit_is_refused_before_the_work(tmp_path):
    video = tmp_path / "in.mp4"
    subprocess.run(
        ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", "color=d=0.2[out0];sine=d=0.2[out1]", "-c:v", "mpeg4", video],
        check=True,
    )
    with open_audio(video) as recording:
        output = create_audio(tmp_path / "out.webm", RATE, 1, picture=recording.picture, loudness_lufs=-16)
    with pytest.raises(InputError, match="can hold this picture"), output:
        pytest.fail("The work began.")
    assert list(tmp_path.iterdir()) == [video]


def test_an_interruption_leaves_no_file(tmp_path):
    with pytest.raises(KeyboardInterrupt), create_audio(tmp_path / "out.mp3", RATE, 1, loudness_lufs=-16) as put:  # noqa: PT012
        put(tone(1, -20))
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_memory_does_not_grow_with_the_length(tmp_path):
    def most_bytes(seconds):
        second = tone(1, -30)
        tracemalloc.start()
        with create_audio(tmp_path / f"{seconds}.wav", RATE, 1, loudness_lufs=-16) as put:
            for _ in range(seconds):
                put(second)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert most_bytes(60) < most_bytes(15) + 2_000_000  # the further samples are 8.6 MB


def test_the_slow_libraries_are_imported_only_when_needed():
    code = "import sys, hearbeam.audio.writing; print({'numba', 'pyloudnorm', 'scipy.signal'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
