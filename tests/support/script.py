"""The participant's screen with a script in place of a session."""

import asyncio

from rtbci import load_config
from rtbci.session.presenter import describe_screen
from tests.support.programs import wait_for

BLOCK = {
    "phase": "running",
    "kind": "training",
    "display": True,
    "running": {"kind": "training", "hits": 0},
    "decoder": {"armed": True, "goal": 0.5},
    "device": {"presence": "listening"},
    "earned": {"before": 1900, "today": 60, "inRun": 0, "repetitions": 70, "goal": 80},
    "plan": {"gateOpens": 2.5},
    "progress": {"left": 60, "seconds": 100},
}


class Script:
    """Stands in for a session: it sends what the test says, and keeps what the page answers."""

    pages = property(lambda _: {"/cues": "participant/participant.html"})

    def __init__(self):
        self.viewer, self.heard = None, []

    async def run(self):
        self.loop = asyncio.get_running_loop()
        while True:
            if self.viewer:
                self.viewer.send({"type": "alive"})
            await asyncio.sleep(0.2)

    def join(self, viewer):
        self.viewer = viewer

    def leave(self, viewer):
        self.viewer = None

    async def receive(self, viewer, message):
        self.heard.append(message["type"])

    def send(self, kind, /, **fields):
        self.loop.call_soon_threadsafe(self.viewer.send, {"type": kind, **fields})

    def show(self, state, *settings):
        protocol = load_config(None, [f"protocol.{setting}" for setting in settings]).protocol
        self.send("state", **state, screen=describe_screen(protocol))

    def step(self, kind, label=None):
        drawn = self.heard.count("drawn")
        self.send("step", kind=kind, label=label, serial=drawn)
        wait_for(lambda: self.heard.count("drawn") > drawn)
