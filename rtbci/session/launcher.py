"""A file that starts a command in a terminal when it is opened, for each system's desktop."""

import re
import shlex
from collections.abc import Sequence
from pathlib import PurePath

from rtbci.errors import RtbciError

MARK = "Written by rtbci shortcut."
_PROMPT = "Press Enter to close this window."


def launcher(platform: str, folder: PurePath, command: Sequence[str]) -> tuple[str, bytes]:
    """The suffix and the content. After an error, the terminal stays open to be read."""
    if any(re.search(r"[\0-\x1f]", word) for word in (str(folder), *command)):
        raise RtbciError("A launcher cannot hold a line break or a tab. Leave it out.")
    if platform == "win32":
        return ".cmd", _batch_file(folder, command).encode()
    script = f"cd {shlex.quote(str(folder))} && {shlex.join(command)}"
    script += f" || {{ echo {_PROMPT}; read line; }}"
    if platform == "darwin":
        return ".command", f"#!/bin/sh\n# {MARK}\n{script}\n".encode()
    return ".desktop", _desktop_entry(f"rtbci {folder.name}".strip(), script).encode()


def _batch_file(folder: PurePath, command: Sequence[str]) -> str:
    def quoted(word: str) -> str:
        # Backslashes before a quotation mark count in pairs, and a doubled mark is a literal one.
        doubled = re.sub(r'(\\+)(?="|$)', r"\1\1", word)
        return '"' + doubled.replace('"', '""').replace("%", "%%") + '"'

    lines = (
        "@echo off",
        f"rem {MARK}",
        "chcp 65001 >nul",  # The lines below are UTF-8.
        f'pushd "{str(folder).replace("%", "%%")}"',  # Unlike cd, it takes a network path.
        "if errorlevel 1 (pause & exit /b 1)",
        " ".join(map(quoted, command)),
        "if errorlevel 1 pause",
    )
    return "\r\n".join(lines) + "\r\n"


def _desktop_entry(name: str, script: str) -> str:
    """Escaped as the Desktop Entry Specification says: for its Exec key, and again as a string."""
    argument = re.sub(r'["`$\\]', r"\\\g<0>", script).replace("%", "%%")
    lines = ("[Desktop Entry]", f"# {MARK}", "Type=Application", f"Name={name}", "Terminal=true")
    return "\n".join([*lines, f'Exec=/bin/sh -c "{argument}"', ""]).replace("\\", "\\\\")
