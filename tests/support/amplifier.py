"""A scripted amplifier, as a thread or, with `python -m`, as a process that can be killed."""

import socket
import sys
import threading

import numpy as np
import pylsl

from rtbci.data import Channel, StreamInfo
from rtbci.lsl.outlets import open_outlet

RATE = 200.0
LABELS = ("C3", "C4", "Cz")


def eeg_info(name, labels=LABELS, rate=RATE, source="serial-1"):
    channels = tuple(Channel(label, "eeg", 1.0) for label in labels)
    return StreamInfo(name, "EEG", rate, channels, source, socket.gethostname())


def noise(rng, count, labels, intent):
    """The person means "left" while C3 is the louder channel, and "right" while C4 is."""
    loud = {"left": "C3", "right": "C4"}.get(intent)
    gains = [30.0 if label == loud else 10.0 for label in labels]
    return (rng.standard_normal((count, len(labels))) * gains).astype(np.float32)


class Amplifier(threading.Thread):
    """Sends in real time. Set `intent`, `spoil`, `clock_shift` or `paused` while it runs."""

    def __init__(self, info, clock_shift=0.0):
        super().__init__(daemon=True)
        self.intent = "left"
        self.spoil = None
        self.clock_shift = clock_shift
        self.paused = False
        self.outlet = open_outlet(info, "float32")
        self._info = info
        self._done = threading.Event()

    def run(self):
        rng, rate = np.random.default_rng(0), self._info.rate
        labels = [channel.label for channel in self._info.channels]
        started, sent = pylsl.local_clock(), 0
        while not self._done.wait(0.02):
            due = int((pylsl.local_clock() - started) * rate)
            spoil = self.spoil
            # Spoiled samples lean the other way, so that a command made from them would show.
            samples = noise(rng, due - sent, labels, "right" if spoil else self.intent)
            if spoil:
                spoil(samples)
            if due > sent and not self.paused:
                stamps = started + self.clock_shift + np.arange(sent, due) / rate
                self.outlet.push_chunk(samples, stamps.tolist())
            sent = due

    def close(self):
        self._done.set()
        self.join()
        self.outlet = None


if __name__ == "__main__":
    name, source, *labels = sys.argv[1:]
    Amplifier(eeg_info(name, labels, source=source)).run()
