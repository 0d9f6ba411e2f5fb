"""Choosing among devices that the JACK rig cannot offer, with a stand-in for PortAudio's list."""

import json
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from hearbeam import InputError, load_array
from hearbeam.cli import main
from hearbeam.engine.settings import Settings
from hearbeam.live.commands import Controls, Switches
from hearbeam.live.devices import find_device
from hearbeam.live.messages import Request, Setup
from hearbeam.live.ports import input_port, output_port, share_a_clock
from hearbeam.live.sound.route import plan_route

DEVICES = [
    ("ReSpeaker 4 Mic Array (hw:1,0)", 0, 6, 2, 16000),
    ("USB Headphones", 0, 0, 2, 44100),
    ("USB Headphones [bold]2", 0, 0, 1, 44100),
    ("Studio", 0, 8, 8, 192000),
    ("Laptop", 0, 2, 2, 48000),
    ("USB Headphones", 1, 0, 2, 48000),
]


class PortAudioError(Exception):
    pass


@pytest.fixture(autouse=True)
def portaudio(monkeypatch):
    def check(number, channels, dtype, extra_settings, samplerate):
        if samplerate != DEVICES[number][-1]:
            raise PortAudioError("Invalid sample rate")

    keys = "index", "name", "hostapi", "max_input_channels", "max_output_channels", "default_samplerate"
    stand_in = SimpleNamespace(
        query_hostapis=lambda: [{"name": "ALSA"}, {"name": "JACK Audio Connection Kit"}],
        query_devices=lambda: [dict(zip(keys, (n, *device), strict=True)) for n, device in enumerate(DEVICES)],
        default=SimpleNamespace(device={"input": 4, "output": -1}),
        check_input_settings=check,
        check_output_settings=check,
        PortAudioError=PortAudioError,
    )
    for module in "devices", "ports":
        monkeypatch.setattr(f"hearbeam.live.{module}.portaudio", lambda: stand_in)


@pytest.mark.parametrize(
    ("wanted", "kind", "number"),
    [(None, "input", 4), (3, "input", 3), ("4", "input", 4), ("respeak", "input", 0), ("jack head", "output", 5)],
)
def test_a_device_is_found_by_number_or_by_words(wanted, kind, number):
    assert find_device(wanted, kind).number == number


@pytest.mark.parametrize(
    ("wanted", "kind", "message"),
    [
        ("usb", "output", "Several output devices match 'usb'. Choose with --output: 1 for .*, 2 for .*, 5 for"),
        (1, "input", "No file or input device matches '1'. Choose with --input: 0 for"),
        (None, "output", "no default output device.*--output none"),
    ],
)
def test_a_device_that_is_not_clear_lists_the_choices(wanted, kind, message):
    with pytest.raises(InputError, match=message):
        find_device(wanted, kind)


def test_a_preset_opens_all_its_channels_and_picks_the_raw_ones():
    steering = Controls(Settings.parse({"target": 0}), Switches()).steering()
    port, channels, _, _, playback = plan_route(
        Request(load_array("respeaker-usb"), Setup(input=0, output="none"), steering, False)
    )
    assert (port.channels, port.sample_rate, channels, playback) == (6, 16000, [1, 2, 3, 4], [5])


def test_headphones_that_refuse_the_rate_run_at_their_own():
    microphones = input_port(find_device(0, "input"), load_array("respeaker-usb"), None)
    headphones = output_port(find_device(1, "output"), 16000, binaural=True)
    assert headphones.sample_rate == 44100
    assert not share_a_clock(microphones, headphones)
    assert share_a_clock(microphones, output_port(find_device(0, "output"), 16000, binaural=False))


def test_devices_that_cannot_do_the_job_say_why():
    with pytest.raises(InputError, match=r"every rate from 8 to 96 kHz .* Set it to 48 kHz"):
        input_port(find_device("studio", "input"), load_array("hearing-aid"), None)
    with pytest.raises(InputError, match="--binaural needs two output channels"):
        output_port(find_device(2, "output"), 44100, binaural=True)


def test_the_list_shows_names_as_text_and_the_presets_that_fit():
    lines = CliRunner().invoke(main, ["devices"]).stdout.splitlines()
    assert "respeaker-usb" in lines[1]
    assert "USB Headphones [bold]2" in lines[3]
    assert "2 (default)" in lines[5]
    assert json.loads(CliRunner().invoke(main, ["devices", "--json"]).stdout)["devices"][4] == {
        "number": 4,
        "name": "Laptop",
        "system": "ALSA",
        "inputs": 2,
        "outputs": 2,
        "sample_rate": 48000,
        "default_input": True,
        "default_output": False,
    }
