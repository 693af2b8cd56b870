"""Starting rtbci as a fork of a process that has already imported it.

Importing takes most of the processor time of a short command. A fork is still a process of its own,
with its own sockets, signals and exit status, and it runs `python -m rtbci` from its first line.
"""

import atexit
import gc
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_ANY_MODEL = _ROOT / "tests" / "fixtures" / "model-v2" / "hybrid.rtbci"
_IMPORTED_FOR = {
    "simulate": ("rtbci.simulator.live",),
    "console": ("rtbci.console.server",),
    "record": ("rtbci.console.server", "rtbci.session.single_run"),
    "session": ("rtbci.console.server", "rtbci.session.visit.guide", "calibration.procedure"),
}
"""What a command loads beyond the daemon. A module that is missing here only costs time."""
_LONGEST_REQUEST = 1 << 20


class Fork:
    """`rtbci WORDS`, with as much of the interface of `subprocess.Popen` as the tests use."""

    def __init__(self, words, stdout, stderr):
        self.args, self.returncode = words, None
        request = {"words": words, "cwd": str(Path.cwd()), "path": sys.path, "env": {**os.environ}}
        self._reports, theirs = os.pipe()
        files = [stdout.fileno(), stderr.fileno(), theirs]
        socket.send_fds(_server(), [json.dumps(request).encode()], files)
        os.close(theirs)
        self.pid = _receive(self._reports)

    def poll(self):
        with suppress(subprocess.TimeoutExpired):
            return self.wait(0)

    def wait(self, timeout=None):
        if self.returncode is None:
            if not select.select([self._reports], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired(self.args, timeout)
            self.returncode = _receive(self._reports)
            os.close(self._reports)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _send(pipe, number):
    os.write(pipe, b"%16d" % number)


def _receive(pipe):
    return int(os.read(pipe, 16))


@cache
def _server():
    """A connection to this process's own server, which ends when the connection closes."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-m", __name__, str(theirs.fileno())],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            cwd=_ROOT,
            env=os.environ | {"PYTHONUTF8": "1"},
        )
    atexit.register(lambda: ours.close() or process.wait())
    return ours


def _preload():
    """Nothing here may start a thread or use LSL, since neither survives a fork."""
    import_module("rtbci.cli.app").build_app()
    import_module("rtbci.service.daemon")
    import_module("rtbci").load_model(_ANY_MODEL)  # This starts Numba.


def _serve(connection):
    """Returns only in a fork, with its request. A parent between us reports how that fork ends."""
    while True:
        message, files, _, _ = socket.recv_fds(connection, _LONGEST_REQUEST, 3)
        if not message:
            os._exit(0)
        request = json.loads(message)
        for module in _IMPORTED_FOR.get(request["words"][0], ()):
            import_module(module)
        gc.freeze()
        if os.fork() == 0:
            break
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        for file in files:
            os.close(file)
    connection.close()
    stdout, stderr, reports = files
    if pid := os.fork():
        try:
            os.close(stdout)
            os.close(stderr)
            _send(reports, pid)
            _send(reports, os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
        finally:
            os._exit(0)
    os.dup2(stdout, 1)
    os.dup2(stderr, 2)
    # The inherited streams remember whether the server's files could seek.
    sys.stdout = os.fdopen(1, "w", closefd=False)
    sys.stderr = os.fdopen(2, "w", buffering=1, closefd=False)
    for file in files:
        os.close(file)
    return request


if __name__ == "__main__":
    gc.disable()
    _preload()
    request = _serve(socket.socket(fileno=int(sys.argv[1])))
    gc.enable()
    os.chdir(request["cwd"])
    os.environ.clear()
    os.environ.update(request["env"])
    sys.dont_write_bytecode = "PYTHONDONTWRITEBYTECODE" in os.environ
    sys.path[:], sys.argv[1:] = request["path"], request["words"]
    runpy.run_module("rtbci", run_name="__main__")
