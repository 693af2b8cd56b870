"""Plug-ins that misbehave on request, and a way to make a package look installed.

A daemon imports this too, so it loads nothing of calibration.
"""

import json
import os
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rtbci.plugins import discovery

ROOT = Path(__file__).parents[2]
MOOD = "RTBCI_TEST_MOOD"


def mood():
    """What the test has asked for, in a file that another process can read."""
    path = Path(os.environ.get(MOOD, ""))
    return path.read_text() if path.is_file() else ""


def hang():
    while mood() == "hang":
        time.sleep(0.01)


def moody_power(window, rate):
    values = np.log(np.mean(window**2, axis=1) + 1e-30)
    hang()
    match mood():
        case "raise":
            raise KeyError("gain")
        case "exit":
            raise SystemExit(1)
        case "slow":
            time.sleep(0.1)
        case "spoil":
            window[:] = 0
    others = {
        "shape": values[:, None],
        "nan": values * np.nan,
        "none": None,
        "changed": values * 1.001,
        "rounded": values.astype(np.float32),
        "random": values + np.random.default_rng().random(),
        "relative": values - values.mean(),
    }
    return others.get(mood(), values)


class MoodyOutput:
    """Writes down the messages that it takes, one to a line."""

    def __init__(self, setting):
        self._path = Path(setting)
        self._path.touch()

    def send(self, topic, message):
        hang()
        if mood() == "raise":
            raise KeyError("port")
        with self._path.open("a") as file:
            print(json.dumps(message), file=file)

    def close(self):
        hang()


def taken_by(path):
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]]


def write_package(folder, name="lab-tools", version="1.2", **groups):
    """The metadata that pip leaves. Each group maps names to "module:attribute"."""
    info = folder / f"{name.replace('-', '_')}.dist-info"
    info.mkdir(exist_ok=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    lines = []
    for group, entries in groups.items():
        lines += [f"[rtbci.{group}]", *(f"{key} = {target}" for key, target in entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    discovery._installed.cache_clear()


@contextmanager
def on_the_path(folder):
    """Let this process and those that it starts find the packages in `folder`."""
    from pytest import MonkeyPatch

    with MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setenv("PYTHONPATH", f"{folder}{os.pathsep}{ROOT}", prepend=os.pathsep)
        discovery._installed.cache_clear()
        yield
    discovery._installed.cache_clear()
