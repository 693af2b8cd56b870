"""A visit's surroundings, each of which a test can take away: the sender, the device, the pages."""

import threading
from contextlib import ExitStack

import numpy as np
import pylsl
from playwright.sync_api import expect

from rtbci import Client
from rtbci.lsl.outlets import open_outlet
from rtbci.simulator.live import _HeardCues
from rtbci.simulator.person import SimulatedPerson, Simulation
from rtbci.wire.addresses import free_address
from tests.support.browser import PATIENT
from tests.support.programs import Program, settings, wait_for
from tests.support.senders import in_background
from tests.support.visits import begin_visit, end_visit, go_through

PERSON = {"modalities": ["eeg"], "channels": 8, "rate": 100, "effect": 10}
GATE_OPENS = 2.0
HASTY = (
    *("window=0.7", "trials.offset=0.5", "search.optimizer=none", "stability.enabled=false"),
    *("detector.shrinkage=0.3", "detector.memory=3600", "detector.window=0.7"),
    *("commands.threshold=0.2", "commands.smoothing=0.1", "commands.refractory=0.2"),
    f"commands.cue_delay={GATE_OPENS}",
)
BRISK = settings(baseline=1, instruction=0.1, task=3, rest=1, rest_jitter=0, catch_share=0)


def calibrated_folder(path, *more):
    """A folder whose next visit starts with a quick model of `PERSON`."""
    course = begin_visit(path, *HASTY, *more)
    go_through(course, "calibration", **PERSON)
    course.visit.trainings[-1].verdict = "ready"
    end_visit(course)
    return path


class Sender:
    """A simulated person who follows the cues. Set `is_silent` or `is_spoiled` while it runs."""

    def __init__(self, **person):
        self.is_silent = self.is_spoiled = False
        self.columns = slice(None)
        self._person = SimulatedPerson(Simulation(**PERSON | person))

    def run(self, stop):
        cues, started = _HeardCues(60), pylsl.local_clock()
        outlets = [(part, open_outlet(part.info, "float32")) for part in self._person.devices]
        while not stop.wait(0.02):
            now = pylsl.local_clock() - started
            for marker in cues.until(now, started):
                self._person.perceive(marker)
            for part, outlet in outlets:
                samples, times = part.read_until(now)
                if len(times) and self.is_silent not in (True, part.info.type):
                    samples = np.full_like(samples, np.nan) if self.is_spoiled else samples
                    outlet.push_chunk(samples[:, self.columns].copy(), (times + started).tolist())


class Listener:
    """Keeps a daemon's messages. Unless it only watches, it is a device that confirms."""

    def __init__(self, address, watch_only):
        self.heard, self.confirms = [], not watch_only
        self._address, self._watch_only = address, watch_only
        self._stop, self._thread = threading.Event(), None

    def connect(self):
        self._stop.clear()
        self._thread = threading.Thread(target=self._listen)
        self._thread.start()

    def disconnect(self):
        if self._thread:
            self._stop.set()
            self._thread.join()
            self._thread = None

    def bodies(self, topic):
        return [message.body for message in self.heard if message.topic == topic]

    def _listen(self):
        with Client(self._address, watch_only=self._watch_only) as client:
            while not self._stop.is_set():
                if message := client.receive(0.05):
                    self.heard.append(message)
                if self.confirms:
                    client.acknowledge()


class Clinic(ExitStack):
    """`rtbci session` on a folder, with the operator's `page` and the participant's `screen`."""

    def __init__(self, folder, open_page, *flags, **person):
        super().__init__()
        self.folder, self.address, self._open_page = folder, free_address(), open_page
        self.sender = Sender(**person)
        self.device, self.daemon = Listener(self.address, False), Listener(self.address, True)
        self.enter_context(in_background(self.sender.run))
        self.callback(self.device.disconnect)
        self.callback(self.daemon.disconnect)
        self.daemon.connect()
        flags = "--no-browser", "--publish", self.address, *PATIENT, *flags
        self.session = Program("session", folder, *flags)
        self.callback(self.session.kill)
        self.open_desk()
        self.open_screen()

    @property
    def status(self):
        """The daemon's own word, which no page has had a hand in."""
        return wait_for(lambda: self.daemon.bodies("status"))[-1]

    def open_desk(self):
        self.page = self._open_page(self.session.url)

    def open_screen(self):
        self.screen = self._open_page(self.session.url.replace("/?", "/cues?"))

    def says(self, title):
        expect(self.page.locator("#state")).to_have_text(title)
