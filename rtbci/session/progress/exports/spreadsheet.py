"""The history as CSV."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rtbci.files import replacing
from rtbci.session.progress.visits import Json


def write_spreadsheet(history: Json, path: Path) -> None:
    """One row for each visit or, for neurofeedback, for each run."""
    rows = [
        dict(_cells({key: value for key, value in visit.items() if key != "runs"} | run))
        for visit in history["visits"]
        for run in ([{"run": run} for run in visit["runs"]] if visit.get("runs") else [{}])
    ]
    fullest_first = sorted(rows, key=len, reverse=True)
    text = io.StringIO(newline="")
    writer = csv.DictWriter(text, list({name: 0 for row in fullest_first for name in row}))
    writer.writeheader()
    writer.writerows(rows)
    with replacing(path) as file:
        # The mark tells Excel the encoding.
        file.write(text.getvalue().encode("utf-8-sig", errors="replace"))


def _cells(values: Json, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A user's words never begin a cell, where a spreadsheet would take them for a formula."""
    for key, value in values.items():
        name = prefix.rstrip("_") if key == "value" and "low" in values else prefix + key
        if isinstance(value, dict):
            yield from _cells(value, f"{name}_")
        elif isinstance(value, list):
            yield f"n_{name}", len(value)
        else:
            yield name, value
