"""The command to run after a recording or a visit, quoted for this system's shell."""

import os
import re
import shlex
import subprocess
from pathlib import Path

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


def command_line(*words: str | Path) -> str:
    """A path that begins like a flag is spelled out in full."""
    spelled = [
        str(word.absolute() if isinstance(word, Path) and str(word).startswith("-") else word)
        for word in ("rtbci", *words)
    ]
    return subprocess.list2cmdline(spelled) if os.name == "nt" else shlex.join(spelled)
