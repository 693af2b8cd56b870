"""The command that calibrates on a recording that was just made."""

import os
import shlex
import subprocess
from pathlib import Path

from rtbci.channels.stream_header import is_marker_stream
from rtbci.config.protocol import ProtocolConfig
from rtbci.config.schema import Config
from rtbci.session.capture import CUE_STREAM, Capture


def calibrate_command(
    path: Path,
    options: list[str],
    config: Config,
    protocol: ProtocolConfig | None,
    capture: Capture,
) -> str:
    """Quoted for this system's shell. `protocol` is None where another program gave the cues."""
    path = path.absolute() if str(path).startswith("-") else path
    words = ["rtbci", "calibrate", str(path), "-o", str(path.with_suffix(".rtbci")), *options]
    if protocol:
        if config.classes or protocol.classes != ProtocolConfig().classes:
            words += ["--classes", ",".join(f"{name}={name}" for name in protocol.classes)]
        if protocol.task < config.window:
            words += ["--window", f"{protocol.task:g}"]
        if any(track.number and is_marker_stream(track.stream.info) for track in capture.tracks):
            words += ["--set", f"trials.marker_stream={CUE_STREAM}"]
    words += ["--report", str(path.with_suffix(".html"))]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
