"""Formats that labs bring and rtbci does not read: what each is, and what to give instead."""

import re
from pathlib import Path
from typing import NamedTuple

from rtbci.errors import RtbciError


class _Unread(NamedTuple):
    what: str
    remedy: str
    suffixes: tuple[str, ...]
    signature: str | None = None
    """A regular expression that is found near the start of such a file."""


_OXYSOFT = (
    "In OxySoft, export the measurement as SNIRF. A version that cannot do so needs Artinis's "
    "oxysoft2matlab, which writes SNIRF from the .oxy3, .oxy4 or .oxy5 file."
)
_TO_SNIRF = "Export or convert it to SNIRF, for example with {}."
_THROUGH_MNE = (
    "Export it as EDF or BrainVision, or read it with mne.io.read_raw and save it as FIF."
)
_WORKBOOK = (
    "Give the file that the device wrote, or export SNIRF (fNIRS, as from OxySoft) or EDF (EEG) "
    "from its program. A sheet of EEG with a column of times can be saved as CSV."
)
_UNREAD = (
    _Unread("an Artinis OxySoft recording", _OXYSOFT, (".oxy3", ".oxy4", ".oxy5", ".oxyproj")),
    _Unread("a text export of Artinis OxySoft", _OXYSOFT, (), r"(?i)oxysoft export|O2Hb.*HHb"),
    _Unread("a spreadsheet workbook", _WORKBOOK, (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")),
    _Unread(
        "a Shimadzu recording in the device's own format",
        "Export it as text in the device's program, and give that .TXT file.",
        (".omm",),
    ),
    _Unread(
        "the list of tasks that a Shimadzu device writes beside a recording",
        "Give the .TXT export, which holds the samples and the marks.",
        (),
        r"(?i)\.OMM\b",
    ),
    _Unread(
        "a table that fnirSoft exported",
        "Give the .nir file that was recorded, or export SNIRF from fnirSoft.",
        (),
        r"(?i)fnirsoft\W+exported",
    ),
    _Unread("an ISS BOXY recording", _TO_SNIRF.format("MNE-NIRS"), (), r"BOXY\.EXE"),
    _Unread(
        "a Spectratech OEG export",
        _TO_SNIRF.format("a toolbox that reads it"),
        (),
        r"\[Start/Stop Time\]",
    ),
    _Unread("a Gowerlabs LUMO recording", _TO_SNIRF.format("lumomat"), (".lumo", ".lufr")),
    _Unread("a Neuroscan or ANT recording", _THROUGH_MNE, (".cnt",)),
    _Unread("an EGI recording", _THROUGH_MNE, (".mff",)),
    _Unread("a Curry recording", _THROUGH_MNE, (".cdt",)),
    _Unread("an OpenViBE recording", "Convert it to CSV or GDF with OpenViBE.", (".ov",)),
)


def refuse_if_unread(path: Path, start: str = "") -> None:
    """Name the format of a file, by its suffix or by the text that it starts with."""
    for known in _UNREAD:
        is_found = known.signature and re.search(known.signature, start)
        if is_found or path.suffix.lower() in known.suffixes:
            raise RtbciError(f"{path} is {known.what}, which rtbci does not read. {known.remedy}")
