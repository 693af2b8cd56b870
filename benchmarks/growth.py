"""Calibration's time and memory against the number of runs, each of 20 simulated trials.

    python -m benchmarks.growth COMMIT       beside that commit of this repository
    python -m benchmarks.growth --cohort     with each run another person's

"Loaded" is the time of `calibrate` in a process that has calibrated before, as between the blocks
of a session. The command also has to load the libraries.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from benchmarks.long_recording import measure
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import simulate

ROOT = Path(__file__).parents[1]
REPEATS = {2: 5, 20: 3}
PEOPLE = (10, 100)
LOADED = """
import logging, sys, time
from calibration import calibrate
from rtbci import load_config

logging.disable()
config = load_config(None, ["window=3"])
calibrate(sys.argv[1:3], config)
started = time.perf_counter()
calibrate(sys.argv[1:], config)
print(time.perf_counter() - started)
"""


def write_runs(folder: Path, count: int, is_cohort: bool) -> list[Path]:
    runs = [folder / f"{seed}.xdf" for seed in range(count)]
    timing = {"trials": 20, "task_seconds": 4, "rest_seconds": 3}
    for seed, path in enumerate(runs):
        write_recording(simulate(seed, person=seed * is_cohort, modalities=["eeg"], **timing), path)
    return runs


def command(runs: list[Path], source: Path, *flags: str) -> tuple[float, float]:
    """Seconds, and the peak of all its processes in MB."""
    model = runs[0].with_suffix(".rtbci")
    seconds, peak = measure("calibrate", *runs, "-o", model, "--window=3", *flags, source=source)
    return seconds, peak / 1e6


def loaded(runs: list[Path], source: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", LOADED, *runs], cwd=source))


def beside(commit: str, folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    runs, sources, rows = write_runs(folder, max(REPEATS), False), (ROOT, folder), []
    for source in sources:  # It compiles.
        command(runs[:2], source)
    for count, repeats in REPEATS.items():
        turns = [
            [(loaded(runs[:count], source), *command(runs[:count], source)) for source in sources]
            for _ in range(repeats)
        ]
        names = "loaded (s)", "command (s)", "memory (MB)"
        for name, ours, theirs in zip(names, *np.median(turns, axis=0), strict=True):
            shown = f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}"
            rows.append((f"{count} runs, {name}", *shown))
    print_table(("Median", "rtbci", commit, "Ratio"), rows)


def cohort(folder: Path) -> None:
    runs = write_runs(folder, max(PEOPLE), True)
    command(runs[:2], ROOT)  # It compiles.
    results = ((count, *command(runs[:count], ROOT, "--cohort")) for count in PEOPLE)
    rows = [(n, f"{seconds:.1f}", f"{seconds / n:.2f}", f"{mb:.0f}") for n, seconds, mb in results]
    print_table(("People", "Seconds", "A person", "Peak MB"), rows)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        if sys.argv[1] == "--cohort":
            cohort(Path(name))
        else:
            beside(sys.argv[1], Path(name))
