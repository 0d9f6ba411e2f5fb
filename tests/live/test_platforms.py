"""What other platforms demand, with stand-ins for them."""

import errno
import io
import os
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

from hearbeam import load_array
from hearbeam.audio.writing import create_audio
from hearbeam.live import devices, ports
from hearbeam.live.devices import Device, find_device
from hearbeam.live.ports import Port, share_a_clock
from tests.live.harness import AIM, live, sabotage

LONG = "Microphone (ReSpeaker 4 Mic Array (UAC1.0))"
STRICT_PORTAUDIO = """
import os, stat, sys, threading, time, types
import numpy as np

class Module(types.ModuleType):
    PortAudioError = type("PortAudioError", (Exception,), {})
    default, owner, started = types.SimpleNamespace(device={"input": 0, "output": 0}), None, []

    def check(self, *_):
        self.owner = self.owner or threading.current_thread()
        assert self.owner is threading.current_thread(), "CO_E_NOTINITIALIZED"
        assert not stat.S_ISFIFO(os.fstat(0).st_mode), "SciPy would hang on standard input"

    check_input_settings = check_output_settings = _terminate = check

    def query_hostapis(self):
        self.check()
        return [{"name": "ALSA"}]

    def query_devices(self):
        channels = {"max_input_channels": 4, "max_output_channels": 2, "default_samplerate": 16000}
        return [{"index": 0, "name": NAME, "hostapi": 0} | channels]

    def stream(self, kind, channels, callback, **_):
        self.check()

        def run():
            while True:
                callback(np.full((160, channels), 0.01, np.float32), 160, None, False)
                time.sleep(0.01)

        def start():
            self.started.append(kind)
            assert self.started[0] == "capture", "playback started first"
            threading.Thread(target=run, daemon=True).start()

        return types.SimpleNamespace(start=start, latency=0.01)

    InputStream = lambda self, **options: self.stream("capture", **options)
    OutputStream = lambda self, **options: self.stream("playback", **options)

sys.modules["sounddevice"] = Module("sounddevice")
"""


@pytest.mark.parametrize("name", ["default", "seeed-8mic-voicecard: - (hw:1,0)"])
def test_streams_open_on_portaudios_thread_capture_first_with_standard_input_free(name, monkeypatch, tmp_path):
    sabotage(monkeypatch, tmp_path, f"NAME = {name!r}" + STRICT_PORTAUDIO)
    result = live(*AIM, "--duration", 0.3)
    assert result.exit_code == 0, result.stderr


@pytest.mark.parametrize(("name", "shared"), [("default", False), ("pulse", False), ("USB Audio (hw:2,0)", True)])
def test_an_alsa_plug_in_may_join_two_cards(name, shared):
    port = Port(Device(0, name, "ALSA", 4, 2, 48000), 2, 48000)
    assert share_a_clock(port, port) == shared


@pytest.mark.parametrize(
    ("wanted", "number"), [(None, 2), ("respeaker", 2), (LONG, 2), (LONG[:31], 2), ("resp mme", 0)]
)
def test_windows_gets_wasapi_unless_another_system_is_named(wanted, number, monkeypatch):
    systems = ["MME", "Windows DirectSound", "Windows WASAPI", "Windows WDM-KS"]
    channels = {"max_input_channels": 6, "max_output_channels": 0, "default_samplerate": 16000}
    stand_in = SimpleNamespace(
        query_hostapis=lambda: [{"name": name, "default_input_device": n} for n, name in enumerate(systems)],
        query_devices=lambda: [
            {"index": n, "name": LONG if n else LONG[:31], "hostapi": n} | channels for n in range(4)
        ],
        default=SimpleNamespace(device={"input": 0}),
    )
    monkeypatch.setattr(devices, "portaudio", lambda: stand_in)
    assert find_device(wanted, "input").number == number


@pytest.mark.parametrize(("machine", "newest"), [("x86_64", "0.62.1"), ("arm64", "0.69.0")])
def test_a_mac_gets_only_packages_that_have_wheels_for_it(machine, newest):
    listed = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]["dependencies"]
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    needed = [each for each in map(Requirement, listed) if not each.marker or each.marker.evaluate(mac)]
    numba = [each.specifier for each in needed if each.name == "numba"]
    allowed = [
        version for version in ("0.62.1", "0.63.0", "0.68.1", "0.69.0") if all(version in each for each in numba)
    ]
    assert allowed[-1] == newest
    assert not {"sofar", "netcdf4"} & {each.name.lower() for each in needed}


@pytest.mark.parametrize(("asked", "converts"), [(None, False), (16000, True)])
def test_wasapi_gives_an_array_as_it_is_or_warns(asked, converts, monkeypatch, recwarn):
    stand_in = SimpleNamespace(check_input_settings=lambda *_: None, WasapiSettings=dict)
    monkeypatch.setattr(ports, "portaudio", lambda: stand_in)
    port = ports.input_port(devices.Device(0, "eight", devices.WASAPI, 8, 0, 48000), load_array("kinect"), asked)
    assert (port.width, port.channels, port.sample_rate) == (8, 4, asked or 48000)
    assert bool(ports.extra_settings(port)) == any("remix" in str(each.message) for each in recwarn) == converts


class WindowsPipe(io.FileIO):
    """It claims to be seekable, and raises EINVAL once nobody reads."""

    def seekable(self):
        return True

    def tell(self):
        return 0

    def write(self, data):
        try:
            return super().write(data)
        except BrokenPipeError:
            raise OSError(errno.EINVAL, "Invalid argument") from None


def test_a_windows_pipe_gets_one_header_and_may_be_closed(monkeypatch):
    reader, writer = os.pipe()
    with io.FileIO(reader) as source, WindowsPipe(writer, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", SimpleNamespace(buffer=pipe))
        with create_audio("-", 16000, 1) as write:
            write([0.5] * 10)
        assert source.read(4096).count(b"RIFF") == 1
        with pytest.raises(BrokenPipeError), create_audio("-", 16000, 1) as write:  # noqa: PT012
            source.close()
            write([0.5])


def test_numbas_switch_for_other_programs_is_no_crash(tmp_path):
    recording = Path(__file__).parents[2] / "recordings/crowded-room.flac"
    command = [sys.executable, "-m", "hearbeam", "locate", recording, "--array", "hearing-aid"]
    assert b"Azimuth" in subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
