"""The enhanced voice for other programs: on standard output, and as a virtual microphone."""

import io
import signal
import subprocess
import time

import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import correlate

from tests.live.harness import AIM, RATE, live, noise, read, require, running, saved, wait_for_sound


def likeness(heard, played):
    """The largest correlation, over all delays, of a stretch that was heard with what was played."""
    match = correlate(played, heard, "valid")
    best = played[match.argmax() :][: len(heard)]
    return match.max() / np.linalg.norm(best) / np.linalg.norm(heard)


@pytest.fixture
def source(tmp_path):
    return ["--input", saved(tmp_path / "in.wav", noise(1.5)), *AIM, "--record", tmp_path / "out.wav"]


def test_standard_output_has_exactly_what_was_played(source, tmp_path):
    result = live(*source, "--output", "-", "--osc", "0")
    assert np.array_equal(soundfile.read(io.BytesIO(result.stdout_bytes))[0], read(tmp_path / "out.wav"))
    assert "to standard output" in result.stderr


def test_raw_samples_come_at_the_chosen_rate_and_size(source, tmp_path):
    result = live(*source, "--output", "-", "--format", "raw", "--bits", "16", "--output-rate", "48000")
    heard, played = np.frombuffer(result.stdout_bytes, "<i2") / 32768, read(tmp_path / "out.wav")
    assert len(heard) == 3 * len(played)
    assert likeness(heard[3000:-3000], soxr.resample(played, RATE, 48000)) > 0.9
    assert "Add --output -" in live(*source, "--bits", "16").stderr


def test_a_reader_who_stalls_holds_nothing_up(source, tmp_path):
    with running(*source, "--loop", "--duration", 3, "--output", "-", "--output-rate", 192000) as process:
        assert process.wait(120) == 0
        assert "behind, so it misses some" in process.stderr.read()
    assert len(read(tmp_path / "out.wav")) == 3 * RATE


def test_a_reader_who_leaves_ends_the_sound(source):
    with running(*source, "--loop", "--output", "-") as process:
        wait_for_sound(process)
        process.stdout.close()
        assert process.wait(60) == 0
        assert "Traceback" not in process.stderr.read()


def test_a_call_hears_the_virtual_microphone_and_it_goes_on_exit(server, source, tmp_path, monkeypatch):
    (temporary := tmp_path / "a b").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    pactl = server.pactl
    with running(*source, "--loop", "--virtual-mic") as killed:
        wait_for_sound(killed)
        assert "already offers" in live(*source[:-2], "--virtual-mic").stderr
    with running(*source, "--loop", "--virtual-mic", "--force") as process:
        wait_for_sound(process)
        time.sleep(1)
        assert pactl("list short sources").count("hearbeam") == 1
        assert "Description: hearbeam" in pactl("list sources")
        record = "parec -d hearbeam --format=float32le --rate=16000 --channels=1 --latency-msec=50"
        with subprocess.Popen(record.split(), stdout=subprocess.PIPE) as recorder:
            heard = np.frombuffer(recorder.stdout.read(4 * 2 * RATE), "<f4")
            recorder.kill()
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 143
    assert "hearbeam" not in pactl("list short sources")
    assert not list(temporary.iterdir())
    played = read(tmp_path / "out.wav")
    assert np.median([likeness(piece + 1e-9, played) for piece in heard.reshape(40, -1)]) > 0.7


def test_without_a_sound_server_the_error_says_so(source, tmp_path, monkeypatch):
    require("pactl")
    monkeypatch.setenv("PULSE_SERVER", f"unix:{tmp_path}/nothing")
    result = live(*source, "--virtual-mic")
    assert (result.exit_code, "needs a running PipeWire or PulseAudio server" in result.stderr) == (2, True)
