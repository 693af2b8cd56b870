"""A small computer beside the device: no liblsl, and an ASCII locale."""

import os
import re
from pathlib import Path

from rtbci.wire.addresses import free_address
from tests.released.observe import RECORDING, RELEASE
from tests.support.programs import rtbci
from tests.support.rig import make_model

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
    result = rtbci("inspect", rig.save(model), env=os.environ | ASCII)
    assert result.returncode == 0 and "C3xC4 uV and \\u5de6" in result.stdout


def test_every_kernel_has_the_cache_that_cannot_fail():
    sources = (path for top in ("rtbci", "calibration") for path in (ROOT / top).rglob("*.py"))
    direct = re.compile(r"from numba import .*jit|numba\.n?jit")
    assert [p.name for p in sources if direct.search(p.read_text("utf-8"))] == ["compiling.py"]
