"""The web server: the page's files, and a WebSocket that relays the wire to each open page."""

import asyncio
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec
from aiohttp import WSMsgType, web

from rtbci.errors import InputError, RunError
from rtbci.monitor.feed import Connect, Feed
from rtbci.monitor.guard import add_headers, only_local
from rtbci.monitor.scenes import Answer, Scene
from rtbci.wire.control import MAX_REQUEST_BYTES, Remote, Reply, parse_command

_PAGE = Path(__file__).with_name("page")
# Spelled out, because the Windows registry often calls a script plain text.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_REPORT_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'self'"
)
_TICK_S = 0.04


def listen_on(port: int) -> socket.socket:
    """A listening socket on loopback. Port 0 takes any that is free."""
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError:
        raise InputError(
            f"Port {port} is in use, or not open to you. Choose another with --port; 0 takes any."
        ) from None


def url_of(listener: socket.socket) -> str:
    """Where a browser finds the page."""
    return f"http://127.0.0.1:{listener.getsockname()[1]}/"


class Server:
    """Each open page has a subscriber of its own, so with no page open nothing is subscribed to.

    `scene` may be set from any thread. `on_answer` gets what pages say about it. Pages can
    send commands only if there is a `remote`.
    """

    def __init__(
        self,
        connect: Connect,
        on_answer: Callable[[Answer], None] = lambda _: None,
        remote: Remote | None = None,
    ) -> None:
        self._remote = remote
        self.scene: Scene | None = None
        self._connect = connect
        self._on_answer = on_answer
        self._files = {path.name: path for path in _PAGE.iterdir() if path.suffix in _TYPES}
        self._sockets: set[web.WebSocketResponse] = set()

    def serve(self, listener: socket.socket, stop: threading.Event) -> None:
        """Answer on `listener` until `stop` is set."""
        asyncio.run(self._serve(listener, stop))

    async def _serve(self, listener: socket.socket, stop: threading.Event) -> None:
        app = web.Application(middlewares=[only_local], client_max_size=MAX_REQUEST_BYTES)
        app.on_response_prepare.append(add_headers)
        app.on_shutdown.append(self._close_sockets)
        app.router.add_get("/feed", self._relay)
        app.router.add_get("/report", self._report)
        app.router.add_post("/control", self._command)
        app.router.add_get("/{name:[^/]*}", self._file)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2)
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            while not stop.is_set():
                await asyncio.sleep(_TICK_S)
            if self._sockets:
                await asyncio.sleep(4 * _TICK_S)  # the service's last words reach the page
        finally:
            await runner.cleanup()

    async def _close_sockets(self, _: web.Application) -> None:
        await asyncio.gather(*(page.close(drain=False) for page in self._sockets))

    async def _file(self, request: web.Request) -> web.Response:
        path = self._files.get(request.match_info["name"] or "index.html")
        if path is None:
            raise web.HTTPNotFound
        return web.Response(
            body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8"
        )

    async def _report(self, _: web.Request) -> web.Response:
        scene = self.scene
        if not (scene and scene.report and Path(scene.report).is_file()):
            raise web.HTTPNotFound
        return web.Response(
            body=Path(scene.report).read_bytes(),
            content_type="text/html",
            headers={"Content-Security-Policy": _REPORT_POLICY},
        )

    async def _command(self, request: web.Request) -> web.Response:
        if self._remote is None:
            raise web.HTTPNotFound
        # A second guard beside Origin: no browser sends JSON to another site without asking first.
        if request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType
        reply = Reply(ok=True)
        try:
            await asyncio.to_thread(self._remote.send, parse_command(await request.read()))
        except (InputError, RunError) as error:
            reply = Reply(ok=False, error=str(error))
        return web.Response(body=msgspec.json.encode(reply), content_type="application/json")

    async def _relay(self, request: web.Request) -> web.WebSocketResponse:
        page = web.WebSocketResponse(timeout=0.2, compress=False, max_msg_size=1024)
        await page.prepare(request)
        asked = asyncio.Event()
        self._sockets.add(page)
        sending = asyncio.create_task(self._send(page, asked))
        try:
            async for message in page:
                if message.type != WSMsgType.TEXT:
                    break
                with suppress(msgspec.DecodeError):
                    answer = msgspec.json.decode(message.data, type=Answer)
                    if answer.action == "next":
                        asked.set()
                    else:
                        self._on_answer(answer)
        finally:
            self._sockets.discard(page)
            sending.cancel()
        return page

    async def _send(self, page: web.WebSocketResponse, asked: asyncio.Event) -> None:
        """One batch for each request, even an empty one: the page takes silence for a fault."""
        with self._connect() as subscriber, suppress(ConnectionError):
            feed = Feed(subscriber)
            while True:
                feed.drain()
                if asked.is_set():
                    asked.clear()
                    batch = {
                        "endpoint": subscriber.endpoint,
                        "messages": feed.take(),
                        "scene": self.scene,
                        "control": self._remote is not None,
                    }
                    await page.send_str(msgspec.json.encode(batch).decode())
                await asyncio.sleep(_TICK_S)
