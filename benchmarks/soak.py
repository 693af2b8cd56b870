"""Hours of simulated signal through the real daemon, as fast as it takes them.

Memory must stay flat, and every hop must yield its decision. The signal is one simulated minute,
repeated, with timestamps that keep its true spacing.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from pylsl import local_clock

from benchmarks.common import print_table
from benchmarks.live import PATIENCE_SECONDS, default_eeg_model, next_message, publisher
from rtbci.decoding.model_file import load_model
from rtbci.lsl.loopback import confine_lsl
from rtbci.lsl.outlets import open_outlet


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=8)
    hours = parser.parse_args().hours
    confine_lsl()
    with tempfile.TemporaryDirectory() as folder:
        model, stream = default_eeg_model(Path(folder), channels=30, rate=200)
        rate = round(stream.info.rate)
        hop = round(load_model(model).hop * rate)
        minute = stream.samples[: 60 * rate].astype(np.float32)
        outlet = open_outlet(stream.info, "float32")
        # No sender can be late when the daemon sets the pace.
        command = ["rtbci", "run", "-m", model, "--set", "commands.max_silence=60"]
        with publisher(*command) as (process, client):
            if not outlet.wait_for_consumers(PATIENCE_SECONDS):
                sys.exit("The daemon did not connect.")
            rows, start, began = [], local_clock(), time.perf_counter()
            sent = decoded = decisions = valid = 0
            for minutes in range(1, 60 * hours + 1):
                sent += len(minute)
                outlet.push_chunk(minute, start + (sent - 1) / rate)
                while decoded + hop <= sent:
                    decision = next_message(client, "decision")
                    decoded, decisions = decision["sample"], decisions + 1
                    valid += decision["valid"]
                if minutes % 60 == 0:
                    taken = client.request("status")["status"]["streams"][0]["samples"]
                    memory = process.memory_info().rss / 1e6
                    speed = 60 * minutes / (time.perf_counter() - began)
                    losses = (sent - taken, sent // hop - decisions)
                    shares = (f"{valid / decisions:.2%}", f"{memory:.1f}", f"{speed:.0f}")
                    rows.append((minutes // 60, sent, *losses, *shares))
    columns = ["Samples lost", "Decisions lost", "Valid", "Memory (MB)", "× real time"]
    print_table(["Hours", "Samples sent", *columns], rows)


if __name__ == "__main__":
    main()
