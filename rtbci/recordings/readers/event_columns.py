"""Classes that a list of events gives in further columns, and not in the events' names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rtbci.cues.markers.patterns import marker_text
from rtbci.data import Marker
from rtbci.limits import MAX_CLASSES
from rtbci.recordings.remarks import Remarks


def classes_in_columns(
    events: Sequence[Marker], columns: Mapping[str, Sequence[Any]], remarks: Remarks
) -> list[Marker]:
    """The markers that each labelled column gives. A column has a value for each event.

    A column of ones and zeros gives its label wherever it is one. A column of a few words or whole
    numbers gives its label and its value, as in "Condition/2".
    """
    markers = []
    for label, column in columns.items():
        filled = [
            (e, text) for e, value in zip(events, column, strict=True) if (text := _text(value))
        ]
        levels = {text for _, text in filled}
        is_measure = any(re.fullmatch(r"-?[0-9]*\.[0-9e+-]+", level) for level in levels)
        if levels <= {"0", "1"}:
            markers += [replace(event, text=label) for event, text in filled if text == "1"]
        elif 1 < len(levels) <= min(len(filled) / 2, MAX_CLASSES) and not is_measure:
            markers += [replace(event, text=f"{label}/{text}") for event, text in filled]
        else:
            remarks.leave_out("part", label, "a column of the events that gives no class")
    return markers


def _text(value: Any) -> str:
    """A cell as a marker's text, which is empty where the event has no single value."""
    if value is None or np.size(value) != 1:
        return ""
    value = np.ravel(value).tolist()[0]
    text = marker_text([int(value) if isinstance(value, bool) else value])
    return "" if text in ("nan", "n/a") else text
