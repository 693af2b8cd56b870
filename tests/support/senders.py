"""Running a sender beside a test, and receiving from it with plain pylsl."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pylsl

from rtbci.data import Channel, StreamInfo
from rtbci.lsl.outlets import open_outlet


def marker_outlet(name, channel_format="string"):
    return open_outlet(StreamInfo(name, "Markers", 0, (Channel("", "other"),)), channel_format)


@contextmanager
def in_background(sender, *args, **kwargs):
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(sender, *args, stop=stop, **kwargs)
        try:
            yield future
        finally:
            stop.set()
            future.result(20)


@contextmanager
def connect(name):
    found = pylsl.resolve_byprop("name", name, timeout=30)
    assert found, f"no stream named {name}"
    inlet = pylsl.StreamInlet(found[0], recover=False)
    inlet.open_stream(10)
    try:
        yield inlet
    finally:
        inlet.close_stream()


def pull(inlet, count):
    samples, times = inlet.pull_chunk(timeout=20, max_samples=count)
    assert len(times) == count
    return np.array(samples), np.array(times)


if __name__ == "__main__":  # a stimulus program that can be frozen: "TEXT SECONDS_AHEAD" a line
    outlet = marker_outlet(sys.argv[1])
    for text, ahead in map(str.split, sys.stdin):
        outlet.push_sample([text], pylsl.local_clock() + float(ahead))
