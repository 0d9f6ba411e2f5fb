import dataclasses
import os
import pty
import re
import select
import termios
from types import SimpleNamespace

import pytest
from pythonosc.osc_message_builder import build_msg
from pythonosc.udp_client import SimpleUDPClient

from hearbeam import Direction, load_array
from hearbeam.ui.keys import command_for
from hearbeam.ui.osc import parse
from tests.live.harness import AIM, eventually, noise, running, saved


def test_keys_choose_and_hold_down_the_talkers(session):
    talkers = [SimpleNamespace(direction=Direction(azimuth)) for azimuth in (3, -100, 70)]

    def press(key):
        settings = session.controls.settings
        status = dataclasses.replace(session.status(), talkers=talkers, target=settings.target)
        session.command(command_for(key, settings, status))
        settings = session.controls.settings
        return settings.target.azimuth_deg, [held.azimuth_deg for held in settings.interferers]

    assert [press(key) for key in "xxxnnc0?"] == [
        *[(0, [-100]), (0, [-100, 70]), (0, [-100, 70]), (70, [-100]), (-100, [])],
        *[(-100, []), (0, []), (0, [])],
    ]


@pytest.mark.parametrize(
    ("array", "heard"),
    [("hearing-aid", (1, 38)), ("hearing-aid", (25, 0)), ("playstation-eye", (175, 0)), ("respeaker-usb", (-8, 40))],
)
def test_x_never_suppresses_the_talker_being_listened_to(session, array, heard):
    talkers = [SimpleNamespace(direction=Direction(*each)) for each in (heard, (-100, 0))]
    status = dataclasses.replace(session.status(), talkers=talkers, target=Direction(0))
    command = command_for("x", session.controls.settings, status, load_array(array))
    assert command == {"interferers": [Direction(-100)]}


def test_keys_and_osc_choose_everyone_one_or_several(session):
    talkers = [SimpleNamespace(direction=Direction(azimuth)) for azimuth in (3, -100, 70)]

    def after(command):
        settings = session.controls.settings
        status = dataclasses.replace(session.status(), talkers=talkers, target=settings.aim or Direction(3))
        session.command(command_for(command, settings, status) if isinstance(command, str) else command)
        settings = session.controls.settings
        return str(settings.target), [each.azimuth_deg for each in settings.also]

    expected = [("0", [70]), ("0", [70, -100]), ("0", [70, -100]), ("all", []), ("3", [70]), ("-100", []), ("auto", [])]
    assert [after(key) for key in "kkkekna"] == expected
    for name, values, result in (
        ("target", ["all"], ("all", [])),
        ("target", [9], ("9", [])),
        ("also", [90], ("9", [90])),
    ):
        assert after(dict(parse(build_msg(f"/hearbeam/{name}", values).dgram))) == result
    eventually(lambda: session.status().heard == ((9, 0), (90, 0)))
    assert after(dict(parse(build_msg("/hearbeam/also", []).dgram))) == ("9", [])


def test_d_and_osc_switch_dereverberation(session):
    session.command(command_for("d", session.controls.settings, session.status()))
    assert session.controls.settings.dereverb is False
    session.command(dict(parse(build_msg("/hearbeam/dereverb", 1).dgram)))
    assert session.controls.settings.dereverb is True


@pytest.fixture
def terminal():
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    yield ours, theirs
    os.close(ours)
    os.close(theirs)


def test_keys_and_osc_steer_the_real_command_and_the_terminal_is_put_back(tmp_path, terminal, monkeypatch):
    ours, theirs = terminal
    usual, shown = termios.tcgetattr(theirs), bytearray()

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            shown.extend(os.read(ours, 65536))
        return text in re.sub(r"(\x1b\[[\d;?]*\w| )+", " ", shown.decode(errors="replace"))

    monkeypatch.setenv("TERM", "xterm")
    source = saved(tmp_path / "in.wav", noise(1))
    options = ["--input", source, "--loop", "--output=none", "--method=mvdr", "--interferer=90", *AIM]
    with running(*options, "--osc=0", stdin=theirs, stderr=theirs, cwd=tmp_path) as process:
        eventually(lambda: shows("azimuth 0° elevation 0° mvdr") or process.poll(), 900)
        with SimpleUDPClient("127.0.0.1", int(process.stdout.readline().rpartition(":")[2])) as remote:
            remote.send_message("/hearbeam/gain_db", 6)
        eventually(lambda: shows("volume +6 dB"))
        for typed, expected in [
            ("\x1b[D\x1b[D", "azimuth 10° elevation 0° mvdr"),
            ("++-", "azimuth 10° elevation 5° mvdr"),
            ("m", "elevation 5° mpdr"),
            ("c", "Suppress none"),
            ("\x1b[B", "volume +4 dB"),
            (" ", "BYPASSED"),
            ("r", "Recording"),
            ("q", "Played"),
        ]:
            os.write(ours, typed.encode())
            eventually(lambda expected=expected: shows(expected))
        assert process.wait(30) == 0
    assert all(map(shows, ["Suppress 90°", "Delay 9.0 ms", "Load", "Dropouts 0"]))
    assert not shows("-0°")
    assert len(list(tmp_path.glob("hearbeam-*.wav"))) == 2
    assert termios.tcgetattr(theirs) == usual
