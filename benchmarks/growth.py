"""Calibration's time and memory against the number of runs, each of 20 simulated trials.

python -m benchmarks.growth [FLAGS FOR rtbci calibrate]

With --cohort, each run is another person's. Everything runs in one process.
"""

import os
import sys
import tempfile
from pathlib import Path

import psutil

from benchmarks.common import print_table
from benchmarks.long_recording import measure
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import simulate

IS_COHORT = "--cohort" in sys.argv
COUNTS = (10, 100) if IS_COHORT else (2, 5, 20)


def calibrate(runs: list[Path]) -> tuple[float, int]:
    """Processor seconds and peak resident bytes."""

    def spent() -> float:
        times = psutil.Process().cpu_times()
        return times.children_user + times.children_system

    before, model = spent(), runs[0].with_suffix(".rtbci")
    _, peak = measure("calibrate", *runs, "-o", model, "--window", 3, *sys.argv[1:])
    return spent() - before, peak


def main() -> None:
    os.environ["LOKY_MAX_CPU_COUNT"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        runs = [Path(folder, f"{seed}.xdf") for seed in range(max(COUNTS))]
        for seed, path in enumerate(runs):
            recording = simulate(
                seed,
                person=seed * IS_COHORT,
                modalities=("eeg",),
                trials=20,
                task_seconds=4,
                rest_seconds=3,
            )
            write_recording(recording, path)
        calibrate(runs[:2])  # Compiles, if need be.
        results = [(count, *calibrate(runs[:count])) for count in COUNTS]
    print_table(
        ("Runs", "CPU seconds", "A run", "Peak MB", "A run"),
        (
            (
                n,
                f"{seconds:.1f}",
                f"{seconds / n:.2f}",
                f"{peak / 1e6:.0f}",
                f"{peak / 1e6 / n:.0f}",
            )
            for n, seconds, peak in results
        ),
    )


if __name__ == "__main__":
    main()
