"""The server's guards, tried on a server of the test's own."""

import asyncio
import http.client
import socket
import struct
from types import MappingProxyType
from urllib.parse import urlsplit

import aiohttp
import pytest

from rtbci.console.server import serve
from rtbci.errors import RtbciError
from rtbci.session.viewer import Viewer
from tests.support.programs import ON_WINDOWS

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


class Echo:
    pages = MappingProxyType({"/": "console.html"})

    async def run(self):
        await asyncio.Future()

    def join(self, viewer):
        viewer.send({"type": "hello"})

    def leave(self, viewer):
        pass

    async def receive(self, viewer, message):
        viewer.send(message)


@pytest.fixture(scope="module")
def url():
    with serve(Echo()) as site:
        yield urlsplit(site.url)


def get(url, target, **headers):
    connection = http.client.HTTPConnection(url.hostname, url.port, timeout=20)
    try:
        connection.request("GET", target, headers=headers)
        with connection.getresponse() as response:
            return response
    finally:
        connection.close()


@pytest.mark.parametrize(
    ("path", "headers", "welcome"), [("/", {}, 200), ("/socket", UPGRADE, 101)]
)
def test_only_the_right_token_host_and_origin_get_in(url, path, headers, welcome):
    target = f"{path}?{url.query}"
    assert get(url, target, Origin=f"http://{url.netloc}", **headers).status == welcome
    assert get(url, target, Host=f"localhost:{url.port}", **headers).status == welcome
    for query in ("", "?token=", "?token=wrong", "?token=%C3%A9", f"?{url.query[:-1]}"):
        assert get(url, path + query, **headers).status == 403
    for host in ("other.test", f"127.0.0.1.other.test:{url.port}"):
        assert get(url, target, Host=host, Origin=f"http://{host}", **headers).status == 403
    for origin in ("http://other.test", "null", f"http://127.0.0.1:{url.port + 1}"):
        assert get(url, target, Origin=origin, **headers).status == 403


def test_pages_cannot_be_framed_and_only_assets_are_open(url):
    assert "frame-ancestors 'none'" in get(url, f"/?{url.query}").headers["Content-Security-Policy"]
    assert get(url, "/static/style.css").status == 200
    assert get(url, "/static/console.html").status == 404
    assert get(url, "/static/..%2Fserver.py").status == 404


def test_each_start_has_a_new_token(url):
    with serve(Echo()) as site:
        assert get(urlsplit(site.url), f"/?{url.query}").status == 403


def test_a_busy_port_is_named(url):
    with pytest.raises(RtbciError, match="--port"), serve(Echo(), url.port):
        pass


def test_malformed_requests_are_ignored(url):
    async def converse():
        async with (
            aiohttp.ClientSession() as session,
            session.ws_connect(url._replace(path="/socket").geturl()) as socket,
        ):
            for text in ("{", "[1]", "[" * 4000, '{"type": "fine"}'):
                await socket.send_str(text)
            return [(await socket.receive_json())["type"] for _ in range(2)]

    assert asyncio.run(converse()) == ["hello", "fine"]


def test_a_page_that_does_not_read_is_cut_off_and_not_buffered_for():
    viewer = Viewer("console")
    for _ in range(5000):
        viewer.send({})
    assert viewer.outbox.qsize() < 1100
    assert viewer.outbox.get_nowait() is None


def test_connections_that_a_browser_drops_at_once_leave_the_server_listening():
    reset_on_close = struct.pack("hh" if ON_WINDOWS else "ii", 1, 0)
    with serve(Echo()) as site:
        url = urlsplit(site.url)
        for _ in range(50):
            with socket.create_connection((url.hostname, url.port)) as dropped:
                dropped.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, reset_on_close)
        assert get(url, f"/?{url.query}").status == 200
