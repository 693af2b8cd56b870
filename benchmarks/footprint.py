"""Start-up time, memory and processor load of the daemon, beside a relay that computes nothing.

The default EEG model decodes a simulated stream that is sent in real time, 50 chunks a second.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from pylsl import local_clock

from benchmarks.common import print_table
from benchmarks.live import PATIENCE_SECONDS, default_eeg_model, next_message, publisher
from rtbci.data import Stream
from rtbci.lsl.loopback import confine_lsl
from rtbci.lsl.outlets import open_outlet

SIZES = ((64, 500), (256, 2000))
WARM_UP_SECONDS = 14
MEASURED_SECONDS = 10
CHUNKS_PER_SECOND = 50


def measure(command: list[object], stream: Stream) -> list[str]:
    outlet, rate = open_outlet(stream.info, "float32"), round(stream.info.rate)
    samples, size = stream.samples.astype(np.float32), rate // CHUNKS_PER_SECOND
    launched = time.perf_counter()
    with publisher(*command) as (process, client):
        ready = "–"
        if command[0] == "rtbci":
            next_message(client, "status")
            ready = f"{time.perf_counter() - launched:.2f}"
        if not outlet.wait_for_consumers(PATIENCE_SECONDS):
            sys.exit(f"{command} did not connect.")
        connected = time.perf_counter() - launched

        # The first window is sent at once, stamped as if it had taken its time.
        start, filled = local_clock() - WARM_UP_SECONDS, WARM_UP_SECONDS * rate
        outlet.push_chunk(samples[:filled], start + (filled - 1) / rate)
        valid = []
        for sent in range(filled, filled + (2 + MEASURED_SECONDS) * rate, size):
            if sent == filled + 2 * rate:
                process.cpu_percent()
                valid.clear()
            stamp = start + (sent + size - 1) / rate
            while message := client.receive(max(stamp - local_clock(), 0)):
                if message.topic == "decision":
                    valid.append(message.body["valid"])
            outlet.push_chunk(samples[sent : sent + size], stamp)
        load, memory = process.cpu_percent(), process.memory_info().rss / 1e6
    return [ready, f"{connected:.2f}", f"{memory:.0f}", f"{load:.1f}", f"{sum(valid)}/{len(valid)}"]


def main() -> None:
    confine_lsl()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for channels, rate in SIZES:
            model, stream = default_eeg_model(Path(folder), channels, rate)
            for name, command in (
                ("rtbci run", ["rtbci", "run", "-m", model]),
                ("Relay", ["benchmarks.peers", "relay", rate // 4]),
            ):
                rows.append([f"{channels} × {rate} Hz", name, *measure(command, stream)])
    columns = ["First status (s)", "Connected (s)", "Memory (MB)", "% of a core", "Valid decisions"]
    print_table(["Stream", "Program", *columns], rows)


if __name__ == "__main__":
    main()
