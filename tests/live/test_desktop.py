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
import soundfile
from pystoi import stoi
from scipy import signal

from hearbeam import LiveEnhancer
from hearbeam.live.backlog import FreshPipe
from hearbeam.live.devices import Device
from hearbeam.live.messages import Gone
from hearbeam.live.recognition import connected_array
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


def test_it_stays_with_its_microphones_when_the_default_input_changes(server):
    plug_in_tones(server, "array", SURROUND)
    server.plug_in("other", SURROUND)
    server.pactl("set-default-source array.monitor")
    with LiveEnhancer("hearing-aid", 0, output="none", method="delay-and-sum") as enhancer:
        eventually(lambda: hears(enhancer, range(4)), 20)
        server.pactl("set-default-source other.monitor")
        changed_s = enhancer.status().elapsed_s
        eventually(lambda: enhancer.status().elapsed_s > changed_s + 0.5 and hears(enhancer, range(4)), 20)


def test_an_array_is_recognised_or_else_its_shape_is_learnt(server):
    server.plug_in("interface", SURROUND)
    server.pactl("set-default-source interface.monitor")
    result = live("--output", "none", "--duration", 0.2)
    assert (result.exit_code, "shape is learnt from the sound" in result.stderr) == (0, True)
    result = live("--output", "none", "--target", 30)
    assert (result.exit_code, "Name the array with --array" in result.stderr) == (2, True)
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


def test_a_usb_arrays_channels_are_its_own_in_a_surround_profile(server):
    plug_in_tones(server, "array", SURROUND)
    labels = "front-left,front-right,rear-left,rear-right,front-center,lfe"
    properties = "source_properties='device.bus=usb device.profile.name=analog-surround-51'"
    server.remap("card", "array.monitor", labels, properties)
    with LiveEnhancer("respeaker-usb", 0, input="card", output="none", playback="none") as enhancer:
        eventually(lambda: hears(enhancer, range(1, 5)), 20)


def test_a_respeaker_with_three_channels_is_told_the_command_that_cures_it(server):
    server.plug_in("array", SURROUND)
    card = "usb-SEEED_ReSpeaker_4_Mic_Array__UAC1.0_-00"
    server.remap(name := f"alsa_input.{card}.analog-surround-21", "array.monitor", "front-left,front-right,lfe")
    for words, status in (["--array", "respeaker-usb"], 2), (["--duration", 0.2], 0):
        result = live("--input", name, "--output", "none", *words)
        assert (result.exit_code, f"pactl set-card-profile alsa_card.{card} " in result.stderr) == (status, True)


@pytest.mark.parametrize(
    ("name", "channels", "raw"),
    [("reSpeaker_Flex_XVF3800_L16K6Ch", 6, range(2, 6)), ("seeed-8mic-voicecard", 8, range(6))],
)
def test_a_name_that_several_shapes_share_gives_the_channels_but_no_geometry(server, name, channels, raw):
    server.plug_in(name, ",".join(f"aux{k}" for k in range(channels)))
    _, array = connected_array(f"{name}.monitor")
    assert (array.channels, array.positions_m.any()) == (tuple(raw), False)


def test_a_laptop_needs_only_the_settings_for_a_call(server):
    server.plug_in("speakers", STEREO)
    plug_in_tones(server, "laptop", STEREO)
    server.pactl("set-default-sink speakers")
    server.pactl("set-default-source laptop.monitor")
    with running("--config", Path(__file__).parents[2] / "configs/call.toml") as process:
        wait_for_sound(process)
        recorder = server.recorder("hearbeam")
        eventually(lambda: level_db(take(recorder, 0.2)) > -60, 20)


def test_the_playback_follows_the_default_output_and_is_recorded(server, tmp_path):
    server.plug_in("array", STEREO)
    first = plug_in_tones(server, "speakers", STEREO)
    server.plug_in("headset", "mono")
    server.play("headset", "mono", 0.05 * np.sin(2 * np.pi * 1000 * np.arange(RATE) / RATE), 100)
    server.pactl("set-default-sink speakers")

    def played():
        return channels_in(np.concatenate([np.zeros((1600, 2)), *(each.playback for each in session.reports)]))

    path = tmp_path / "take.wav"
    with LiveEnhancer(input="array.monitor", output="none", playback="speakers", record=path) as enhancer:
        session = enhancer._session
        eventually(lambda: played() == [[0], [1]], 20)
        server.pactl("set-default-sink headset")
        eventually(lambda: 4 in played()[0], 20)
        server.pactl(f"unload-module {first}")
        assert not enhancer.wait(0.5)
    assert 4 in channels_in(soundfile.read(tmp_path / "take-playback.wav")[0])[0]


def test_what_the_desktop_plays_does_not_reach_the_virtual_microphone(server, tmp_path):
    soundfile.write(silence := tmp_path / "silence.wav", np.zeros((RATE, 2)), RATE)
    with running("--input", silence, "--loop", "--virtual-mic") as process:
        wait_for_sound(process)
        recorder = server.recorder("hearbeam")
        for sink in server.pactl("list short sinks").splitlines():
            server.play(sink.split()[1], STEREO, np.full((RATE, 2), 0.1), 5)
        assert not take(recorder, 1.5).any()
