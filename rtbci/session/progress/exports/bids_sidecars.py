"""Putting right what MNE-BIDS guesses about an export, and marking a simulated person."""

import csv
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mne_bids import BIDSPath

from rtbci.files import read_text, replacing
from rtbci.session.progress.exports.snirf_file import FITTED_POSITIONS

_ID = "participant_id"
_SIMULATED = "Simulated data, or a recording that was played in. No person sat through this run."
_SIMULATED_COLUMN = {
    "Description": "Whether the signals were simulated, or played in from a recording.",
    "Levels": {"yes": "Simulated or played in", "no": "Recorded from a person"},
}


def exported_seconds(target: BIDSPath) -> float | None:
    """How much of a recording the data set holds, or None if it lacks that recording."""
    if not target.fpath.exists():
        return None
    try:
        return float(
            json.loads(target.fpath.with_suffix(".json").read_bytes())["RecordingDuration"]
        )
    except (OSError, ValueError, KeyError, TypeError):
        return float("inf")  # someone has reworked it, and their work must stay


def correct_sidecars(target: BIDSPath, simulated: bool) -> None:
    # MNE-BIDS names the maker of the file format. The stream does not say who made the device.
    about = {"Manufacturer": "n/a"} | ({"TaskDescription": _SIMULATED} if simulated else {})
    _update(target.fpath.with_suffix(".json"), about)
    if target.datatype == "nirs":
        fitted = {
            "NIRSCoordinateSystem": "Other",
            "NIRSCoordinateSystemDescription": FITTED_POSITIONS,
        }
        for path in target.directory.glob("*_coordsystem.json"):
            _update(path, fitted)


@contextmanager
def keeping_participant(target: BIDSPath, simulated: bool) -> Iterator[None]:
    """MNE-BIDS blanks a participant's row, so this puts back what the lab had filled in."""
    table, subject = Path(target.root, "participants.tsv"), f"sub-{target.subject}"
    filled = next((row for row in _read_rows(table) if row.get(_ID) == subject), {})
    yield
    own = filled | {"simulated": "yes" if simulated else "no"}
    rows = [row | own if row[_ID] == subject else row for row in _read_rows(table)]
    text = io.StringIO(newline="")
    columns = list({name: None for row in rows for name in row})
    writer = csv.DictWriter(text, columns, restval="n/a", delimiter="\t", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    with replacing(table) as file:
        file.write(text.getvalue().encode())
    _update(table.with_suffix(".json"), {"simulated": _SIMULATED_COLUMN})


def _read_rows(table: Path) -> list[dict[str, str]]:
    text = read_text(table, "table of participants") if table.exists() else ""
    return list(csv.DictReader(io.StringIO(text), delimiter="\t", restval="n/a"))


def _update(sidecar: Path, entries: dict[str, Any]) -> None:
    content = json.loads(sidecar.read_bytes()) | entries
    with replacing(sidecar) as file:
        file.write(json.dumps(content, indent=4, ensure_ascii=False).encode() + b"\n")
