import os

import numpy as np
import pytest
import soundfile

from hearbeam.audio import ffmpeg
from hearbeam.audio.reading import open_audio
from hearbeam.audio.writing import OutputFormat, create_audio
from hearbeam.errors import HearbeamWarning

pytestmark = pytest.mark.filterwarnings("error::hearbeam.errors.HearbeamWarning")
needs_ffmpeg = pytest.mark.skipif(not ffmpeg.is_installed(), reason="needs ffmpeg")

RATE = 48000
TONE = np.sin(2 * np.pi * 400 * np.arange(RATE) / RATE)
LOSSY = ["mp3", "ogg", *(pytest.param(name, marks=needs_ffmpeg) for name in ("m4a", "webm"))]


def stored(path, audio):
    with create_audio(path, RATE, 1) as write:
        write(audio)
    with open_audio(path) as recording:
        return recording.read()[: len(audio), 0]


def test_one_gain_lowers_the_whole_file_for_a_late_peak(tmp_path):
    audio = np.concatenate([0.5 * TONE, 4 * TONE])
    with pytest.warns(HearbeamWarning, match=r"out\.flac would have clipped, so its level was lowered by 13\.0 dB"):
        decoded = stored(tmp_path / "out.flac", audio)
    np.testing.assert_allclose(decoded, audio / 4 * 10 ** (-1 / 20), atol=1e-6)
    assert [path.name for path in tmp_path.iterdir()] == ["out.flac"]


@pytest.mark.parametrize("name", LOSSY)
@pytest.mark.parametrize("peak", [0.99, 1000])
def test_a_lossy_file_stays_within_full_scale_when_decoded(tmp_path, name, peak):
    noise = peak * np.random.default_rng(0).choice([-1.0, 1.0], RATE // 2)
    with pytest.warns(HearbeamWarning, match="lowered by") as caught:
        decoded = stored(tmp_path / f"out.{name}", noise)
    assert 0.6 < abs(decoded).max() <= 1
    assert len(caught) == 1


@pytest.mark.parametrize("name", LOSSY)
def test_a_lossy_file_that_fits_keeps_its_level(tmp_path, name):
    audio = 0.9 * np.hanning(RATE) * TONE
    assert np.std(stored(tmp_path / f"out.{name}", audio)) == pytest.approx(np.std(audio), rel=0.02)


@pytest.mark.parametrize("name", LOSSY)
@pytest.mark.parametrize("frames", [1, 64])
def test_a_few_samples_can_be_written(tmp_path, name, frames):
    with create_audio(path := tmp_path / f"out.{name}", RATE, 1) as write:
        write(0.5 * TONE[:frames])
    assert path.stat().st_size


def piped(folder, blocks):
    """Return what a reader of a 16-bit pipe gets. Each block must arrive before the next is written."""
    os.mkfifo(pipe := folder / "pipe")
    heard = []
    with (
        os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader,
        create_audio(pipe, RATE, 1, output_format=OutputFormat("raw", "16")) as write,
    ):
        for block in blocks:
            write(block)
            heard.append(np.frombuffer(reader.read(), "<i2") / 32768)
            assert len(heard[-1]) == len(block)
    return np.concatenate(heard)


def test_a_pipe_passes_sound_under_full_scale_bit_for_bit(tmp_path):
    audio = np.round(32767 * TONE) / 32768
    np.testing.assert_array_equal(piped(tmp_path, np.split(audio, 10)), audio)


def test_a_pipe_is_limited_with_no_delay_and_one_warning(tmp_path):
    soft = np.round(16384 * TONE) / 32768
    with pytest.warns(HearbeamWarning, match=r"by up to 12\.0 dB, so they were limited") as caught:
        heard = piped(tmp_path, np.split(np.concatenate([soft, 4 * TONE, soft]), 20))
    assert len(caught) == 1
    assert abs(heard).max() < 0.99
    np.testing.assert_array_equal(heard[:RATE], soft)
    np.testing.assert_allclose(heard[RATE + 100 : 2 * RATE], 0.99 * TONE[100:], atol=0.02)
    np.testing.assert_array_equal(heard[-RATE // 2 :], soft[-RATE // 2 :])


def test_full_scale_itself_is_not_lowered(tmp_path):
    stored(path := tmp_path / "out.flac", np.array([-1.0, 0.25]))
    assert soundfile.read(path)[0].tolist() == [-1.0, 0.25]
