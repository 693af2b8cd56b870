"""The page before a visit, on which the operator chooses a participant or names a new one."""

import asyncio
import queue
import re
from pathlib import Path
from typing import Any

from rtbci.errors import RtbciError
from rtbci.files import in_natural_order
from rtbci.session.folder.store import Folder, is_participant_folder
from rtbci.session.viewer import Message, Viewer

_HEARTBEAT_SECONDS = 0.25
# Folders are copied between systems, so a name must be one that Windows takes too.
_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)\w([\w -]{0,38}\w)?", re.IGNORECASE)


class Reception:
    """Lists the participants under a folder. `chosen` gives each folder that is asked for."""

    def __init__(self, root: Path) -> None:
        self.pages = {"/": "reception/reception.html"}
        self.chosen: queue.Queue[Path] = queue.Queue()
        self.url: str | None = None
        """Of the visit's page, once it is served."""
        self._root = root
        self._viewers: set[Viewer] = set()
        self._rows: list[dict[str, Any]] | None = None
        self._opening: str | None = None
        self._problem: str | None = None

    def hand_over(self, url: str) -> None:
        self.url = url

    def refuse(self, problem: str) -> None:
        """The visit could not begin. The operator may choose again."""
        self._problem, self._opening = problem, None

    async def run(self) -> None:
        while True:
            self._tell()
            await asyncio.sleep(_HEARTBEAT_SECONDS)

    def join(self, viewer: Viewer) -> None:
        self._viewers.add(viewer)

    def leave(self, viewer: Viewer) -> None:
        self._viewers.discard(viewer)

    async def receive(self, viewer: Viewer, message: Message) -> None:
        kind, name = message.get("type"), message.get("name")
        if kind == "list":
            self._rows = await asyncio.to_thread(list_participants, self._root)
        elif kind in ("start", "new") and isinstance(name, str) and self._opening is None:
            name = name.strip() if kind == "new" else name
            self._problem = self._new_problem(name) if kind == "new" else self._known_problem(name)
            if self._problem is None:
                self._opening = name
                self.chosen.put(self._root / name)
        self._tell()

    def _known_problem(self, name: str) -> str | None:
        is_listed = any(row["name"] == name for row in self._rows or ())
        if is_listed and is_participant_folder(self._root / name):
            return None
        return f"The folder {name} is no longer there. Reload this page."

    def _new_problem(self, name: str) -> str | None:
        if not _NAME.fullmatch(name):
            return "Give a code of up to 40 letters, digits, spaces and hyphens, such as p01."
        # One person's visit must not go into another's record, also where case does not count.
        taken = (
            child for child in self._root.iterdir() if child.name.casefold() == name.casefold()
        )
        if existing := next(taken, None):
            return f"{existing.name} exists already. Choose it in the list, or give another code."
        return None

    def _tell(self) -> None:
        state = {
            "type": "reception",
            "root": str(self._root.absolute()),
            "participants": self._rows,
            "opening": self._opening,
            "url": self.url,
            "problem": self._problem,
        }
        for viewer in self._viewers:
            viewer.send(state)


def list_participants(root: Path) -> list[dict[str, Any]]:
    """A row for the folder itself and for each up to two levels below it, if it holds a record."""
    folders = [root, *in_natural_order(root.glob("*/")), *sorted(root.glob("*/*/"))]
    rows = []
    for folder in folders:
        try:
            if is_participant_folder(folder):
                rows.append({"name": folder.relative_to(root).as_posix()} | _facts(folder))
        except OSError:  # It is another user's folder.
            continue
    return rows


def _facts(path: Path) -> dict[str, Any]:
    try:
        folder = Folder.read(path)
    except RtbciError as error:
        return {"problem": str(error)}
    visits = [visit for visit in folder.visits if visit.runs]
    return {
        "visits": len(visits),
        "last": visits[-1].started.date().isoformat() if visits else None,
        "unfinished": bool(visits) and not visits[-1].ended,
        "simulated": bool(folder.participant.simulated),
    }
