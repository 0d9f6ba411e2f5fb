"""A recorder's take, and the messages for slips of the hand."""

import struct
from pathlib import Path

import numpy as np
import pytest

from hearbeam.audio.reading import open_audio
from hearbeam.audio.takes import are_tracks
from hearbeam.audio.wav import Timecode
from hearbeam.audio.writing import create_audio
from hearbeam.errors import HearbeamWarning
from hearbeam.offline.channels.mixes import mix_tracks
from tests.cli.test_playback import run
from tests.cli.test_videos import PASSED
from tests.engine.rooms import RATE, room
from tests.live.harness import noise, read, saved

NOON = 12 * 3600 * RATE


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("take").mkdir()


def recorded(path, audio, start=NOON):
    with create_audio(path, RATE, audio.shape[1], timecode=Timecode(b"2026-12-2412:00:00", start)) as write:
        write(audio)
    return Path(path)


def test_mixes_are_known_though_the_faders_move_and_close_microphones_are_none():
    tracks = room().mixture
    faders = np.random.default_rng(0).uniform(0.2, 1, (6, 4)).repeat(RATE, axis=0)
    audio = np.c_[(tracks * faders).sum(axis=1), tracks, tracks[:, 1:3].mean(axis=1)]
    assert mix_tracks(np.rint(audio / abs(audio).max() * 2**15).astype("f"), RATE) == [0, 5]
    line = room(array=[[0, 0.01 * k, 0] for k in range(4)], sensor_noise={"snr_db": 70})
    assert mix_tracks(line.mixture, RATE) == []


@pytest.mark.parametrize(
    "layout", [{"LR": [4, 5], "Tr1": [0], "Tr2": [1], "Tr34": [2, 3]}, {"poly": [4, 5, 0, 1, 2, 3]}]
)
def test_tracks_are_stacked_without_the_mix_and_keep_their_time_code(layout):
    audio = np.c_[noise(1), noise(1) @ [[0.5, 0], [0.3, 0.2], [0.2, 0.3], [0, 0.5]]]
    for name, channels in layout.items():
        recorded(f"take/{name}.wav", audio[:, channels])
    assert "Channels [0, 1] are the recorder's own mix" in run("enhance", "take", "out.wav", *PASSED).output
    assert np.allclose(read("out.wav"), audio[:, 0], atol=1e-5)
    data = Path("out.wav").read_bytes()
    assert struct.unpack_from("<Q", data, data.index(b"bext") + 8 + 338) == (NOON,)


def test_a_time_code_after_the_samples_is_found():
    plain = Path(saved("a.wav", noise(0.1))).read_bytes()
    Path("a.wav").write_bytes(plain + b"bext" + struct.pack("<I338xQ256x", 602, NOON))
    with open_audio("a.wav") as recording:
        assert (recording.timecode.samples, len(recording.read())) == (NOON, 1600)


@pytest.mark.parametrize(
    ("names", "expected"), [("Z1_Tr12 Z1_Tr34", True), ("T_01S12 T_01S34", True), ("clip12 clip34", False)]
)
def test_stereo_files_of_one_length_are_a_take_only_by_their_names(names, expected):
    first, second = (saved(f"{name}.wav", noise(0.1, 2)) for name in names.split())
    with open_audio(first) as one, open_audio(second) as other:
        assert are_tracks([one, other]) == expected


def test_parts_are_joined_by_their_time_codes_over_midnight():
    audio, starts = noise(2), {"b": 2 * NOON - RATE, "a": 0}
    for (name, start), part in zip(starts.items(), np.split(audio, 2), strict=True):
        for k in range(4):
            recorded(f"take/{name}{k}.wav", part[:, k : k + 1], start)
    assert run("enhance", "take", "out.wav", "--join", *PASSED).exit_code == 0
    assert np.allclose(read("out.wav"), audio[:, 0], atol=1e-5)


def test_a_gap_or_another_width_between_parts_is_named():
    parts = recorded("a.wav", noise(1)), recorded("b.wav", noise(1), NOON + 3 * RATE)
    with pytest.warns(HearbeamWarning, match=r"starts \+2.00 s"), open_audio(parts, join=True) as recording:
        assert len(recording.read()) == 2 * RATE
    assert "has 2" in run("enhance", "a.wav", saved("c.wav", noise(1, 2)), "out.wav", "--join").output


def b_format(fuma):
    audio = room(array="ambix").mixture
    return audio[:, [0, 3, 1, 2]] * [0.5**0.5, 1, 1, 1] if fuma else audio


@pytest.mark.parametrize("told", ["ambix", "fuma"])
@pytest.mark.parametrize("true", ["ambix", "fuma"])
def test_the_other_b_format_is_named_in_place_of_the_aim(told, true):
    said = run("enhance", saved("a.wav", b_format(true == "fuma")), "out.wav", "--array", told, "--target", 30).output
    assert said.count("Warning") == said.count(f"Use --array {true}") == (told != true)


def test_a_batch_finds_an_amb_file_and_believes_its_header():
    samples, guid = b_format(True)[:RATE].astype("<f4").tobytes(), "030000002107d3118644c8c1ca000000"
    form = struct.pack("<IHHIIHHHHI", 40, 0xFFFE, 4, RATE, 16 * RATE, 16, 32, 22, 32, 0) + bytes.fromhex(guid)
    Path("take/a.amb").write_bytes(b"RIFF\0\0\0\0WAVEfmt " + form + b"data" + struct.pack("<I", len(samples)) + samples)
    assert "says that it is FuMa" in run("enhance", "take", "out/", "--array", "ambix", "--target", 30).output
    assert read("out/a.wav").std() > 0.3 * b_format(True)[:RATE, 0].std()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("enhance a.wav b.wav", "Was OUT forgotten?"),
        ("separate a.wav b.wav", "Was OUTDIR forgotten?"),
        ("enhance a.wav", "Missing argument 'OUT'"),
        ("separate a.wav", "Missing argument 'OUTDIR'"),
        ("enhance mono.wav out.wav --array hearing-aid", "1 channel (mono)"),
        ("enhance a.wav out.wav --target 30", "--array NAME"),
        ("enhance a.wav out.wav --target auto", "--array NAME"),
        ("separate a.wav voices", "If someone does, give the --array"),
    ],
)
def test_a_slip_gets_its_own_message(words, message):
    for name, channels in ("a", 4), ("b", 4), ("mono", 1):
        saved(f"{name}.wav", noise(1.5, channels))
    result = run(*words.split())
    assert (result.exit_code, message in result.output, "--force" in result.output) == (2, True, False)
