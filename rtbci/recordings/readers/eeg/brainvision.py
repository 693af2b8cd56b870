"""BrainVision: a header, a marker file and the samples. Any of the three may be given."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import mne

from rtbci.channels.units import unit_scale
from rtbci.data import Recording
from rtbci.errors import RtbciError
from rtbci.files import decode_text
from rtbci.recordings.readers.mne_raw import Storage, from_raw, named_as, quietly
from rtbci.recordings.remarks import Remarks

_UNIT = re.compile(r"^Ch([0-9]+)=(?:[^,\n]*,){3}([^,\r\n]*)", re.MULTILINE)
_FIRST_MARKER = re.compile(rb"^Mk[0-9]+=([^,]*),[^,]*,([0-9]+)", re.MULTILINE)


def read_brainvision(path: Path) -> list[Recording]:
    header = _part(path, ".vhdr") if path.suffix.lower() in (".eeg", ".vmrk") else path
    text = decode_text(_existing(header, path).read_bytes())
    with quietly() as remarks, ExitStack() as aliases:
        samples, markers = _parts(header, text, remarks)
        samples = _existing(samples or _part(header, ".eeg"), path)
        if markers and not markers.is_file():
            remarks.note(f"Its marker file {markers.name} is missing, so it has no cues or pauses.")
            markers = None
        cues = aliases.enter_context(named_as(markers, ".vmrk")) if markers else None
        raw = mne.io.read_raw_brainvision(
            aliases.enter_context(named_as(header, ".vhdr")),
            overrides={"data_fname": samples, "marker_fname": cues or False},
        )
        if cues:
            remarks.add_dropped_events(raw, cues)
        # MNE takes a first marker of this type for the start, wherever it lies.
        first = _FIRST_MARKER.search(markers.read_bytes()) if markers else None
        if first and first[1] == b"New Segment" and int(first[2]) > 1:
            raw.annotations.append((int(first[2]) - 1) / raw.info["sfreq"], 0, "New Segment/")
        return [from_raw(raw, path, remarks, _storage(raw, text))]


def _part(path: Path, suffix: str) -> Path:
    """The file beside `path` that has its stem and this suffix, in either letter case."""
    usual, capitals = (path.absolute().with_suffix(s) for s in (suffix, suffix.upper()))
    return capitals if capitals.is_file() and not usual.is_file() else usual


def _named_part(header: Path, text: str, key: str) -> Path | None:
    """The file that the header names or, if the files were renamed, the one beside it."""
    found = re.search(rf"^{key} *= *(.*\S)", text, re.MULTILINE | re.IGNORECASE)
    if not found:
        return None
    named = header.absolute().parent / found[1].replace("$b", header.stem)
    sibling = _part(header, named.suffix.lower())
    return sibling if sibling.is_file() and not named.is_file() else named


def _parts(header: Path, text: str, remarks: Remarks) -> tuple[Path | None, Path | None]:
    """The samples and the markers.

    Renaming the three files leaves the old name in the header, and the next recording may take
    that name. So samples of the header's own name win, and their markers with them.
    """
    parts, is_renamed = [], False
    for key in ("DataFile", "MarkerFile"):
        named = _named_part(header, text, key)
        own = named and _part(header, named.suffix.lower())
        if named and own and own.is_file() and not own.samefile(named):
            is_renamed |= key == "DataFile"
            remarks.note(
                f"Its header names {named.name}, but {own.name} lies beside it, as after renaming. "
                f"{(own if is_renamed else named).name} is read. If that is wrong, correct {key} "
                f"in {header.name} and move the other file away."
            )
            named = own if is_renamed else named
        elif named and is_renamed and named != own:
            remarks.note(f"Its markers come from {named.name}, which may be another recording's.")
        parts.append(named)
    return parts[0], parts[1]


def _existing(part: Path, given: Path) -> Path:
    if not part.is_file():
        raise RtbciError(
            f"{given} needs {part}, which is missing. Keep the .vhdr, .vmrk and .eeg files "
            "together."
        )
    return part


def _storage(raw: Any, header: str) -> list[Storage]:
    """Each channel's unit. MNE neither scales a unit that it cannot spell, nor calls it EEG."""
    units = {int(number): unit for number, unit in _UNIT.findall(header)}
    storage, sixteen_bit = [], raw.orig_format == "short"
    for number, entry in enumerate(raw.info["chs"], 1):
        unit = units.get(number) or "uV"
        if entry["range"] == 1 and unit != "V":
            storage.append(Storage(unit, 1.0, entry["cal"] if sixteen_bit else None))
            if unit_scale(unit, "eeg"):
                raw.set_channel_types({entry["ch_name"]: "eeg"})
        else:
            step = 1e6 * entry["cal"] * entry["range"]
            storage.append(Storage(step=step if sixteen_bit else None))
    return storage
