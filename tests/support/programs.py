"""Real rtbci processes and a real browser."""

import os
import re
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

PATIENCE = 60
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        yield browser
        browser.close()


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def settings(**protocol):
    return [f"--set=protocol.{key}={value}" for key, value in protocol.items()]


class Program:
    """`rtbci ARGUMENTS`, with both of its outputs gathered in `output`."""

    def __init__(self, *arguments):
        self.process = subprocess.Popen(
            [sys.executable, "-m", "rtbci", *map(str, arguments)],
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
            found = self._grown.wait_for(lambda: re.search(pattern, self.output), PATIENCE)
        assert found, self.output
        return found

    def finish(self, status=0):
        assert self.process.wait(3 * PATIENCE) == status, self.output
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
