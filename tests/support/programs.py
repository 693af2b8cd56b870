"""Running rtbci, in this process or as its own, and waiting for it."""

import io
import os
import re
import subprocess
import sys
import threading
import time
from contextlib import redirect_stdout

import pytest

from rtbci.cli.app import build_app

DEADLINE = 60

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def command_line(*arguments):
    return [sys.executable, "-m", "rtbci", *map(str, arguments)]


def rtbci(*arguments, **options):
    """Run a command to its end, in a process of its own."""
    command = command_line(*arguments)
    return subprocess.run(command, capture_output=True, text=True, timeout=3 * DEADLINE, **options)


def printed(*arguments):
    """Run a command in this process, which is quicker, and give its standard output."""
    with redirect_stdout(io.StringIO()) as output:
        build_app()(list(map(str, arguments)), standalone_mode=False)
    return output.getvalue()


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
        self.process = subprocess.Popen(
            command_line(*arguments),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            env=os.environ | {"PYTHONUTF8": "1"},
        )
        self.output = ""
        self._grown = threading.Condition()
        self._reader = threading.Thread(target=self._read)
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

    def _read(self):
        with self.process.stdout as lines:
            for line in lines:
                with self._grown:
                    self.output += line
                    self._grown.notify_all()
