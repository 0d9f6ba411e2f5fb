import contextlib
import io
import os
import resource
import tempfile
import wave
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import chirp

from hearbeam.audio import wav, writing
from hearbeam.audio.pcm import ENCODINGS, Layout
from hearbeam.audio.reading import open_audio
from hearbeam.audio.stamps import stamp_for, stamp_in
from hearbeam.audio.writing import FORMATS, OutputFormat, create_audio
from hearbeam.errors import HearbeamWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::hearbeam.errors.HearbeamWarning")

RATE = 16000
AUDIO = np.random.default_rng(0).uniform(-0.9, 0.9, (20001, 2)).astype(np.float32)


def write(path, audio, bits=None):
    with create_audio(path, RATE, audio.shape[1], output_format=OutputFormat.choose(path, None, bits)) as put:
        for block in (audio[:100], audio[:0], audio[100:]):
            put(block)


@pytest.mark.parametrize(
    ("name", "bits"), [(name, bits) for name in FORMATS if name not in ("ogg", "mp3") for bits in FORMATS[name]]
)
def test_samples_are_stored_to_the_nearest_step(tmp_path, name, bits):
    write(path := tmp_path / f"out.{name.upper()}", AUDIO, bits)
    subtype = "FLOAT" if bits == "float" else f"PCM_{bits}"
    layout = {"samplerate": RATE, "channels": 2, "subtype": subtype, "endian": "LITTLE"} if name == "raw" else {}
    with soundfile.SoundFile(path, **layout) as file:
        assert (file.format, file.subtype, file.samplerate) == (name.upper(), subtype, RATE)
        np.testing.assert_allclose(file.read(), AUDIO, rtol=0, atol=0 if bits == "float" else 2.0 ** -int(bits))


def test_ogg_takes_a_long_block(tmp_path):
    tone = 0.5 * np.sin(np.arange(2_200_000) / 10)[:, None]
    write(tmp_path / "out.ogg", tone)
    assert np.std(soundfile.read(tmp_path / "out.ogg", always_2d=True)[0] - tone) < 0.02


def test_integer_wav_of_odd_length_suits_the_standard_library(tmp_path):
    write(path := tmp_path / "out.wav", AUDIO[:, :1], "24")
    with wave.open(str(path)) as file:
        assert file.getparams()[:4] == (1, 3, RATE, len(AUDIO))
    assert int.from_bytes(path.read_bytes()[4:8], "little") + 8 == path.stat().st_size


@pytest.mark.parametrize(("name", "bits"), [("out.wav", "16"), ("out.wav", "32"), ("out.flac", None)])
def test_integers_are_lowered_with_a_warning_and_never_wrap(tmp_path, name, bits):
    with pytest.warns(HearbeamWarning, match=r"lowered by 7\.0 dB"):
        write(tmp_path / name, np.array([[1.0], [2.0], [-1.5], [0.5]]), bits)
    np.testing.assert_allclose(
        soundfile.read(tmp_path / name)[0], np.array([0.5, 1, -0.75, 0.25]) * 10 ** (-1 / 20), atol=1e-4
    )


def test_the_default_keeps_what_is_loud_and_what_is_quiet(tmp_path):
    audio = np.array([[2.0], [1e-9]], np.float32)
    with pytest.warns(HearbeamWarning, match="stored whole"):
        write(tmp_path / "out.wav", audio)
    np.testing.assert_array_equal(soundfile.read(tmp_path / "out.wav", always_2d=True)[0], audio)


def test_a_wav_file_that_outgrows_riff_becomes_rf64(tmp_path, monkeypatch):
    monkeypatch.setattr(wav, "MAX_RIFF_BYTES", 50_000)
    write(tmp_path / "out.wav", AUDIO)
    assert soundfile.info(tmp_path / "out.wav").format == "RF64"
    np.testing.assert_array_equal(soundfile.read(tmp_path / "out.wav")[0], AUDIO)


@pytest.mark.parametrize(("frames", "kind"), [(2**30 - 30, "WAV"), (2**30 - 1, "RF64"), (2**32 + 5, "RF64")])
def test_headers_either_side_of_4_gib(tmp_path, frames, kind):
    with (path := tmp_path / "sparse.wav").open("wb") as file:
        file.write(wav.header(Layout(ENCODINGS["f32le"], RATE, 1), 4 * frames))
        file.seek(4 * frames - 4, os.SEEK_CUR)
        file.write(np.float32(0.25).tobytes())
    with soundfile.SoundFile(path) as theirs, open_audio(path) as ours:
        assert (theirs.format, theirs.frames, ours.expected_frames) == (kind, frames, frames)
        theirs.seek(frames - 1)
        assert theirs.read().tolist() == [0.25]
    path.unlink()


def test_aiff_refuses_to_outgrow_its_header(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "MAX_AIFF_BYTES", 50_000)
    with pytest.raises(InputError, match="Write WAV"):
        write(tmp_path / "out.aif", AUDIO)
    assert not list(tmp_path.iterdir())


@contextlib.contextmanager
def room_for(size):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("share", [0, 0.5, 0.9999])
def test_running_out_of_room_leaves_no_file(tmp_path, name, share):
    audio = AUDIO / 4  # a lossy codec would take the louder noise past full scale
    write(path := tmp_path / f"out.{name}", audio, FORMATS[name][0])
    size = path.stat().st_size
    path.unlink()
    with pytest.raises(InputError, match=rf"Cannot write .*out\.{name}"), room_for(int(share * size)):
        write(path, audio, FORMATS[name][0])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["aiff", "flac", "ogg", "mp3"])
@pytest.mark.parametrize("share", [0, 0.5, 0.9999])
def test_an_encoder_that_runs_out_of_room_before_the_scratch_file_leaves_no_file(tmp_path, monkeypatch, name, share):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: io.BytesIO())
    test_running_out_of_room_leaves_no_file(tmp_path, name, share)


def test_messages_use_the_name_that_is_given(tmp_path):
    with (
        pytest.warns(HearbeamWarning, match=r"^cast/talker-1\.flac would have clipped"),
        create_audio(tmp_path / "draft.flac", RATE, 1, name="cast/talker-1.flac") as put,
    ):
        put([2.0])


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (44100, 2)])
def test_mp3_lines_up_and_carries_its_stamp(tmp_path, capfd, rate, channels):
    sweep = 0.5 * chirp(np.arange(rate + 17) / rate, 100, 1, 3000)[:, None] * [1, 0.5][:channels]
    with create_audio(path := tmp_path / "out.mp3", rate, channels, stamp=stamp_for(None)) as put:
        put(sweep)
    decoded, stored_rate = soundfile.read(path, always_2d=True)
    assert (soundfile.info(path).format, stored_rate, decoded.shape) == ("MP3", rate, sweep.shape)
    assert np.std(decoded - sweep) < 0.01
    assert stamp_in(path) == stamp_for(None)
    assert capfd.readouterr().err == ""


def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write(pipe, AUDIO[:1000])
        (tmp_path / "heard.wav").write_bytes(reader.read())
    assert pipe.is_fifo()
    np.testing.assert_array_equal(soundfile.read(tmp_path / "heard.wav")[0], AUDIO[:1000])


@pytest.mark.parametrize(
    ("name", "bits", "message"),
    [("out.wma", None, r"\.wav"), ("out.flac", "float", "24, 16"), ("out.raw", None, "--bits")],
)
def test_a_format_that_cannot_be_written_is_explained(name, bits, message):
    with pytest.raises(InputError, match=message):
        OutputFormat.choose(Path(name), None, bits)
