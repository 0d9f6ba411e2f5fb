import io
import shutil
import struct
import types
import warnings

import numpy as np
import pytest
import scipy.io.wavfile
import soundfile
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hearbeam.audio.pcm import ENCODINGS, Layout
from hearbeam.audio.reading import open_audio
from hearbeam.errors import HearbeamWarning, InputError

RATE = 16000
# Multiples of 1/128 survive every lossless format. Three channels show up any slip in the frame boundaries.
AUDIO = (np.random.default_rng(0).integers(-128, 128, (20001, 3)) / 128).astype(np.float32)


def encoded(kind="WAV", subtype="PCM_16", endian=None, audio=AUDIO):
    soundfile.write(file := io.BytesIO(), audio, RATE, subtype, endian, kind)
    return file.getvalue()


def claiming(data_bytes):
    return encoded()[:40] + struct.pack("<I", data_bytes) + encoded()[44:]


def read(source, **options):
    with open_audio(source, **options) as recording:
        return recording.read()


@pytest.fixture(autouse=True)
def _unexpected_warnings_fail():
    warnings.simplefilter("error", HearbeamWarning)


@pytest.fixture
def from_file(tmp_path):
    def read_bytes(data, **options):
        (tmp_path / "Réunion du 3 MAI.WAV").write_bytes(data)
        return read(tmp_path / "Réunion du 3 MAI.WAV", **options)

    return read_bytes


@pytest.fixture
def from_pipe(monkeypatch):
    def read_bytes(data, **options):
        forwards_only = types.SimpleNamespace(read=io.BytesIO(data).read, isatty=lambda: False)
        monkeypatch.setattr("sys.stdin", types.SimpleNamespace(buffer=forwards_only))
        return read("-", **options)

    return read_bytes


@pytest.mark.parametrize(
    "form",
    [
        *(("WAV", subtype) for subtype in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        *(("WAV", subtype, "BIG") for subtype in ("PCM_16", "PCM_24", "FLOAT")),
        *((kind, "PCM_24") for kind in ("WAVEX", "RF64", "W64", "FLAC", "AIFF", "CAF", "AU")),
        ("WAVEX", "FLOAT"),
    ],
    ids="-".join,
)
def test_lossless_formats_give_the_same_samples(from_file, from_pipe, form):
    np.testing.assert_array_equal(from_file(encoded(*form)), AUDIO)
    np.testing.assert_array_equal(from_pipe(encoded(*form)), AUDIO)


@pytest.mark.parametrize("form", [("OGG", "VORBIS"), ("OGG", "OPUS"), ("WAV", "ULAW"), ("MP3", None)], ids=str)
def test_lossy_formats_are_read_whole(from_file, form):
    data = encoded(*form, audio=AUDIO[:, :2] / 4)
    np.testing.assert_allclose(from_file(data), soundfile.read(io.BytesIO(data))[0], atol=1e-6)


def test_wav_dialects_agree_with_other_readers(shared):
    warnings.filterwarnings("ignore", ".*early-eof")
    paths = sorted((shared / "data/wav-formats").rglob("*.wav"))
    assert len(paths) > 40
    for path in paths:
        if path.name == "pcmwaveformat-24bit-4byte-48kHz-stereo.wav":  # as arecord writes; libsndfile misreads it
            expected = np.frombuffer(path.read_bytes()[44:], "<i4").reshape(-1, 2) << 8
            expected = expected / 2**31
        elif path.stem.endswith(("36bit", "45bit", "53bit", "5S-64bit")):
            expected = scipy.io.wavfile.read(path)[1] / 2**63
        else:
            expected = soundfile.read(path, always_2d=True)[0]
        np.testing.assert_allclose(read(path), expected, atol=1e-7, err_msg=path.name)


@pytest.mark.parametrize("claimed", [0, 0xFFFFFFFF, 0x7FFFF000, 0x80000000, 6000, 6001])
def test_a_wrong_length_is_recovered_and_reported(from_file, claimed):
    with pytest.warns(HearbeamWarning, match=r"Recovered 1\.25 s"):
        np.testing.assert_array_equal(from_file(claiming(claimed)), AUDIO)


@pytest.mark.parametrize("claimed", [0, 0xFFFFFFFF, 0x7FFFF000, 0x80000000])
def test_an_open_length_is_normal_in_a_pipe(from_pipe, claimed):
    np.testing.assert_array_equal(from_pipe(claiming(claimed)), AUDIO)


@pytest.mark.parametrize(
    ("kind", "subtype", "endian"),
    [*((kind, "PCM_24", None) for kind in ("WAV", "RF64", "W64", "AIFF", "CAF", "AU")), ("AIFF", "PCM_16", "LITTLE")],
)
def test_a_killed_recorder_loses_nothing(tmp_path, kind, subtype, endian):
    with soundfile.SoundFile(tmp_path / "recording", "w", RATE, 3, subtype, endian, kind) as recorder:
        recorder.write(AUDIO)
        shutil.copy(tmp_path / "recording", tmp_path / "killed")
    with pytest.warns(HearbeamWarning, match="never finished"):
        np.testing.assert_array_equal(read(tmp_path / "killed"), AUDIO)


@pytest.mark.parametrize("kind", ["WAV", "W64", "AIFF", "FLAC"])
def test_a_file_cut_short_gives_what_is_left(from_file, kind):
    data = encoded(kind)
    with pytest.warns(HearbeamWarning, match="cut short"):
        audio = from_file(data[: len(data) * 3 // 4])
    assert len(audio) > 0.6 * len(AUDIO)
    np.testing.assert_array_equal(audio, AUDIO[: len(audio)])


@pytest.mark.parametrize(
    "tail", [b"LIST\0\x20\0\0" + b"x" * 8192, b"ID3\3" + b"x" * 8192, b"TAG" + b"x" * 125, bytes(500)], ids=len
)
def test_metadata_and_padding_are_not_audio(from_file, from_pipe, tail):
    for data in (encoded(), encoded("WAV", "PCM_U8")):
        np.testing.assert_array_equal(from_file(data + tail), AUDIO)
        np.testing.assert_array_equal(from_pipe(data + tail), AUDIO)


@pytest.mark.parametrize("name", ENCODINGS)
def test_raw_samples(from_file, from_pipe, name):
    subtype = {"u8": "PCM_U8", "f32": "FLOAT", "f64": "DOUBLE"}.get(name[:3], f"PCM_{name[1:3]}")
    data, raw = encoded("RAW", subtype, "BIG" if name.endswith("be") else "LITTLE"), Layout(ENCODINGS[name], RATE, 3)
    np.testing.assert_array_equal(from_file(data, raw=raw), AUDIO)
    np.testing.assert_array_equal(from_pipe(data, raw=raw), AUDIO)


def test_raw_mistakes(from_pipe):
    data, wrong = encoded("RAW"), Layout(ENCODINGS["s16le"], RATE, 4)
    with pytest.raises(InputError, match="need the --raw"):
        from_pipe(data)
    with pytest.warns(HearbeamWarning, match="Check --raw and --channels"):
        from_pipe(data, raw=wrong)
    np.testing.assert_array_equal(from_pipe(encoded(), raw=wrong), AUDIO)


@pytest.mark.parametrize("kind", ["WAV", "FLAC"])
@pytest.mark.parametrize("frames", [1, 160, 6667, 50000])
def test_blocks_have_the_length_asked_for(tmp_path, kind, frames):
    (tmp_path / "in").write_bytes(encoded(kind))
    with open_audio(tmp_path / "in") as recording:
        assert (recording.sample_rate, recording.channels, recording.expected_frames) == (RATE, 3, len(AUDIO))
        lengths = [len(block) for block in recording.blocks(frames)]
    assert lengths == [min(frames, len(AUDIO) - start) for start in range(0, len(AUDIO), frames)]


def microphones(folder, names):
    for name, channel in zip(names, AUDIO.T, strict=True):
        soundfile.write(folder / name, channel, RATE)
    return [folder / name for name in names]


def test_numbered_files_are_taken_in_natural_order(tmp_path):
    paths = microphones(tmp_path, ["Mic 1.WAV", "mic 2.flac", "mic 10.wav"])
    (tmp_path / "._mic 1.wav").write_text("left by macOS")
    (tmp_path / "notes.txt").write_text("not audio")
    np.testing.assert_array_equal(read(sorted(paths)), AUDIO)
    np.testing.assert_array_equal(read(tmp_path), AUDIO)


def test_named_files_keep_the_order_given(tmp_path):
    np.testing.assert_array_equal(read(microphones(tmp_path, ["left.wav", "centre.wav", "right.wav"])), AUDIO)


def test_a_short_microphone_is_padded(tmp_path):
    paths = microphones(tmp_path, ["1.wav", "2.wav", "3.wav"])
    soundfile.write(paths[1], AUDIO[:10000, 1], RATE)
    expected = AUDIO.copy()
    expected[10000:, 1] = 0
    with pytest.warns(HearbeamWarning, match=r"2\.wav is 10001 samples shorter"):
        np.testing.assert_array_equal(read(paths), expected)


@pytest.mark.parametrize(("audio", "rate", "message"), [(AUDIO, RATE, "3 channels"), (AUDIO[:, 0], 8000, "8000 Hz")])
def test_files_that_are_not_one_recording(tmp_path, audio, rate, message):
    paths = microphones(tmp_path, ["1.wav", "2.wav", "3.wav"])
    soundfile.write(paths[1], audio, rate)
    with pytest.raises(InputError, match=rf"2\.wav .* {message}"):
        read(paths)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (encoded(audio=AUDIO[:0]), "holds no audio"),
        (encoded(audio=AUDIO[:0]) + b"LIST\4\0\0\0INFO", "holds no audio"),
        (encoded("AIFF", audio=AUDIO[:0]), "holds no audio"),
        (b"a shopping list", "not audio"),
        (encoded()[:30], "not audio"),
        (encoded()[:24] + bytes(4) + encoded()[28:], "no sample rate"),
        (encoded(audio=np.zeros((4, 257))), "257 channels, and the limit is 256"),
        (encoded("W64")[:104] + encoded("W64"), "second header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_explained(from_file, data, message):
    with pytest.raises(InputError, match=f"MAI.WAV .*{message}"):
        from_file(data)


def test_missing_input(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read(tmp_path / "absent.wav")
    with pytest.raises(InputError, match="no audio files"):
        read(tmp_path)


@settings(max_examples=300)
@example("WAV", {})
@given(
    st.sampled_from(["WAV", "WAVEX", "RF64", "AIFF", "FLAC"]),
    st.dictionaries(st.integers(0, 110), st.integers(0, 255), max_size=4),
)
def test_a_damaged_header_gives_audio_or_a_message(tmp_path_factory, kind, damage):
    warnings.simplefilter("ignore", HearbeamWarning)
    data = bytearray(encoded(kind, audio=AUDIO[:200]))
    for place, value in damage.items():
        data[place] = value
    (path := tmp_path_factory.getbasetemp() / "damaged").write_bytes(data)
    try:
        audio = read(path)
    except InputError:
        assert damage
    else:
        assert 0 < audio.size <= 8 * len(data)
