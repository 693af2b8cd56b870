"""Training a model between runs or after them, while the pages stay live."""

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from rtbci.errors import RtbciError
from rtbci.session.folder.entries import Training
from rtbci.session.viewer import Message
from rtbci.session.visit.course import Course
from rtbci.session.visit.smaller_cap import describe_offer

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")


class TrainingJob:
    """One try at a new model. If it fails, the visit goes on with the model that it has."""

    def __init__(self, course: Course) -> None:
        self.share_done = 0.0
        self.failure: str | None = None
        self._course = course

    async def train(self) -> Training:
        return await _in_background(self._try)

    def _try(self) -> Training:
        try:
            return self._course.learn(self._note_progress)
        except RtbciError as error:
            self.failure = str(error)
        except Exception as error:  # the participant is waiting, and the last model still works
            log.exception("Training failed: %r", error)
            self.failure = f"Training failed: {error!r}."
        after = len(self._course.visit.runs)
        return Training(after=after, verdict="record-more", text=self.failure)

    def _note_progress(self, done: int, total: int) -> None:
        self.share_done = done / total


class SmallerCapJob:
    """The search at the end of a visit. If it fails or is cut short, the present cap stays."""

    def __init__(self, course: Course) -> None:
        self._course = course
        self._found: Message = {"searching": True}

    async def search(self) -> None:
        self._found = await _in_background(self._try)
        self._course.visit.smaller_cap = self._found.pop("file", None)

    def describe(self) -> Message:
        return self._found | {"taken": self._course.visit.takes_smaller_cap}

    def _try(self) -> Message:
        course = self._course
        try:
            if (smaller := course.smaller_cap()) and course.model:
                file = course.folder.add_model(course.visit, smaller)
                return describe_offer(smaller, course.model) | {"file": file}
        except Exception as error:  # the visit's own results must still be shown
            log.warning("The search for a smaller cap failed: %s", error)
            return {"failed": True}
        return {}


async def _in_background(work: Callable[[], _Result]) -> _Result:
    # Unlike `asyncio.to_thread`, a daemon thread does not hold up Ctrl-C.
    future: Future[_Result] = Future()
    future.set_running_or_notify_cancel()
    threading.Thread(target=lambda: future.set_result(work()), daemon=True).start()
    return await asyncio.wrap_future(future)
