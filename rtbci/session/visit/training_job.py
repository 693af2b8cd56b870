"""Training a model between runs, while the pages stay live."""

import asyncio
import logging
import threading
from concurrent.futures import Future

from rtbci.errors import RtbciError
from rtbci.session.folder.entries import Training
from rtbci.session.visit.course import Course

log = logging.getLogger(__name__)


class TrainingJob:
    """One try at a new model. If it fails, the visit goes on with the model that it has."""

    def __init__(self, course: Course) -> None:
        self.share_done = 0.0
        self.failure: str | None = None
        self._course = course

    async def train(self) -> Training:
        # Unlike `asyncio.to_thread`, a daemon thread does not hold up Ctrl-C.
        future: Future[Training] = Future()
        future.set_running_or_notify_cancel()
        threading.Thread(target=lambda: future.set_result(self._try()), daemon=True).start()
        return await asyncio.wrap_future(future)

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
