"""CURVE keys: a folder of ZeroMQ certificates, for the daemon and for its clients."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import zmq
from zmq.utils import z85

from rtbci.errors import RtbciError
from rtbci.files import read_text

_POLL_MS = 100
_KEY = re.compile(
    r'^\s*(public|secret)-key\s*=\s*"([0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40})"', re.M
)


def generate_keys(folder: Path) -> None:
    """Write a key pair for the daemon and one for its clients. Existing keys are never replaced."""
    names = [f"{side}.{kind}" for side in ("server", "client") for kind in ("key", "key_secret")]
    if any((folder / name).exists() for name in names):
        raise RtbciError(f"{folder} holds keys already. Give another folder, or delete them first.")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for side in ("server", "client"):
            public, secret = (key.decode() for key in zmq.curve_keypair())
            text = f'metadata\ncurve\n    public-key = "{public}"\n'
            _create(folder / f"{side}.key", text, 0o644)
            _create(folder / f"{side}.key_secret", f'{text}    secret-key = "{secret}"\n', 0o600)
    except OSError as error:
        raise RtbciError(f"Cannot write keys to {folder}: {error.strerror}.") from error


def _create(path: Path, text: str, mode: int) -> None:
    with open(path, "x", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(text)


def _read_key(path: Path, kind: str) -> bytes:
    if not path.is_file():
        raise RtbciError(f"The key {path} is missing. Copy it there, or run `rtbci keygen`.")
    keys = dict(_KEY.findall(read_text(path, "key")))
    if kind not in keys:
        raise RtbciError(f"{path} holds no {kind} key. Make new keys with `rtbci keygen`.")
    return str(keys[kind]).encode()


def secure_server(socket: zmq.Socket[bytes], folder: Path) -> None:
    socket.curve_secretkey = _read_key(folder / "server.key_secret", "secret")
    socket.curve_server = True


def secure_client(socket: zmq.Socket[bytes], folder: Path) -> None:
    socket.curve_serverkey = _read_key(folder / "server.key", "public")
    socket.curve_publickey = _read_key(folder / "client.key_secret", "public")
    socket.curve_secretkey = _read_key(folder / "client.key_secret", "secret")


@contextmanager
def admitting(context: zmq.Context[zmq.Socket[bytes]], folder: Path) -> Iterator[None]:
    """Let only the holders of a folder's client keys connect to the context's secured sockets.

    This answers ZeroMQ's authentication protocol (RFC 27). pyzmq's own authenticator needs a kind
    of event loop that Python does not use on Windows.
    """
    paths = [path for path in folder.glob("*.key") if path.name != "server.key"]
    allowed = {_read_key(path, "public") for path in paths or [folder / "client.key"]}
    closing = threading.Event()

    def answer() -> None:
        while not closing.is_set():
            if requests.poll(_POLL_MS):
                version, number, _, _, _, mechanism, *credentials = requests.recv_multipart()
                # A socket without keys of its own asks too, and is meant to be open.
                is_known = mechanism == b"CURVE" and z85.encode(credentials[0]) in allowed
                status = b"200" if is_known or mechanism == b"NULL" else b"400"
                requests.send_multipart([version, number, status, b"", b"", b""])

    with context.socket(zmq.REP) as requests:
        requests.linger = 0
        requests.bind("inproc://zeromq.zap.01")
        thread = threading.Thread(target=answer, name="keys", daemon=True)
        thread.start()
        try:
            yield
        finally:
            closing.set()
            thread.join()
