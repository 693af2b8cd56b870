"""The launcher is run as the desktop would run it, on a command that tells what it was given."""

import configparser
import json
import re
import subprocess
import sys

import pytest

from rtbci.errors import RtbciError
from rtbci.session.launcher import launcher
from tests.support.programs import ON_WINDOWS, ON_WINE, printed, rtbci

TELL = "import json, os, sys; print(json.dumps([os.getcwd(), *sys.argv[1:]]))"
WORDS = ["--board", "cyton --set serial_port=COM3", "100% & $HOME's", 'say "x"', "C:\\keys\\"]


def exec_line(path):
    """The program and arguments of a desktop entry, read as its specification says."""
    entry = configparser.ConfigParser(interpolation=None)
    entry.read(path, "utf-8")
    line = entry["Desktop Entry"]["Exec"].replace("\\\\", "\\").replace("%%", "%")
    program, flag, quoted = line.split(" ", 2)
    assert re.fullmatch(r'"([^"`$\\]|\\["`$\\])*"', quoted)
    return [program, flag, re.sub(r"\\(.)", r"\1", quoted[1:-1])]


@pytest.mark.parametrize("platform", ["win32"] if ON_WINDOWS else ["darwin", "linux"])
@pytest.mark.parametrize("name", ["50% & more", "Étude клиника"])
def test_a_launcher_starts_its_command_in_its_folder(platform, name, tmp_path):
    if ON_WINE and not name.isascii():
        pytest.skip("Wine's cmd reads a batch file without regard to chcp")
    (folder := tmp_path / name).mkdir()
    suffix, content = launcher(platform, folder, [sys.executable, "-c", TELL, *WORDS])
    (path := tmp_path / f"start{suffix}").write_bytes(content)
    path.chmod(0o755)
    command = exec_line(path) if platform == "linux" else [path]
    told = subprocess.check_output(command, stdin=subprocess.DEVNULL, text=True)
    assert json.loads(told) == [str(folder), *WORDS]


def test_it_replaces_only_its_own_file_and_checks_the_flags(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed("shortcut", "--to", tmp_path)
    printed("shortcut", "--to", tmp_path, "--", "--serial", "COM3")
    [path] = tmp_path.iterdir()
    assert re.search(r"rtbci\W+session\W+--serial\W+COM3", path.read_text("utf-8"))

    mistyped = rtbci("shortcut", "--to", tmp_path, "--", "--seriel", "COM3")
    assert mistyped.returncode == 2 and "--serial" in mistyped.stderr
    path.write_text("mine")
    with pytest.raises(RtbciError, match="rtbci did not write it"):
        printed("shortcut", "--to", tmp_path)
    with pytest.raises(RtbciError, match="--to FOLDER"):
        printed("shortcut", "--to", tmp_path / "absent")
