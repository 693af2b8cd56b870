import gc
import os
import signal
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from rtbci.lsl.loopback import confine_lsl
from tests.support.kernels import MODELS_FOLDER, compile_kernels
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

# They start first, with those that wait for real time spread among those that compute.
LONGEST = (
    *("console/test_truthful_visit.py", "console/test_own_hand.py"),
    *("console/test_visits_with_a_device.py", "calibration/comparison/test_compare.py"),
    *("console/test_session.py", "presets/test_papers.py", "console/test_console.py"),
    *("service/test_played_recordings.py", "console/test_neurofeedback_visit.py"),
    *("cli/test_main_job.py", "session/test_conductor.py", "calibration/search/test_scorers.py"),
    *("console/test_record.py", "calibration/training/test_fnirs_detector.py"),
    *("service/test_faults.py", "calibration/test_procedure.py", "service/test_run.py"),
    *("released/test_promises.py", "service/test_live_equals_replay.py"),
    *("session/visit/test_movement.py", "service/test_devices.py", "service/test_control.py"),
    *("service/test_other_room.py", "session/visit/test_lab.py", "simulator/test_realism.py"),
)


def pytest_configure(config):
    """The tests start hundreds of processes, which should neither compile nor fight for cores."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
        # Under nohup, every daemon would inherit this and outlive its closed terminal.
        signal.signal(signal.SIGHUP, lambda *_: None)
    gc.disable()  # importing makes no garbage to speak of

    worker = os.environ.get("PYTEST_XDIST_WORKER")
    confine_lsl(port_range=int(worker.removeprefix("gw")) + 1 if worker else 0)
    if not worker and config.getoption("numprocesses", None):
        gc.enable()
        models = tempfile.TemporaryDirectory(prefix="rtbci-models-")
        config.add_cleanup(models.cleanup)
        os.environ[MODELS_FOLDER] = models.name
        compile_kernels()


def pytest_collection_modifyitems(items):
    rank = {Path(__file__).parent / name: index for index, name in enumerate(LONGEST)}
    items.sort(key=lambda item: rank.get(item.path, len(rank)))


def pytest_collection_finish():
    """A collection over every imported library would stall the senders that run as threads."""
    gc.freeze()
    gc.set_threshold(5000)
    gc.enable()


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
