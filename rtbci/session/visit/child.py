"""Running an rtbci command that cannot outlive this process, however this process ends.

The child's standard input is a pipe that only we hold. The system closes it when we die, and
the child then stops as it would on Ctrl-C.
"""

import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path

_GRACE_SECONDS = 3.0
_LAST_WORDS_BYTES = 2000


class Child:
    """`rtbci WORDS`, in a process of its own."""

    def __init__(self, words: Sequence[str]) -> None:
        self._name = f"rtbci {words[0]}"
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - it lives until `close`
        self._process = subprocess.Popen(
            # With -P, nothing is imported from the working folder, which may hold a serial.py.
            [sys.executable, "-P", "-m", __name__, *words],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=subprocess.STDOUT,
            env=_environment(),
        )

    def failure(self) -> str | None:
        """Why it has ended; None while it runs."""
        if self._process.poll() is None:
            return None
        self._log.seek(max(self._log.seek(0, os.SEEK_END) - _LAST_WORDS_BYTES, 0))
        _, found, error = self._log.read().decode(errors="replace").rpartition("Error: ")
        return " ".join(error.split()) if found else f"`{self._name}` has ended."

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        with self._log:
            try:
                self._process.communicate(timeout=2 * _GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()


def _environment() -> dict[str, str]:
    environment = os.environ | {"PYTHONUTF8": "1"}
    source_folder = str(Path(__file__).parents[3])
    if sys.path[0] == source_folder:  # rtbci runs from its source, and may not be installed
        searched = (source_folder, environment.get("PYTHONPATH"))
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, searched))
    return environment


def _stop_with_parent(pipe: int) -> None:
    os.read(pipe, 1)
    signal.raise_signal(signal.SIGINT)
    time.sleep(_GRACE_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    # A shell starts its background jobs with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # On Windows, a pending read of the standard input would block the loading of libraries.
    tether = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_stop_with_parent, args=[tether], daemon=True).start()
    runpy.run_module("rtbci", run_name="__main__")
