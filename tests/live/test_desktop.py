"""Live sound through private PipeWire and PulseAudio servers."""

import json
import subprocess
import sys
import threading
import time
from pathlib import Path
from signal import SIGINT

import numpy as np
import psutil
import pytest
from pystoi import stoi
from scipy import signal

from hearbeam import LiveEnhancer
from hearbeam.live.backlog import FreshPipe
from hearbeam.live.devices import Device
from hearbeam.live.messages import Gone
from hearbeam.live.sound.watchdog import Watchdog
from tests.engine.rooms import level_db, room
from tests.live.harness import eventually, live, running, wait_for_sound
from tools.server_rig import RATE, SURROUND, take

STEREO = "front-left,front-right"


def plug_in_tones(server, name, labels):
    """Channel k holds 200·(k + 1) Hz."""
    module, hertz = server.plug_in(name, labels), 200 * (1 + np.arange(labels.count(",") + 1))
    server.play(name, labels, 0.05 * np.sin(2 * np.pi * np.outer(np.arange(RATE) / RATE, hertz)), 100)
    return module


def channels_in(samples):
    """For each microphone, the device's channels that are in it."""
    levels = abs(np.fft.rfft(samples[-1600:] * np.hanning(1600)[:, None], axis=0))[20::20] / 400
    return [np.flatnonzero(each > 0.005).tolist() for each in levels.T]


def hears(enhancer, channels):
    return channels_in(
        np.concatenate([np.zeros((1600, len(channels))), *(each.microphones for each in enhancer._session.reports)])
    ) == [[k] for k in channels]


@pytest.mark.parametrize(
    ("array", "labels", "channels"),
    [
        ("hearing-aid", f"{SURROUND},side-left,side-right", range(4)),
        ("ambix", ",".join(f"aux{k}" for k in range(9)), range(9)),
    ],
    ids=["surround", "aux"],
)
def test_each_microphone_is_its_own_channel_until_the_source_goes(server, array, labels, channels):
    module = plug_in_tones(server, "array", labels)
    server.plug_in("other", labels)
    with LiveEnhancer(array, 0, input="array.monitor", output="none", method="delay-and-sum") as enhancer:
        eventually(lambda: hears(enhancer, channels), 20)
        server.pactl(f"unload-module {module}")
        with pytest.raises(Gone, match=r"array\.monitor.* has gone"):
            enhancer.wait(60)


def test_an_array_is_recognised_or_the_choices_are_listed(server):
    server.plug_in("interface", SURROUND)
    result = live("--output", "none")
    assert (result.exit_code, "--array respeaker-usb|respeaker-xvf3800" in result.stderr) == (2, True)
    server.plug_in("usb-SEEED_ReSpeaker_4_Mic_Array", SURROUND)
    listed = json.loads(subprocess.check_output([sys.executable, "-m", "hearbeam", "devices", "--json"]))["devices"]
    assert {each["name"]: each["inputs"] for each in listed}["interface.monitor"] == 6
    result = live("--output", "none", "--duration", 0.2)
    assert (result.exit_code, "taken for the preset respeaker-usb" in result.stderr) == (0, True)


def test_ctrl_c_which_reaches_the_recorders_too_is_not_taken_for_a_lost_device(server):
    plug_in_tones(server, "array", SURROUND)
    with running(
        "--input=array.monitor", "--array=respeaker-usb", "--target=0", "--output=none", "--duration=1.5"
    ) as process:
        wait_for_sound(process)
        recorders = [each for each in psutil.Process(process.pid).children(True) if each.name() in ("parec", "pactl")]
        for each in recorders:
            each.send_signal(SIGINT)
        assert (len(recorders), process.wait(60), "has gone" in process.stderr.read()) == (2, 0, False)


def test_it_carries_on_after_the_array_and_the_server_and_never_hears_itself(server):
    module = plug_in_tones(server, "array", SURROUND)
    words = "--array=respeaker-usb", "--target=0", "--ambience=1", "--method=delay-and-sum", "--virtual-mic"

    def comes_through():
        eventually(lambda: "hearbeam" in server.pactl("list short sources"))
        recorder = server.recorder("hearbeam")
        eventually(lambda: channels_in(take(recorder, 0.2)[:, None]) == [[1]], 20)
        recorder.kill()

    with running(*words, "--reconnect") as process:
        wait_for_sound(process)
        server.pactl("set-default-source hearbeam")
        server.pactl(f"unload-module {module}")
        assert "Waiting for it" in next(line for line in process.stderr if "Waiting" in line or "Error" in line)
        for _ in range(2):
            plug_in_tones(server, "array", SURROUND)
            comes_through()
            server.restart()
        process.terminate()
        assert (process.wait(60), process.stderr.read().count("The sound is back")) == (143, 2)
    plug_in_tones(server, "array", SURROUND)
    server.pactl("load-module module-null-sink sink_name=headset")
    with running(*words, "--input=hearbeam") as process:
        assert "its own virtual microphone" in process.stderr.read()


@pytest.mark.alone
@pytest.mark.parametrize("server", ["pipewire"], indirect=True)
def test_a_whole_call(server):
    """A thread is the room: it hears the speakers, and plays their echo and the near talker into the array."""
    near, far = room(level_dbfs=-40), room(seed=3, duration_s=12).direct
    path = np.random.default_rng(0).normal(size=(800, 6)) * np.exp(-np.arange(800) / 150)[:, None]
    path *= 10 ** ((-32 - level_db(np.convolve(far, path[:, 1]))) / 20)
    for name, labels in ("respeaker", SURROUND), ("speakers", STEREO):
        server.plug_in(name, labels)
    server.pactl("set-default-sink speakers")
    talk, heard = np.pad(near.mixture, ((10 * RATE, 10 * RATE), (1, 1))), []

    def be_the_room(speakers, array):
        tail = np.zeros((len(path) - 1, 6))
        array.write(bytes(4 * 6 * RATE // 10))
        for start in range(0, 17 * RATE, 320):
            sound = signal.fftconvolve(take(speakers, 0.02)[:, None], path, axes=0)
            sound[: len(tail)] += tail
            block, tail = sound[:320] + talk[start : start + 320], sound[320:]
            heard.append(block := block + np.random.default_rng(start).normal(0, 1e-5, block.shape))
            array.write(block.astype("<f4").tobytes())

    with running("--config", Path(__file__).parents[2] / "configs/call.toml") as process:
        wait_for_sound(process)
        ends = server.recorder("speakers.monitor"), server.player("respeaker", SURROUND)
        (thread := threading.Thread(target=be_the_room, args=ends)).start()
        server.play("@DEFAULT_SINK@", STEREO, np.outer(np.r_[far, far], [1, 1]))
        output = take(server.recorder("hearbeam"), 17)
        thread.join()
    microphone, alone = np.concatenate(heard)[:, 1], slice(7 * RATE, 19 * RATE // 2)
    assert level_db(output[alone]) < level_db(microphone[alone]) - 30
    lag = signal.correlate(output[10 * RATE :], near.direct, "valid").argmax()
    ours, theirs = (stoi(near.direct, each[10 * RATE :][:96000], RATE) for each in (output[lag:], microphone))
    assert ours > theirs + 0.1


def test_a_pipe_keeps_only_what_its_reader_needs(tmp_path, monkeypatch):
    import os

    os.mkfifo(path := tmp_path / "pipe")
    reader, now = os.open(path, os.O_RDONLY | os.O_NONBLOCK), [1.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    pipe, ages = FreshPipe(path, 1000, 2), []
    for number in range(600):
        now[0] += 0.005
        pipe.write(np.full(5, number, "<i2").tobytes())
        if number >= 200 and number % 4 == 0 and not 300 < number < 316:  # it joins late, and once stalls
            ages.append(5 * (number - np.frombuffer(os.read(reader, 40), "<i2")[0]))
    os.close(reader)
    assert (ages[0] <= 10, max(ages) > 60, ages[-1] <= 25, pipe.is_broken) == (True, True, True, True)
    pipe.close()


def test_a_servers_output_may_stall_for_two_seconds():
    watchdog = Watchdog(Device(0, "pulse", "ALSA", 2, 2, RATE), 0.05, 0)
    for callbacks in *range(10), *[9] * 42, 10:
        watchdog.check(callbacks)
    with pytest.raises(Gone):
        [watchdog.check(10) for _ in range(60)]
