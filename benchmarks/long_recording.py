"""An hour of 64 channels at 1000 Hz: calibration's memory, and replay's speed.

python -m benchmarks.long_recording
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.common import print_table
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import simulate


def measure(*arguments: object, source: Path | None = None) -> tuple[float, int]:
    """Seconds and peak resident bytes of an rtbci command with its workers, run from `source`."""
    started, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "rtbci", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, cwd=source)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = (process, *process.children())
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.03)
    if process.returncode:
        sys.exit(process.returncode)
    return time.perf_counter() - started, peak


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, model = Path(folder, "hour.xdf"), Path(folder, "m.rtbci")
        recording = simulate(0, modalities=("eeg",), channels=64, eog=False, rate=1000, trials=138)
        write_recording(recording, path)
        length, size = recording.streams[0].times[-1], path.stat().st_size
        del recording
        results = {
            "calibrate": measure("calibrate", path, "-o", model),
            "replay": measure("replay", path, "-m", model),
        }
    print_table(
        (
            f"{length:.0f} s, {size / 1e6:.0f} MB",
            "Seconds",
            "Times real time",
            "Peak memory / file size",
        ),
        (
            (name, f"{s:.1f}", f"{length / s:.0f}", f"{peak / size:.2f}")
            for name, (s, peak) in results.items()
        ),
    )


if __name__ == "__main__":
    main()
