"""The page's server. It steers a live microphone, so it answers only to whoever was given its address."""

import asyncio
import contextlib
import json
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from importlib import resources
from typing import Any

from aiohttp import WSCloseCode, WSMessage, WSMsgType, web
from aiohttp.typedefs import Handler

from hearbeam.audio.pcm import ENCODINGS, encode
from hearbeam.errors import InputError
from hearbeam.live.session import Session
from hearbeam.ui.sockets import authority, bound_socket
from hearbeam.ui.view import View

FRAME_S = 0.05
MAX_CLIENTS = 8
MAX_MESSAGE_BYTES = 8192
MESSAGES_PER_S = 30
MESSAGE_BURST = 60
UNREAD_S = 3.0
"""A client that takes nothing for this long is dropped."""
SEND_BUFFER_BYTES = 16_384

FILES = {
    "index.html": "text/html",
    "page.css": "text/css",
    "common.js": "text/javascript",
    "room.js": "text/javascript",
    "talkers.js": "text/javascript",
    "panels.js": "text/javascript",
    "audiogram.js": "text/javascript",
    "sound.js": "text/javascript",
    "link.js": "text/javascript",
    "icon.svg": "image/svg+xml",
}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@contextlib.contextmanager
def page_server(session: Session, address: str | None, port: int, *, plays: bool = False) -> Iterator[str]:
    """Serve the page inside this block, from a thread of its own. Yield its address, token included.

    No sound leaves through it unless it `plays`.
    """
    server = _Server(session, address, plays)
    with (
        bound_socket(address, port, socket.SOCK_STREAM) as listener,
        contextlib.closing(asyncio.new_event_loop()) as loop,
    ):
        runner = web.AppRunner(server.application(), access_log=None, shutdown_timeout=0.2)
        thread = threading.Thread(target=loop.run_forever, name="hearbeam page", daemon=True)
        thread.start()
        try:
            asyncio.run_coroutine_threadsafe(_serve(runner, listener), loop).result()
            yield f"http://{authority(listener)}/?token={server.token}"
        finally:
            asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
            loop.call_soon_threadsafe(loop.stop)
            thread.join()


async def _serve(runner: web.AppRunner, listener: socket.socket) -> None:
    await runner.setup()
    await web.SockSite(runner, listener).start()


class _Server:
    def __init__(self, session: Session, address: str | None, plays: bool) -> None:
        self._plays = plays
        self.token = secrets.token_urlsafe(18)
        self._session = session
        self._view = View(session)
        self._names = {"localhost", *([address.lower(), socket.gethostname().lower()] if address else [])}
        self._clients: set[asyncio.Transport] = set()
        self._listeners: set[asyncio.Transport] = set()

    def application(self) -> web.Application:
        application = web.Application(middlewares=[self._admit], client_max_size=MAX_MESSAGE_BYTES)
        application.router.add_get("/socket", self._converse)
        if self._plays:
            application.router.add_get("/sound", self._play)
        application.router.add_get("/{name:[a-z.]*}", self._file)
        application.on_shutdown.append(self._hang_up)
        return application

    @web.middleware
    async def _admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """A foreign Host is a name rebound to this computer, and a foreign Origin is another site's script."""
        host = request.headers.get("Host", "").lower()
        name = host.removeprefix("[").partition("]" if host.startswith("[") else ":")[0]
        if name not in {*self._names, request.get_extra_info("sockname", [None])[0]}:
            raise web.HTTPForbidden(text="Foreign Host. Use the address that hearbeam printed.")
        if request.headers.get("Origin", f"http://{host}").lower() != f"http://{host}":
            raise web.HTTPForbidden(text="Foreign Origin. Other sites may not use this page.")
        if not secrets.compare_digest(request.query.get("token", "").encode(errors="replace"), self.token.encode()):
            raise web.HTTPForbidden(text="Wrong token. Use the whole address that hearbeam printed this time.")
        return await handler(request)

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in FILES:
            raise web.HTTPNotFound
        text = (resources.files(__package__) / "page" / name).read_text(encoding="utf-8")
        return web.Response(text=text.replace("{token}", self.token), content_type=FILES[name], headers=HEADERS)

    async def _converse(self, request: web.Request) -> web.StreamResponse:
        transport = request.transport
        if not transport or len(self._clients) >= MAX_CLIENTS:
            raise web.HTTPServiceUnavailable(text=f"At most {MAX_CLIENTS} pages may be open. Close one.")
        # With small buffers a slow client gets fewer frames, and not older ones.
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        transport.set_write_buffer_limits(0)
        client = web.WebSocketResponse(max_msg_size=MAX_MESSAGE_BYTES, compress=False, timeout=UNREAD_S)
        self._clients.add(transport)
        try:
            await client.prepare(request)
            showing = asyncio.create_task(self._show(client, transport))
            try:
                with contextlib.suppress(ConnectionError):
                    await self._obey(client)
            finally:
                showing.cancel()
        finally:
            self._clients.discard(transport)
        return client

    async def _play(self, request: web.Request) -> web.StreamResponse:
        """The output, as interleaved 16-bit samples. A client that falls behind misses some."""
        transport = request.transport
        if not transport or len(self._listeners) >= MAX_CLIENTS:
            raise web.HTTPServiceUnavailable(text=f"At most {MAX_CLIENTS} pages may play. Close one.")
        client = web.WebSocketResponse(max_msg_size=MAX_MESSAGE_BYTES, compress=False)
        sent = self._session.reports[-1].end
        self._listeners.add(transport)
        try:
            await client.prepare(request)
            while not client.closed:
                fresh = [report for report in self._session.reports if report.end > sent]
                sent = fresh[-1].end if fresh else sent
                if fresh and not transport.get_write_buffer_size():
                    await client.send_bytes(b"".join(encode(each.output, ENCODINGS["s16le"]) for each in fresh))
                with contextlib.suppress(TimeoutError):
                    await client.receive(FRAME_S / 2)
                    break  # a listener has nothing to say but goodbye
        except ConnectionError:
            pass
        finally:
            self._listeners.discard(transport)
        return client

    async def _show(self, client: web.WebSocketResponse, transport: asyncio.Transport) -> None:
        try:
            await client.send_json(self._view.welcome() | {"plays": self._plays})
            waited_since = time.monotonic()
            while time.monotonic() < waited_since + UNREAD_S:
                if not transport.get_write_buffer_size():
                    await client.send_json(self._view.state())
                    waited_since = time.monotonic()
                await asyncio.sleep(FRAME_S)
        except ConnectionError:
            pass
        transport.abort()

    async def _obey(self, client: web.WebSocketResponse) -> None:
        allowance = float(MESSAGE_BURST)
        last_s = time.monotonic()
        async for message in client:
            now_s = time.monotonic()
            allowance = min(allowance + (now_s - last_s) * MESSAGES_PER_S, MESSAGE_BURST) - 1
            last_s = now_s
            if allowance < 0:
                await client.close(code=WSCloseCode.POLICY_VIOLATION, message=b"Too many messages.")
            elif message.type is not WSMsgType.ERROR:
                await client.send_json({"type": "answer", "refusal": await self._refusal(message)})

    async def _refusal(self, message: WSMessage) -> str | None:
        try:
            await asyncio.to_thread(self._session.command, _parse(message))
        except InputError as error:
            return f"{error!s:.300}"
        return None

    async def _hang_up(self, _: web.Application) -> None:
        for transport in self._clients | self._listeners:
            transport.abort()


def _parse(message: WSMessage) -> dict[str, Any]:
    with contextlib.suppress(ValueError, RecursionError):
        if message.type is WSMsgType.TEXT and isinstance(command := json.loads(message.data), dict):
            return command
    raise InputError('A command is a JSON object, such as {"target": 30}.')
