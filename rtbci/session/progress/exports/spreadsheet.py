"""The history as CSV."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rtbci.files import replacing
from rtbci.session.progress.visits import Json

_ONLY_IN_JSON = ("runs", "erd_map", "reports")
_FORMULA_SIGNS = ("=", "+", "-", "@")


def write_spreadsheet(history: Json, path: Path) -> None:
    """One row for each visit or, for neurofeedback, for each run."""
    whose = {key: history[key] for key in ("folder", "participant", "simulated")}
    rows = [
        dict(_cells({k: v for k, v in visit.items() if k not in _ONLY_IN_JSON} | run | whose))
        for visit in history["visits"]
        for run in ([{"run": run} for run in visit["runs"]] if visit.get("runs") else [{}])
    ]
    fullest_first = sorted(rows, key=len, reverse=True)
    text = io.StringIO(newline="")
    writer = csv.DictWriter(text, list({name: 0 for row in fullest_first for name in row}))
    writer.writeheader()
    writer.writerows(rows)
    with replacing(path) as file:
        # The byte-order mark tells Excel the encoding.
        file.write(text.getvalue().encode("utf-8-sig", errors="replace"))


def _cells(values: Json, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each column's name and value. A class's name comes after a prefix, so it is no formula."""
    for key, value in values.items():
        name = prefix.rstrip("_") if key == "value" and "low" in values else prefix + key
        if isinstance(value, dict):
            yield from _cells(value, f"{name}_")
        elif isinstance(value, list):
            yield f"n_{name}", len(value)
        elif isinstance(value, str) and value.lstrip().startswith(_FORMULA_SIGNS):
            yield name, f"'{value}"  # a spreadsheet would run a note such as "=1+1"
        else:
            yield name, value
