"""Clients of the page's server and of OSC keep working, against the real command on loopback."""

import asyncio
import os
import socket
import subprocess
import sys
import urllib.request
from urllib.parse import urlsplit

import aiohttp
import pytest
from pythonosc.osc_message_builder import build_msg

from tests.promises.surface import RELEASED, leaves, missing_keys

FIRST = {"target": 25, "interferers": [], "method": "picmv", "post_filter_db": 8, "ambience": 0, "gain_db": 0}
OFF = dict.fromkeys(["bypass", "record", "follow", "auto_interferers"], False)
COMMANDS = [  # its name, its value from the page, its values over OSC, and what the state then shows
    ("target", [30, 10], [30, 10], {"target.azimuth_deg": 30, "target.elevation_deg": 10}),
    ("target", "auto", ["auto"], {"auto_target": True}),
    ("interferers", [90, [-60, 5]], [90, "-60,5"], {"held.0.azimuth_deg": 90, "held.1.elevation_deg": 5}),
    ("method", "mvdr", ["mvdr"], {"method": "mvdr"}),
    ("post_filter_db", 12, [12], {"post_filter_db": 12}),
    ("ambience", 0.5, [0.5], {"ambience": 0.5}),
    ("dereverb", False, [0], {"dereverb": False}),
    ("direction_tolerance_deg", 20, [20], {"direction_tolerance_deg": 20}),
    ("follow", True, [1], {"follow": True}),
    ("auto_interferers", True, [1], {"auto_interferers": True}),
    ("bypass", True, [1], {"bypass": True}),
    ("gain_db", -6, [-6], {"gain_db": -6}),
    ("heading_deg", 10, [10], {"target.azimuth_deg": 15}),
]


@pytest.fixture(scope="module")
def addresses(talker, tmp_path_factory):
    options = ["--output=none", "--loop", "--array=hearing-aid", "--target=25", "--ui", "--osc=0"]
    with subprocess.Popen(
        [sys.executable, "-m", "hearbeam", "live", "--input", talker, *options],
        cwd=tmp_path_factory.mktemp("recordings"),
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            printed = dict(process.stdout.readline().split() for _ in range(2))
            yield urlsplit(printed["Page:"]), urlsplit(printed["OSC:"])
        finally:
            process.terminate()


@pytest.fixture
def converse(addresses):
    """Run a script on a new link, after its welcome and with the sound in its first state."""

    async def run(script):
        url = addresses[0]._replace(path="/socket").geturl()
        async with asyncio.timeout(30), aiohttp.ClientSession() as client, client.ws_connect(url) as link:
            welcome = await link.receive_json()
            await obeyed(link, FIRST | OFF | {"heading_deg": 0, "dereverb": True, "direction_tolerance_deg": 5})
            return welcome, await script(link)

    return lambda script: asyncio.run(run(script))


@pytest.fixture
def send(addresses):
    osc = addresses[1]
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        yield lambda name, values: sender.sendto(build_msg(f"/hearbeam/{name}", values).dgram, (osc.hostname, osc.port))


async def next_of(link, kind, condition=bool):
    while (message := await link.receive_json())["type"] != kind or not condition(message):
        pass
    return message


async def obeyed(link, command):
    await link.send_json(command)
    assert (await next_of(link, "answer"))["refusal"] is None


def showing(link, shown):
    return next_of(link, "state", lambda state: shown.items() <= dict(leaves(state)).items())


@pytest.mark.parametrize(("route", "content_type"), RELEASED["routes"].items())
def test_every_route_answers(addresses, route, content_type):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(addresses[0]._replace(path=route).geturl(), timeout=30) as response:
        assert response.headers.get_content_type() == content_type


def test_every_message_keeps_its_keys(converse):
    async def script(link):
        await obeyed(link, {"interferers": [{"azimuth_deg": 90, "elevation_deg": 0, "priority": 2}], "record": True})
        await link.send_json({"method": "no-such-method"})
        answer = await next_of(link, "answer")
        return answer, await next_of(link, "state", lambda state: state["talkers"] and state["interferers"])

    welcome, (answer, state) = converse(script)
    assert welcome["type"] == "welcome"
    assert not missing_keys("welcome", welcome)
    assert not missing_keys("answer", answer)
    assert not missing_keys("state", state)
    assert isinstance(state["warnings"], list)


@pytest.mark.parametrize(("name", "value", "values", "shown"), COMMANDS, ids=[command[0] for command in COMMANDS])
@pytest.mark.parametrize("route", ["page", "OSC"])
def test_every_command_takes_effect(converse, send, route, name, value, values, shown):
    async def script(link):
        if route == "page":
            await obeyed(link, {name: value})
        else:
            send(name, values)
        return await showing(link, shown)

    _, state = converse(script)
    assert shown.items() <= dict(leaves(state)).items()


def test_osc_starts_a_recording(converse, send):
    async def script(link):
        send("record", [1])
        return await next_of(link, "state", lambda state: state["recording"])

    _, state = converse(script)
    assert state["recording"].endswith(".wav")


def test_the_settings_that_the_state_does_not_show_are_accepted(converse):
    async def script(link):
        await link.send_json({"direction_tolerance_deg": 10, "gain_tolerance_db": 2, "picmv": {"mismatch": 0.01}})
        return await next_of(link, "answer")

    _, answer = converse(script)
    assert answer["refusal"] is None


def test_the_kind_of_post_filter_is_accepted(converse):
    async def script(link):
        await link.send_json({"post_filter_kind": "classic"})
        return await next_of(link, "answer")

    _, answer = converse(script)
    assert answer["refusal"] is None
