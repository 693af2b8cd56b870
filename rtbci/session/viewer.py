"""A screen that a session talks to, whatever carries the messages."""

import asyncio
import json
from typing import Any

Message = dict[str, Any]

_MAX_BACKLOG = 1000


class Viewer:
    """One open page."""

    def __init__(self, view: str) -> None:
        self.view = view
        self.outbox: asyncio.Queue[str | None] = asyncio.Queue()

    def send(self, message: Message) -> None:
        """This never waits. A page that falls behind is cut off, and reconnects by itself."""
        behind = self.outbox.qsize() > _MAX_BACKLOG
        while behind and not self.outbox.empty():
            self.outbox.get_nowait()
        self.outbox.put_nowait(None if behind else json.dumps(message))
