"""Other programs' files and pipes, and hearbeam's own outputs among its inputs."""

import os
import select
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from hearbeam import HearbeamWarning
from hearbeam.audio.reading import open_audio
from hearbeam.audio.writing import FORMATS
from hearbeam.cli import main

RATE, AIM = 16000, "--array respeaker-usb --target 0 --method delay-and-sum"
AUDIO = np.random.default_rng(0).uniform(-0.1, 0.1, (4000, 4)).astype(np.float32)


@pytest.fixture(autouse=True)
def _in_a_folder_with_recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("takes").mkdir()
    for name in "abcd":
        soundfile.write(f"takes/{name}.wav", AUDIO, RATE, "FLOAT")


def run(words, status=0):
    result = CliRunner().invoke(main, words.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.mark.parametrize("form", ["--format raw --bits 16", "--bits 16"])
def test_a_pipe_gets_each_piece_back_before_it_sends_the_next(form):
    command = f"-m hearbeam enhance - - {AIM} --latency-ms 5 --raw s16le --channels 4 {form}"
    with subprocess.Popen([sys.executable, *command.split()], stdin=-1, stdout=-1, bufsize=0) as process:
        sent = received = 0
        for piece in (AUDIO * 32767).astype("<i2").reshape(-1, 100, 4):
            sent += process.stdin.write(piece.tobytes()) // 4
            while received < sent - 2 * 80:
                assert select.select([process.stdout], [], [], 120)[0]
                received += len(os.read(process.stdout.fileno(), 1 << 16))
        process.communicate()
    assert received > 7000


def test_the_gain_scales_the_output():
    run(f"enhance takes/a.wav plain.wav {AIM}")
    run(f"enhance takes/a.wav soft.wav {AIM} --gain -20")
    assert np.allclose(10 * soundfile.read("soft.wav")[0], soundfile.read("plain.wav")[0], atol=1e-6)
    assert "from -60 to 30" in run(f"enhance takes/a.wav loud.wav {AIM} --gain nan", 2)


@pytest.mark.parametrize("kind", ["<f4", "<f8"])
@pytest.mark.parametrize("finished", [True, False])
def test_floats_in_an_extensible_w64_are_read_as_floats(kind, finished, recwarn):
    def chunk(name, body, size=None):
        return name + bytes.fromhex("f3acd3118cd100c04f8edb8a") + struct.pack("<Q", size or 24 + len(body)) + body

    width, floats = int(kind[2]), bytes.fromhex("0300000000001000800000aa00389b71")
    form = struct.pack("<HHIIHHHHI", 0xFFFE, 4, RATE, RATE * 4 * width, 4 * width, 8 * width, 22, 8 * width, 0) + floats
    data = chunk(b"data", AUDIO.astype(kind).tobytes(), None if finished else 2**63 - 1)
    riff = b"riff" + bytes.fromhex("2e91cf11a5d628db04c10000") + struct.pack("<Q", 104 + len(data))
    Path("in.w64").write_bytes(riff + chunk(b"wave", b"")[:16] + chunk(b"fmt ", form) + data)
    with open_audio("in.w64") as recording:
        assert np.array_equal(recording.read(), AUDIO)
    assert len(recwarn) == (not finished)


@pytest.mark.parametrize("codec", ["VORBIS", "OPUS"])
def test_surround_channel_orders_get_a_warning(codec, recwarn):
    for channels in 4, 6:
        soundfile.write(f"{channels}.ogg", np.tile(AUDIO, 2)[:, :channels], RATE, codec)
    with open_audio("4.ogg"):
        assert not recwarn
    with pytest.warns(HearbeamWarning, match="6 channels, which may be in surround order"), open_audio("6.ogg"):
        pass


@pytest.mark.parametrize("name", FORMATS)
def test_earlier_outputs_are_no_microphones_and_other_settings_are_noticed(name):
    options = f"{AIM} --workers 1 --format {name}" + " --bits 16 --raw s16le" * (name == "raw")
    run(f"enhance takes takes/first {options}")
    assert "Enhanced 4 of 4 recordings" in run(f"enhance takes second {options}")
    assert "other settings" not in run(f"enhance takes second {options}")
    assert "4 of those were made with other settings" in run(f"enhance takes second {options} --target 10")


def test_an_output_among_the_microphones_is_not_one_of_them():
    Path("mics").mkdir()
    for number, samples in enumerate(AUDIO.T):
        soundfile.write(f"mics/{number}.wav", samples, RATE)
    run(f"enhance mics mics/clear.wav {AIM}")
    assert "3.wav\n" in run(f"enhance mics again.wav {AIM}")


@pytest.mark.parametrize(
    "words",
    [
        f"enhance mics again.wav {AIM}",
        f"enhance mics out/ {AIM} --workers 1",
        f"enhance . takes mics out/ {AIM} --workers 1",
        "locate mics --array respeaker-usb",
    ],
)
def test_a_file_that_is_passed_over_for_its_stamp_is_named_once(words):
    Path("mics").mkdir()
    for number, samples in enumerate(AUDIO.T):
        soundfile.write(f"mics/{number}.wav", samples, RATE)
    run(f"enhance mics mics/edit.wav {AIM}")
    shutil.copy("mics/edit.wav", "takes/remix.wav")
    said = run(words)
    assert (said.count("stamped by hearbeam: edit.wav."), said.count("remix.wav")) == (1, int("takes" in words))


@pytest.mark.parametrize("output", ["again.wav", "out/"])
def test_a_folder_of_stamped_files_is_refused_with_their_names_and_each_can_be_named(output):
    Path("edits").mkdir()
    run(f"enhance takes/a.wav edits/ears.wav {AIM} --binaural")
    Path("pair.csv").write_text("0,0.05\n0,-0.05\n")
    assert "stamped by hearbeam: ears.wav." in run(f"enhance edits {output} {AIM} --array pair.csv", 2)
    assert "stamped" not in run(f"enhance edits/ears.wav {output} {AIM} --array pair.csv --workers 1")


@pytest.mark.parametrize(
    "words",
    [
        "evaluate scene.toml --csv array.csv",
        "evaluate scene.toml --report array.csv",
        "evaluate scene.toml --speech takes --csv takes/a.wav",
        "evaluate crowded-room --vary array=array.csv --csv array.csv",
        "enhance takes/a.wav array.csv --format wav --array array.csv --target 0",
        "enhance takes/a.wav settings.toml --format wav --config settings.toml",
        "simulate scene.toml speech --speech speech",
    ],
)
def test_no_output_replaces_a_file_that_the_command_reads(words):
    Path("array.csv").write_text("0,0\n0.05,0\n0,0.05\n0.05,0.06\n")
    Path("scene.toml").write_text('array = "array.csv"\nduration_s = 2\nmethods = ["unprocessed"]')
    Path("settings.toml").write_text('array = "array.csv"\ntarget = 0')
    Path("speech").mkdir()
    shutil.copy("takes/a.wav", "speech/target.wav")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    assert "never overwritten" in run(f"{words} --force", 2)
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_an_output_that_is_a_varied_input_is_refused_before_the_work(monkeypatch):
    monkeypatch.delattr("hearbeam.evaluation.sweeps.simulate")
    Path("array.csv").write_text("0,0\n0.05,0\n")
    assert "never overwritten" in run("evaluate crowded-room --vary array=array.csv --csv array.csv --force", 2)


def test_the_kinect_says_where_its_front_is():
    assert "its front is at 90 degrees" in run("arrays kinect")


@pytest.mark.parametrize("name", ["", *main.list_commands(None)])
def test_help_is_whole_and_fits_80_columns(name):
    text = CliRunner().invoke(main, [*name.split(), "--help"], terminal_width=80).output
    assert max(map(len, text.splitlines())) <= 80
    assert not any(line.endswith("...") and "Usage" not in line and "--" not in line for line in text.splitlines())
