"""Running rtbci, in this process or as its own, and waiting for it."""

import ctypes
import io
import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, redirect_stdout
from tempfile import TemporaryFile

import psutil
import pytest

from rtbci.cli.app import build_app
from tests.support.forks import Fork

DEADLINE = 60

ON_WINDOWS = sys.platform == "win32"
ON_WINE = ON_WINDOWS and hasattr(ctypes.windll.ntdll, "wine_get_version")

# Python expects a pipe of Windows 7 to keep an empty message that was polled, and Wine's do not.
uses_workers = pytest.mark.skipif(
    ON_WINE and sys.getwindowsversion() < (6, 2),
    reason="process pools hang while Wine poses as Windows 7; run `winecfg -v win10`",
)

_PRESS_CTRL_C = """
import ctypes, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
if not (kernel.AttachConsole(int(sys.argv[1])) and kernel.GenerateConsoleCtrlEvent(0, 0)):
    raise ctypes.WinError()
"""


def command_line(*arguments):
    return [sys.executable, "-m", "rtbci", *map(str, arguments)]


def start_rtbci(arguments, stdout, stderr, **popen):
    """Start a command that writes to these files. With `popen`, it gets a new interpreter."""
    if sys.platform == "linux" and not popen:
        return Fork(list(map(str, arguments)), stdout, stderr)
    popen.setdefault("env", os.environ | {"PYTHONUTF8": "1"})
    if ON_WINDOWS:  # It gets a hidden console of its own, since Ctrl-C reaches all that share one.
        popen["creationflags"] = subprocess.CREATE_NO_WINDOW
    return subprocess.Popen(command_line(*arguments), stdout=stdout, stderr=stderr, **popen)


def ask_to_end(process, posix_signal="SIGTERM"):
    """On Windows, a signal kills. So there it is always Ctrl-C, in the process's console."""
    if ON_WINDOWS:
        subprocess.run([sys.executable, "-c", _PRESS_CTRL_C, str(process.pid)], check=True)
    else:
        process.send_signal(getattr(signal, posix_signal))


@contextmanager
def frozen(process):
    """Keep a process from running, with any that it has started."""
    parent = psutil.Process(process.pid)
    family = [parent, *parent.children(recursive=True)]
    for member in family:
        member.suspend()
    try:
        yield
    finally:
        for member in family:
            member.resume()


def rtbci(*arguments, **popen):
    """Run a command to its end, in a process of its own."""
    with TemporaryFile("w+", encoding="utf-8") as out, TemporaryFile("w+", encoding="utf-8") as err:
        process = start_rtbci(arguments, out, err, **popen)
        try:
            status = process.wait(3 * DEADLINE)
        finally:
            process.kill()
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(arguments, status, out.read(), err.read())


def printed(*arguments):
    """Run a command in this process, which is quicker, and give its standard output."""
    with redirect_stdout(io.StringIO()) as output:
        build_app()(list(map(str, arguments)), standalone_mode=False)
    return output.getvalue()


def as_json(*arguments):
    return json.loads(printed(*arguments, "--json"))


def wait_for(condition, what="a condition", seconds=DEADLINE):
    started = time.monotonic()
    while not (result := condition()):
        waited = time.monotonic() - started
        assert waited < seconds, f"timed out waiting for {what}"
        time.sleep(min(0.002 + waited / 10, 0.025))
    return result


def settings(**protocol):
    return [f"--set=protocol.{key}={value}" for key, value in protocol.items()]


class Program:
    """`rtbci ARGUMENTS`, with both of its outputs gathered in `output`."""

    def __init__(self, *arguments):
        reading, writing = os.pipe()
        with os.fdopen(writing, "wb") as pipe:
            self.process = start_rtbci(arguments, pipe, pipe)
        self.output = ""
        self._grown = threading.Condition()
        self._reader = threading.Thread(target=self._read, args=[reading])
        self._reader.start()

    @property
    def url(self):
        return self.says(r"Open (http\S+)")[1]

    def says(self, pattern):
        with self._grown:
            found = self._grown.wait_for(lambda: re.search(pattern, self.output), DEADLINE)
        assert found, self.output
        return found

    def finish(self, status=0):
        assert self.process.wait(3 * DEADLINE) == status, self.output
        self._reader.join()
        assert "Traceback" not in self.output, self.output
        return self.output

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._reader.join()

    def _read(self, pipe):
        with os.fdopen(pipe, encoding="utf-8") as lines:
            for line in lines:
                with self._grown:
                    self.output += line
                    self._grown.notify_all()
