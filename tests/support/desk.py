"""An operator's page without a browser, which draws every cue at once."""

import asyncio
import json
import threading
from collections import defaultdict
from contextlib import contextmanager

from pylsl import local_clock

from rtbci.session.viewer import Viewer
from tests.support.programs import DEADLINE, wait_for


class Desk:
    def __init__(self, conductor, loop):
        self.conductor, self._loop = conductor, loop
        self.viewer = Viewer("operator")
        self.heard = defaultdict(list)

    @property
    def state(self):
        return wait_for(lambda: self.heard["state"])[-1]

    def until(self, condition):
        return wait_for(lambda: condition(state := self.state) and state)

    def send(self, **message):
        """Returns once the state that answers it has arrived."""
        asyncio.run_coroutine_threadsafe(self._send(message), self._loop).result(DEADLINE)
        return self.state

    def choose(self, choice, value=None):
        self.until(lambda state: dict(state["choices"]).get(choice))
        return self.send(type="choose", choice=choice, value=value)

    def close_page(self):
        self._loop.call_soon_threadsafe(self.conductor.leave, self.viewer)

    async def _send(self, message):
        await self.conductor.receive(self.viewer, message)
        while not self.viewer.outbox.empty():
            await asyncio.sleep(0)

    async def _listen(self):
        self.conductor.join(self.viewer)
        while text := await self.viewer.outbox.get():
            message = json.loads(text)
            self.heard[message["type"]].append(message)
            if message["type"] == "step":
                drawn = {"type": "drawn", "serial": message["serial"], "time": local_clock()}
                await self.conductor.receive(self.viewer, drawn)


@contextmanager
def desk_of(conductor):
    loop, stop = asyncio.new_event_loop(), asyncio.Event()
    desk = Desk(conductor, loop)

    async def work():
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(job) for job in (conductor.run(), desk._listen())]
            await stop.wait()
            for task in tasks:
                task.cancel()
        await loop.shutdown_default_executor()

    thread = threading.Thread(target=loop.run_until_complete, args=[work()])
    thread.start()
    try:
        yield desk
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join()
        loop.close()
