"""What stands between the console's pages and a device."""

import asyncio
import threading
from collections import Counter

from rtbci.console.relay import Relay
from rtbci.console.server import Site
from rtbci.service.control import Controls, answering
from rtbci.service.dispatcher import Dispatcher
from rtbci.service.scope import Scope
from rtbci.wire.addresses import free_address
from rtbci.wire.client import Client
from rtbci.wire.messages import DEFAULT_ADDRESS
from rtbci.wire.publisher import Publisher
from rtbci.wire.sockets import Endpoints, bound_address, serving
from tests.released.observe import RECORDING, RELEASE
from tests.support.programs import DEADLINE, printed, wait_for
from tests.support.rig import hold_replays, make_model


def test_a_disarm_that_a_frozen_daemon_missed_reaches_it_when_it_thaws(rig):
    address = free_address()
    publish, control = rig.enter_context(serving(Endpoints(address)))
    fixed = {"control": bound_address(control)}
    dispatcher = Dispatcher(make_model(), "model", Publisher(publish), fixed)
    relay, seen = Relay(rig.enter_context(Client(address)), address), Counter()

    class Page:
        view = "feedback"

        def send(self, message):
            seen["error" if message.get("error") else message["type"]] += 1

    async def until(condition, beating):
        async with asyncio.timeout(DEADLINE):
            while not condition():
                if beating:
                    with dispatcher.lock:
                        dispatcher.tick()
                await asyncio.sleep(0.01)

    async def freeze_and_thaw():
        relay.join(page := Page())
        running = asyncio.create_task(relay.run())
        await until(lambda: seen["status"], beating=True)
        seen.clear()
        await until(lambda: seen["gone"], beating=False)
        await relay.receive(page, {"type": "disarm"})
        await until(lambda: seen["error"], beating=False)
        with answering(control, Controls(dispatcher, Scope(), threading.Event())):
            await until(lambda: seen["reply"], beating=True)
        running.cancel()

    asyncio.run(freeze_and_thaw())
    assert not dispatcher.policy.armed


def test_a_recording_is_watched_on_a_port_of_its_own(monkeypatch):
    def is_last(message):
        return message.get("state") == "stopped"

    passed = []
    monkeypatch.setattr(Relay, "_broadcast", lambda _, message: passed.append(message))
    hold_replays(monkeypatch, lambda: passed)
    monkeypatch.setattr(Site, "wait", lambda _: wait_for(lambda: any(map(is_last, passed))))
    model = RELEASE / "eeg.rtbci"
    printed("console", "--replay", RECORDING, "-m", model, "--speed", 500, "--no-browser")
    assert {m["source"] for m in passed if m["type"] == "command"} == {"replay"}
    assert {m["address"] for m in passed if m["type"] == "gone"}.isdisjoint([DEFAULT_ADDRESS])
