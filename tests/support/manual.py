"""The pages of the manual, and the commands on them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def pages():
    return [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def documented_commands(name):
    """The arguments of each command in the `sh` blocks of a page, without the program's name."""
    page = (ROOT / "docs" / name).read_text("utf-8")
    lines = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).replace("\\\n", "")
    return [shlex.split(line, comments=True)[1:] for line in lines.splitlines()]
