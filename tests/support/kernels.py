"""Filling the caches of Numba and pytest once, or every worker would compile the same code."""

import subprocess
import sys
from pathlib import Path

MODELS_FOLDER = "RTBCI_TEST_MODELS"
"""The variable that tells the workers where they share calibrated models."""

_HALVES = (
    "from tests.support.people import eeg_model, hybrid_model; hybrid_model(); eeg_model()",
    """
import numpy as np
import pytest
from calibration import WrapperSelector
from rtbci.features.regularity import series_sample_entropy
X, y = np.random.default_rng(0).normal(size=(20, 30)), np.arange(20) % 2
for name in ("knn", "lda", "svm_rbf"):
    WrapperSelector(classifier=name, iterations=2).fit(X, y)
series_sample_entropy(X[0], 2, 0.2)
pytest.main(["--collect-only"])
""",
)


def compile_kernels():
    """A failure is left for the tests to report."""
    quiet = {
        "cwd": Path(__file__).parents[2],
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.STDOUT,
    }
    commands = [[sys.executable, "-c", f"import gc; gc.disable()\n{code}"] for code in _HALVES]
    for process in [subprocess.Popen(command, **quiet) for command in commands]:
        process.wait()
