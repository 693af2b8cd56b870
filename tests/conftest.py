import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from rtbci.lsl.loopback import confine_lsl
from tests.support.kernels import compile_kernels
from tests.support.rig import Rig

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """The tests start hundreds of processes, which should neither compile nor fight for cores."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        compile_kernels()


def pytest_collection_modifyitems(items):
    """The browser tests wait for minutes in all, so they start while the others compute."""
    items.sort(key=lambda item: item.path.parent.name != "console")


@pytest.fixture(scope="session", autouse=True)
def _confine_lsl():
    """Keep this process and its children off the network and away from other test runs."""
    confine_lsl()


@pytest.fixture(scope="session")
def public_data():
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("RTBCI_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public recordings are absent; point RTBCI_DATA at them")
    return folder


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as rig:
        yield rig
