"""Other people's computers: no liblsl, an ASCII locale, their own scripts, and Windows.

Windows is not run here. These tests stand in for its calls, and check our side of them.
"""

import os
import re
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from rtbci.errors import RtbciError
from rtbci.files import replacing
from rtbci.session.visit.child import Child
from rtbci.wire.addresses import free_address
from tests.released.observe import RECORDING, RELEASE
from tests.support.programs import DEADLINE, ON_WINDOWS, rtbci, uses_workers, wait_for
from tests.support.rig import PATIENT, Watcher, make_model

ROOT = Path(__file__).parents[2]
ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}


def test_files_need_no_liblsl_and_live_streams_say_how_to_get_it(tmp_path):
    (tmp_path / "liblsl.so").write_text("for another processor")
    environment = os.environ | {"PYLSL_LIB": str(tmp_path / "liblsl.so")}
    model = RELEASE / "eeg.rtbci"
    offline = rtbci("replay", RECORDING, "-m", model, "--publish", free_address(), env=environment)
    assert offline.returncode == 0 and "Accuracy" in offline.stdout
    live = rtbci("run", "-m", model, env=environment)
    assert live.returncode == 2 and live.stderr.count("\n") == 1
    assert "conda install -c conda-forge liblsl" in live.stderr and "PYLSL_LIB" in live.stderr


def test_output_survives_an_ascii_locale(rig):
    model = make_model().model_copy(update={"classes": ("C3×C4 µV", "左")})
    code_page = {"PYTHONIOENCODING": "ascii"} if ON_WINDOWS else {}  # It has no LC_ALL.
    result = rtbci("inspect", rig.save(model), env=os.environ | ASCII | code_page)
    assert result.returncode == 0 and "C3xC4 uV and \\u5de6" in result.stdout


def test_every_kernel_has_the_cache_that_cannot_fail():
    sources = (path for top in ("rtbci", "calibration") for path in (ROOT / top).rglob("*.py"))
    direct = re.compile(r"from numba import .*jit|numba\.n?jit")
    assert [p.name for p in sources if direct.search(p.read_text("utf-8"))] == ["compiling.py"]


def test_closing_the_console_window_releases_the_command(rig):
    rig.amplifier()
    watcher = rig.enter_context(closing(Watcher(free_address())))
    words = ["run", "-m", rig.save(make_model(rig.name)), "--publish", watcher.address, *PATIENT]
    console = [sys.executable, "-m", "tests.support.windows_console"]
    daemon = rig.process(*console, *words, stdin=subprocess.PIPE, text=True)
    watcher.expect("command", action="hold")
    daemon.communicate("close\n", DEADLINE)
    watcher.expect("command", action="release", reason="stopped")


@pytest.fixture
def held_open(tmp_path, monkeypatch):
    """A file that cannot be replaced on the next `refusals[0]` tries, as on Windows."""
    path, refusals, replace = tmp_path / "progress.csv", [0], Path.replace
    path.write_text("old")

    def refusing(new, target):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError(13, "Access is denied")
        return replace(new, target)

    monkeypatch.setattr(Path, "replace", refusing)
    return path, refusals


def test_a_file_that_another_program_reads_for_a_moment_is_replaced(held_open):
    path, refusals = held_open
    refusals[0] = 2
    with replacing(path) as file:
        file.write(b"new")
    assert path.read_text() == "new"


def test_a_file_that_stays_open_elsewhere_is_named_and_left_whole(held_open):
    path, refusals = held_open
    refusals[0] = 1000
    complaint = pytest.raises(RtbciError, match=r"progress\.csv: it is open in another program")
    with complaint, replacing(path) as file:
        file.write(b"new")
    assert list(path.parent.iterdir()) == [path] and path.read_text() == "old"


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    for name in ("serial", "random", "joblib", "typer"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('Error: the script of a user ran')")
    monkeypatch.chdir(tmp_path)


def test_a_child_imports_nothing_from_the_working_folder(users_folder):
    with closing(Child(["inspect", "absent.xdf"])) as child:
        assert "absent.xdf" in wait_for(child.failure)


@uses_workers
def test_nor_does_python_m_rtbci_or_a_worker_of_it(users_folder):
    work = "import joblib; print(joblib.Parallel(2)([joblib.delayed(abs)(-7)]))"
    code = (
        "import runpy, os, sys; sys.path[0] = os.getcwd(); sys.argv[1:] = ['--version']\n"
        "try: runpy.run_module('rtbci', run_name='__main__')\n"
        f"except SystemExit: {work}"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("[7]\n")
