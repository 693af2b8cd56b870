"""What the benchmarks of the running daemon share."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from rtbci.data import Stream
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import simulate
from rtbci.wire.addresses import free_address
from rtbci.wire.client import Client
from rtbci.wire.messages import Fields, Topic

PATIENCE_SECONDS = 60.0


def default_eeg_model(folder: Path, channels: int, rate: float) -> tuple[Path, Stream]:
    """Run `rtbci calibrate` with its defaults on a simulated person; also give new signal."""
    settings = {"modalities": ["eeg"], "channels": channels, "rate": rate, "eog": False}
    recording, model = (folder / f"{channels}-{rate:g}.{suffix}" for suffix in ("xdf", "rtbci"))
    write_recording(
        simulate(0, trials=12, rest_seconds=4, baseline_seconds=15, **settings), recording
    )
    command = [sys.executable, "-m", "rtbci", "calibrate", recording, "-o", model]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        sys.exit(result.stderr)
    recording.unlink()
    return model, simulate(1, trials=2, baseline_seconds=10, **settings).streams[0]


@contextmanager
def publisher(*arguments: object) -> Iterator[tuple[psutil.Process, Client]]:
    """Run `python -m ARGUMENTS --publish ADDRESS`, with a client that listens to it."""
    address = free_address()
    command = [sys.executable, "-m", *map(str, arguments), "--publish", address]
    with Client(address) as client, subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield psutil.Process(process.pid), client
        finally:
            process.kill()


def next_message(client: Client, topic: Topic) -> Fields:
    while message := client.receive(PATIENCE_SECONDS):
        if message.topic == topic:
            return message.body
    sys.exit(f"No {topic} came within {PATIENCE_SECONDS:g} s.")
