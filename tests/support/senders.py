"""Running a sender beside a test, and receiving from it with plain pylsl."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pylsl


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
