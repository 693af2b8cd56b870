"""A small web server that only this machine's operator can use.

Any page open in the same browser can send requests to a loopback port. So the Host header must
name loopback (against DNS rebinding), the Origin must be our own, and pages and the socket need
a token that is new at each start.
"""

import asyncio
import contextlib
import json
import secrets
import socket
import threading
from collections.abc import Callable, Coroutine, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path, PurePosixPath
from typing import Protocol

from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler

from rtbci.errors import RtbciError
from rtbci.session.viewer import Message, Viewer

_STATIC = Path(__file__).with_name("static")
_CONTENT_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_LOOPBACK_NAMES = ("127.0.0.1", "localhost")
_MAX_REQUEST_BYTES = 8192
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    # An isolated page gets a finer performance.now(), which stamps the cues.
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Embedder-Policy": "require-corp",
}
_DOCUMENT_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
)
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>rtbci {name}</title>
<link rel="icon" href="/static/icon.svg">
<link rel="stylesheet" href="/static/style.css">
<script type="module" src="/static/{script}"></script>
</head>
<body>
{body}</body>
</html>
"""


class Backend(Protocol):
    """What the pages talk to. Every method is called on the server's event loop."""

    @property
    def pages(self) -> Mapping[str, str | Callable[[Mapping[str, str]], str]]:
        """For each path, the file in static/ with its body, whose script has the same name.

        A function in its place makes a whole document without scripts. It is called in a thread,
        with the address's query.
        """

    async def run(self) -> None:
        """Work until cancelled."""

    def join(self, viewer: Viewer) -> None: ...

    def leave(self, viewer: Viewer) -> None: ...

    async def receive(self, viewer: Viewer, message: Message) -> None: ...


class Site:
    """A running server."""

    def __init__(self, url: str, running: Future[None]) -> None:
        self.url = url
        """Address of the first page, with the token."""
        self._running = running

    def wait(self, until: threading.Event | None = None) -> None:
        """Block until the event or Ctrl-C. Raises whatever ends the backend."""
        until = until or threading.Event()
        # Windows delivers Ctrl-C only between waits.
        while not until.wait(0.2):
            if self._running.done():
                return self._running.result()
        return None


@contextlib.contextmanager
def serve(backend: Backend, port: int = 0) -> Iterator[Site]:
    """Serve on loopback from a thread. Port 0 takes a free one."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise RtbciError(
            f"Cannot serve on port {port}: it is in use or not allowed. "
            "Give another --port, or leave it out to get a free one."
        ) from error
    token = secrets.token_urlsafe(18)
    stop: Future[None] = Future()
    with listener, ThreadPoolExecutor(1, "console") as pool:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/?token={token}"
        running = pool.submit(_run_loop, _Server(backend, token).run(listener, stop))
        try:
            yield Site(url, running)
        finally:
            stop.set_result(None)
        running.result()


def _run_loop(main: Coroutine[None, None, None]) -> None:
    # Windows' default loop stops listening for good if a browser drops a connection unaccepted.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(main)


class _Server:
    def __init__(self, backend: Backend, token: str) -> None:
        self._backend = backend
        self._token = token.encode()
        self._viewers: set[Viewer] = set()
        self._assets = {path.relative_to(_STATIC).as_posix(): path for path in _STATIC.rglob("*")}

    async def run(self, listener: socket.socket, stop: Future[None]) -> None:
        app = web.Application(middlewares=[self._guard])
        app.router.add_get("/socket", self._socket)
        app.router.add_get("/static/{name:.+}", self._asset, name="asset")
        for path in self._backend.pages:
            app.router.add_get(path, self._page)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1.0)
        await runner.setup()
        working = asyncio.create_task(self._backend.run())
        try:
            await web.SockSite(runner, listener).start()
            await asyncio.wait([working, asyncio.wrap_future(stop)], return_when="FIRST_COMPLETED")
        finally:
            working.cancel()
            await asyncio.wait([working])
            for viewer in self._viewers:
                viewer.outbox.put_nowait(None)
            await runner.cleanup()
        if not working.cancelled():
            working.result()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        if host.partition(":")[0].lower() not in _LOOPBACK_NAMES:
            raise web.HTTPForbidden(text="rtbci answers only at 127.0.0.1 and localhost.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="rtbci takes no requests from other pages.")
        given = request.query.get("token", "").encode(errors="replace")
        is_asset = request.match_info.route.name == "asset"
        if not is_asset and not secrets.compare_digest(given, self._token):
            raise web.HTTPForbidden(
                text="This address is incomplete or from an earlier start. "
                "Open the one that rtbci printed in the terminal."
            )
        return await handler(request)

    async def _page(self, request: web.Request) -> web.Response:
        page = self._backend.pages[request.path]
        if isinstance(page, str):
            return _response(_html(PurePosixPath(page)), "text/html")
        try:
            response = _response(await asyncio.to_thread(page, request.query), "text/html")
        except RtbciError as error:
            response = _response(str(error), "text/plain")
        response.headers["Content-Security-Policy"] = _DOCUMENT_POLICY
        return response

    async def _asset(self, request: web.Request) -> web.Response:
        path = self._assets.get(request.match_info["name"])
        if path is None or path.suffix not in _CONTENT_TYPES:
            raise web.HTTPNotFound
        return _response(path.read_text("utf-8"), _CONTENT_TYPES[path.suffix])

    async def _socket(self, request: web.Request) -> web.WebSocketResponse:
        channel = web.WebSocketResponse(max_msg_size=_MAX_REQUEST_BYTES, compress=False, timeout=1)
        await channel.prepare(request)
        viewer = Viewer(request.query.get("view", ""))
        sending = asyncio.create_task(_send(viewer, channel))
        self._viewers.add(viewer)
        self._backend.join(viewer)
        try:
            async for frame in channel:
                if frame.type is WSMsgType.TEXT and (message := _parse(frame.data)):
                    await self._backend.receive(viewer, message)
        finally:
            self._viewers.discard(viewer)
            self._backend.leave(viewer)
            sending.cancel()
        return channel


async def _send(viewer: Viewer, channel: web.WebSocketResponse) -> None:
    with contextlib.suppress(ConnectionError):
        while (text := await viewer.outbox.get()) is not None:
            await channel.send_str(text)
        await channel.close()


def _parse(text: str) -> Message | None:
    try:
        message = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return message if isinstance(message, dict) else None


def _html(page: PurePosixPath) -> str:
    body = (_STATIC / page).read_text("utf-8")
    return _PAGE.format(name=page.stem, script=page.with_suffix(".js"), body=body)


def _response(text: str, content_type: str) -> web.Response:
    return web.Response(text=text, content_type=content_type, headers=_HEADERS)
