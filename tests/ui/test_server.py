"""The page's server, on loopback."""

import asyncio
import http.client
import json
import socket
from urllib.parse import urlsplit

import aiohttp
import numpy as np
import pytest

from hearbeam import InputError
from hearbeam.ui import server
from hearbeam.ui.server import page_server

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


@pytest.fixture
def address(session):
    with page_server(session, None, 0) as printed:
        yield urlsplit(printed)


def get(address, path="/", query=None, **headers):
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=30)
    connection.request("GET", f"{path}?{address.query if query is None else query}", headers=headers)
    return connection.getresponse()


def converse(address, script):
    async def run():
        url = address._replace(path="/socket").geturl()
        async with asyncio.timeout(60), aiohttp.ClientSession() as client, client.ws_connect(url) as link:
            return await script(link)

    return asyncio.run(run())


async def next_of(link, kind):
    while (message := await link.receive_json())["type"] != kind:
        pass
    return message


async def refusal(link, text):
    await (link.send_bytes if isinstance(text, bytes) else link.send_str)(text)
    return (await next_of(link, "answer"))["refusal"]


def test_the_page_is_whole_and_needs_nothing_from_elsewhere(address):
    page = get(address)
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    text = page.read().decode()
    for name in server.FILES.keys() - {"index.html"}:
        assert f'"{name}?{address.query}"' in text
        assert get(address, f"/{name}").status == 200
    assert get(address, "/server.py").status == get(address, "/../server.py").status == 404


def test_it_listens_on_loopback_alone_unless_told_otherwise(session, address):
    assert address.hostname == "127.0.0.1"
    with socket.socket() as other:  # this would be in use if the server had taken every address
        other.bind(("127.0.0.2", address.port))
    with page_server(session, "127.0.0.2", 0) as printed:
        elsewhere = urlsplit(printed)
        assert elsewhere.hostname == "127.0.0.2"
        assert get(elsewhere).status == 200
        assert get(elsewhere, query=address.query).status == 403


def test_a_port_in_use_is_explained(session, address):
    with pytest.raises(InputError, match=r"in use.* another port"), page_server(session, None, address.port):
        pass


@pytest.mark.parametrize(("path", "usual", "status"), [("/", {}, 200), ("/socket", UPGRADE, 101)])
def test_foreign_requests_are_refused(address, path, usual, status):
    assert get(address, path, Origin=f"http://{address.netloc}", **usual).status == status
    assert get(address, path, Host=f"localhost:{address.port}", **usual).status == status
    rebound = f"example.invalid:{address.port}"
    for options, reason in [
        ({"query": ""}, "token"),
        ({"query": address.query[:-1]}, "token"),
        ({"query": "token=%C3%A9"}, "token"),
        ({"Host": rebound, "Origin": f"http://{rebound}"}, "Host"),
        ({"Host": "127.0.0.1.example.invalid"}, "Host"),
        ({"Origin": "http://example.invalid"}, "Origin"),
        ({"Origin": "http://127.0.0.1:1"}, "Origin"),
        ({"Origin": "null"}, "Origin"),
    ]:
        response = get(address, path, **usual, **options)
        assert response.status == 403
        assert reason in response.read().decode()


def test_commands_reach_the_engine_and_come_back_in_the_state(address):
    async def script(link):
        command = {"target": -40, "interferers": [{"azimuth_deg": 90, "priority": 5}], "post_filter_db": 3}
        assert await refusal(link, json.dumps(command)) is None
        while (state := await next_of(link, "state"))["target"]["azimuth_deg"] != -40:
            pass
        return state

    state = converse(address, script)
    assert state["interferers"] == [{"azimuth_deg": 90, "elevation_deg": 0, "priority": 5}]
    assert state["post_filter_db"] == 3


def test_malformed_commands_change_nothing(session, address, tmp_path):
    before = session.controls
    malformed = [
        *("", "{", "[]", "null", "[" * 5000, b"{}", '{"target": NaN}', '{"target": 1e999}', '{"target": {}}'),
        *('{"self": 1}', '{"method": null}', '{"interferers": 5}', '{"gain_db": 1000}', '{"latency_ms": 10}'),
        '{"target": 20, "bypass": "maybe"}',
        '{"heading_deg": ' + "9" * 5000 + "}",
        json.dumps({"record": str(tmp_path / "chosen.wav")}),
        json.dumps({"record": True, "path": str(tmp_path / "chosen.wav")}),
        json.dumps({"input": str(tmp_path / "chosen.wav")}),
    ]

    async def script(link):
        for text in malformed:
            assert await refusal(link, text), text
        assert session.controls == before
        assert await refusal(link, '{"target": 10}') is None

    converse(address, script)
    assert not list(tmp_path.iterdir())
    assert session.status().recording is None


def test_the_program_names_recordings_and_never_reuses_a_name(session, address):
    async def script(link):
        for record in ("true", "true", "false", "true", "false"):
            assert await refusal(link, f'{{"record": {record}}}') is None

    known = len(session.recordings)
    converse(address, script)
    assert len(set(session.recordings[known:])) == 4
    assert {path.parent for path in session.recordings} == {session.setup.input.parent}


@pytest.mark.parametrize(
    ("texts", "code"),
    [([" " * server.MAX_MESSAGE_BYTES + "{}"], 1009), (["["] * 5 * server.MESSAGE_BURST, 1008)],
    ids=["too big", "too fast"],
)
def test_excess_closes_the_connection(address, texts, code):
    async def script(link):
        for text in texts:
            await link.send_str(text)
        while (message := await link.receive()).type is aiohttp.WSMsgType.TEXT:
            pass
        return message.data

    assert converse(address, script) == code


def test_clients_that_stop_reading_are_dropped_and_hold_up_nobody(session, address, monkeypatch):
    def stop_reading():
        deaf = socket.socket()
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        deaf.connect((address.hostname, address.port))
        headers = "".join(f"{name}: {value}\r\n" for name, value in (UPGRADE | {"Host": address.netloc}).items())
        deaf.sendall(f"GET /socket?{address.query} HTTP/1.1\r\n{headers}\r\n".encode())
        assert deaf.recv(12) == b"HTTP/1.1 101"
        return deaf

    async def script(link):
        with stop_reading():
            assert get(address, "/socket", **UPGRADE).status == 503
            while get(address, "/socket", **UPGRADE).status == 503:
                await next_of(link, "state")
        assert await refusal(link, '{"target": 10}') is None

    monkeypatch.setattr(server, "MAX_CLIENTS", 2)
    monkeypatch.setattr(server, "UNREAD_S", 1)
    converse(address, script)
    assert not session.wait(0)


@pytest.mark.parametrize(("plays", "token", "status"), [(False, "", 404), (True, "wrong", 403), (True, "", None)])
def test_sound_leaves_only_under_its_flag_and_the_token(session, plays, token, status):
    async def listen(address):
        async with aiohttp.ClientSession() as client, client.ws_connect(address) as stream:
            return np.frombuffer(b"".join([await stream.receive_bytes() for _ in range(3)]), "<i2") / 2**15

    with page_server(session, None, 0, plays=plays) as page:
        address = page.replace("/?", "/sound?") + token
        if status:
            with pytest.raises(aiohttp.WSServerHandshakeError, match=str(status)):
                asyncio.run(listen(address))
        else:
            heard, played = (
                asyncio.run(listen(address)),
                np.concatenate([each.output[:, 0] for each in session.reports]),
            )
            lag = np.correlate(played, heard).argmax()
            assert heard.any()
            assert np.allclose(played[lag:][: len(heard)], heard, atol=1e-4)
