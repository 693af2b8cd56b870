"""An output: `rtbci run -m MODEL --output logbook=commands.csv`."""

import csv
from pathlib import Path
from typing import Any

_COLUMNS = ("t", "action", "label", "expires_in")


class Logbook:
    """Adds each command to a CSV file. A stimulator's output would write to its port instead."""

    topics = ("command",)

    def __init__(self, setting: str) -> None:
        path = Path(setting or "commands.csv")
        self._file = path.open("a", buffering=1, encoding="utf-8", newline="")
        self._writer = csv.writer(self._file)
        if not self._file.tell():
            self._writer.writerow(_COLUMNS)

    def send(self, topic: str, message: dict[str, Any]) -> None:
        # A real device must stop by itself after `expires_in` seconds, unless a "hold" renews it.
        self._writer.writerow(message[column] for column in _COLUMNS)

    def close(self) -> None:
        self._file.close()
