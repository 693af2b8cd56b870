"""The command to run after a recording or a visit, quoted for this system's shell."""

import os
import re
import shlex
import subprocess
from pathlib import Path

from rtbci.channels.streams.stream_header import is_marker_stream
from rtbci.config.protocol import ProtocolConfig
from rtbci.session.capture import CUE_STREAM, Capture

_NUMBERED = re.compile(r"(.*run[ _-]?)([0-9]*)(.*)", re.IGNORECASE)
_SAME_SITTING_SECONDS = 2 * 3600


def earlier_runs(path: Path) -> list[Path]:
    """For run3.xdf, the run1.xdf and run2.xdf of this sitting.

    Only a number after "run" counts: p01.xdf and p02.xdf may well be two people.
    """
    if not (name := _NUMBERED.fullmatch(path.name)) or not path.exists():
        return []
    since, found = path.stat().st_mtime - _SAME_SITTING_SECONDS, []
    for other in path.parent.iterdir():
        match = _NUMBERED.fullmatch(other.name)
        if match and match.group(1, 3) == name.group(1, 3) and other.is_file():
            number = int(match[2] or 0)
            if number < int(name[2] or 0) and other.stat().st_mtime > since:
                found.append((number, other))
    return [other for _, other in sorted(found)]


def calibrate_command(
    path: Path,
    options: list[str],
    protocol: ProtocolConfig | None,
    capture: Capture,
) -> str:
    """`protocol` is None where another program gave the cues."""
    config = capture.config
    path = path.absolute() if str(path).startswith("-") else path
    words = ["rtbci", "calibrate", *map(str, [*earlier_runs(path), path])]
    words += ["-o", str(path.with_suffix(".rtbci")), *options]
    if protocol:
        if config.classes or protocol.classes != ProtocolConfig().classes:
            words += ["--classes", ",".join(f"{name}={name}" for name in protocol.classes)]
        if protocol.task < config.window:
            words += ["--window", f"{protocol.task:g}"]
        if any(track.number and is_marker_stream(track.stream.info) for track in capture.tracks):
            words += ["--set", f"trials.marker_stream={CUE_STREAM}"]
    words += ["--report", str(path.with_suffix(".html"))]
    return _quoted(words)


def progress_command(folder: Path) -> str:
    folder = folder.absolute() if str(folder).startswith("-") else folder
    return _quoted(["rtbci", "progress", str(folder)])


def _quoted(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
