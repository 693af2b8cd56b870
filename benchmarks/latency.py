"""From an LSL push to the decision's arrival over ZeroMQ, beside two peers.

The default EEG model decodes 30 simulated channels at 200 Hz, sent in real time in five chunks a
hop. The clock runs from the push of a hop's last chunk. The programs take turns, round by round.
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
from rtbci.data import Stream
from rtbci.decoding.model_file import load_model
from rtbci.lsl.loopback import confine_lsl
from rtbci.lsl.outlets import open_outlet

CHUNKS_PER_HOP = 5
WARM_UP_SECONDS = 14.0


def measure(command: list[object], stream: Stream, hop: int, decisions: int) -> list[float]:
    """Seconds from push to receipt, for valid decisions."""
    outlet, rate = open_outlet(stream.info, "float32"), stream.info.rate
    samples = stream.samples.astype(np.float32)
    with publisher(*command) as (_, client):
        if not outlet.wait_for_consumers(PATIENCE_SECONDS):
            sys.exit(f"{command} did not connect.")
        if "mne-lsl" in command:
            next_message(client, "decision")  # it has set up its filters

        # The first window is sent at once, stamped as if it had taken its time.
        sent = round(WARM_UP_SECONDS * rate / hop) * hop
        start = local_clock() - sent / rate
        outlet.push_chunk(samples[:sent], start + (sent - 1) / rate)
        latencies = []
        while len(latencies) < decisions and sent + hop < len(samples):
            for end in np.linspace(sent, sent + hop, CHUNKS_PER_HOP + 1, dtype=int)[1:].tolist():
                chunk, stamp = samples[sent:end], start + (end - 1) / rate
                while client.receive(max(stamp - local_clock(), 0)):
                    pass
                sent, pushed = end, time.perf_counter()
                outlet.push_chunk(chunk, stamp)
            while (decision := next_message(client, "decision"))["t"] < stamp - 0.5 / rate:
                pass
            if decision["valid"] and stamp > start + WARM_UP_SECONDS + 1:
                latencies.append(time.perf_counter() - pushed)
    return latencies


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2, help="of 50 decisions for each program")
    rounds = parser.parse_args().rounds
    confine_lsl()
    with tempfile.TemporaryDirectory() as folder:
        model, stream = default_eeg_model(Path(folder), channels=30, rate=200)
        hop = round(load_model(model).hop * stream.info.rate)
        commands: dict[str, list[object]] = {
            "Relay that computes nothing": ["benchmarks.peers", "relay", hop],
            "rtbci run": ["rtbci", "run", "-m", model],
            "mne-lsl, SciPy, scikit-learn": ["benchmarks.peers", "mne-lsl", hop],
        }
        latencies: dict[str, list[float]] = {name: [] for name in commands}
        for _ in range(rounds):
            for name, command in commands.items():
                latencies[name] += measure(command, stream, hop, decisions=50)

    floor, ours, _ = (np.median(values) for values in latencies.values())
    rows = []
    for name, values in latencies.items():
        median, p99 = np.percentile(values, [50, 99])
        ratios = (f"{median / floor:.1f}", f"{median / ours:.1f}")
        rows.append((name, len(values), f"{1e3 * median:.2f}", f"{1e3 * p99:.2f}", *ratios))
    print_table(["Program", "Decisions", "Median (ms)", "p99 (ms)", "× relay", "× rtbci"], rows)


if __name__ == "__main__":
    main()
