"""A simulated person on Lab Streaming Layer, in real time."""

import logging
import threading

import pylsl
from pylsl.util import LostError

from rtbci.data import Marker
from rtbci.errors import listing
from rtbci.lsl.outlets import open_outlet
from rtbci.simulator.person import MARKER_INFO, SimulatedPerson, Simulation

log = logging.getLogger(__name__)

_TICK = 0.02


def stream_live(
    simulation: Simulation, follow: bool = False, stop: threading.Event | None = None
) -> None:
    """Stream until stopped.

    The person follows cues of their own, which are sent as markers, or with `follow` those of
    any marker stream on the network.
    """
    stop = stop or threading.Event()
    person = SimulatedPerson(simulation)
    cues = _HeardCues(simulation.task_seconds) if follow else _OwnCues(person)
    outlets = [(device, open_outlet(device.info, "float32")) for device in person.devices]
    names = listing(f'"{device.info.name}"' for device in person.devices)
    log.info("Streaming a simulated person as %s. Ctrl-C stops.", names)
    started = pylsl.local_clock()
    while not stop.wait(_TICK):
        now = pylsl.local_clock() - started
        for marker in cues.until(now, started):
            person.perceive(marker)
        for device, outlet in outlets:
            samples, times = device.read_until(now)
            if len(times):
                outlet.push_chunk(samples, (times + started).tolist())


class _OwnCues:
    def __init__(self, person: SimulatedPerson) -> None:
        self._outlet = open_outlet(MARKER_INFO, "string")
        self._cues = person.cues()
        self._next = next(self._cues, None)

    def until(self, now: float, started: float) -> list[Marker]:
        due = []
        while self._next and self._next.time <= now:
            self._outlet.push_sample([self._next.text], self._next.time + started)
            due.append(self._next)
            self._next = next(self._cues, None)
        return due


class _HeardCues:
    """Markers from whoever sends them. A task ends at the next marker, or else in time."""

    def __init__(self, task_seconds: float) -> None:
        self._task_seconds = task_seconds
        self._resolver = pylsl.ContinuousResolver(prop="type", value="Markers")
        self._inlets: dict[str, pylsl.StreamInlet | None] = {}
        self._task_ends: float | None = None

    def until(self, now: float, started: float) -> list[Marker]:
        for found in self._resolver.results():
            if found.uid() not in self._inlets and found.channel_format() == pylsl.cf_string:
                log.info('Following the cues of "%s".', found.name())
                self._inlets[found.uid()] = pylsl.StreamInlet(found, recover=False)
        heard = [Marker(now, text) for uid in self._inlets for text in self._pull(uid)]
        if heard:
            self._task_ends = now + self._task_seconds
        elif self._task_ends is not None and now >= self._task_ends:
            self._task_ends = None
            return [Marker(now, "")]
        return heard

    def _pull(self, uid: str) -> list[str]:
        inlet = self._inlets[uid]
        try:
            return [row[0] for row in inlet.pull_chunk()[0]] if inlet else []
        except LostError:
            self._inlets[uid] = None
            return []
