"""The runs of a visit, and the training of a model between them."""

import asyncio
import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import TypeVar

from pylsl import local_clock

from rtbci.cues.own_outputs import own_output
from rtbci.cues.repeats import REST
from rtbci.data import Channel, Marker
from rtbci.errors import RtbciError
from rtbci.session.conductor import Conductor
from rtbci.session.folder.entries import RunEntry, RunKind, Training, now
from rtbci.session.folder.run_figures import count, settle
from rtbci.session.folder.run_log import RunLog
from rtbci.session.viewer import Message, Viewer
from rtbci.session.visit.course import Course
from rtbci.session.visit.equipment import Equipment
from rtbci.session.visit.overview import describe_plan, describe_visit
from rtbci.wire.messages import Fields, encode

log = logging.getLogger(__name__)

Result = TypeVar("Result")


class Guide(Conductor):
    """Leads through one visit. The device is armed only while a training block's cues play."""

    def __init__(self, course: Course, equipment: Equipment) -> None:
        super().__init__(equipment.capture, course.config.protocol)
        self._course, self._equipment = course, equipment
        self._folder, self._visit = course.folder, course.visit
        self._resumed = bool(course.visit.runs)
        self._run: RunEntry | None = None
        self._happened = RunLog()
        self._learning: asyncio.Task[None] | None = None
        self._learned = 0.0

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        self._equipment.hear = lambda m: loop.call_soon_threadsafe(self._hear, m.topic, m.body)
        try:
            await super().run()
        finally:
            self._equipment.hear = None
            if self._learning:
                self._learning.cancel()

    @property
    def _in_block(self) -> bool:
        return self._run is not None and self._run.kind == self._course.block

    def _needed(self, cap: Sequence[Channel]) -> Sequence[str]:
        return self._course.needed(cap)

    def _problem(self) -> str | None:
        return self._equipment.problem()

    def _look(self) -> None:
        super()._look()
        self._equipment.keep_sending()
        self._equipment.keep_decoding(self._visit.model if self._phase != "summary" else None)

    def _supervise(self) -> None:
        if self._learning and self._learning.done():
            self._learning.result()
        super()._supervise()
        if self._in_block and (problem := self._equipment.decoder_problem()):
            self._pause(problem)

    def _choices(self) -> dict[str, bool]:
        choices, signal = super()._choices(), not self._problem()
        is_current = self._equipment.model == self._visit.model
        decoding = signal and is_current and not self._equipment.decoder_delay()
        if self._phase == "cap" and self._course.can_forget:
            choices["afresh"] = True
        elif self._phase == "paused" and self._in_block:
            choices["resume"] = decoding
        elif self._phase == "ready":
            possible = {"prepare": signal, "block": decoding}
            return {choice: possible.get(choice, True) for choice in self._course.choices()}
        return choices

    def _choose(self, choice: str, viewer: Viewer) -> None:
        match choice:
            case "continue":
                contacts = (contact for signal in self._signals for contact in signal["contacts"])
                self._visit.cap |= {contact["label"]: contact["state"] for contact in contacts}
                self._close_run()
            case "afresh":
                self._course.start_afresh()
                self._folder.save(self._visit)
                self._phase = "cap"
            case "prepare" | "block":
                self._begin(self._course.block if choice == "block" else self._course.preparation)
                self._play(viewer)
            case "end":
                self._visit.ended = now()
                self._folder.save(self._visit)
                self._phase = "summary"
                self.finished.set()
            case _:
                super()._choose(choice, viewer)

    def _begin(self, kind: RunKind) -> None:
        protocol = self._course.protocol(kind, self._capture.roles)
        run = self._course.new_run(kind)
        self._folder.participant.simulated = self._equipment.is_simulated
        self._folder.save_participant()
        # The entry comes first, so that no recording is ever unknown to the folder.
        self._visit.runs.append(run)
        try:
            self._folder.save(self._visit)
            self._capture.record_to(self._folder.recording(self._visit, run))
        except RtbciError:
            run.state = "cut"
            raise
        log.info("Recording %s.", self._folder.recording(self._visit, run))
        self._run, self._happened = run, RunLog()
        self._stage.load(self._course.steps(kind, protocol), protocol)

    def _play(self, viewer: Viewer) -> None:
        super()._play(viewer)
        self._equipment.set_armed(self._run is not None and self._run.kind == "training")

    def _pause(self, reason: str | None) -> None:
        self._equipment.set_armed(False)
        super()._pause(reason)

    def _close_run(self) -> None:
        self._equipment.set_armed(False)
        if self._run or self._course.is_due:
            self._phase, self._learned = "learning", 0.0
            self._learning = asyncio.create_task(self._learn())
        else:
            self._phase = "ready"
        self._broadcast()

    async def _learn(self) -> None:
        try:
            if self._run:
                self._notice = await asyncio.to_thread(self._capture.stop_recording)
                await asyncio.to_thread(settle, self._folder, self._visit, self._run)
                self._run = self._stage.presenter = None
                self._folder.save(self._visit)
            if self._course.is_due:
                self._course.adopt(await _in_background(self._train))
                self._folder.save(self._visit)
        except RtbciError as error:
            self._run, self._notice = None, str(error)
        self._phase = "ready"

    def _train(self) -> Training:
        def progress(done: int, total: int) -> None:
            self._learned = done / total

        try:
            return self._course.learn(progress)
        except RtbciError as error:
            text = str(error)
        except Exception as error:  # the participant is waiting, and the last model still works
            log.exception("Training failed: %r", error)
            text = f"Training failed: {error!r}."
        if self._course.model:
            self._notice = f"The last model stays. {text}"
        return Training(after=len(self._visit.runs), verdict="record-more", text=text)

    def _mark(self, text: str, time: float) -> None:
        super()._mark(text, time)
        self._happened.cues.append(Marker(time, text))
        if text == REST:
            self._keep_score()

    def _hear(self, name: str, body: Fields) -> None:
        topic = next((topic for topic in self._course.topics if topic == name), None)
        if not (topic and self._run and self._in_block):
            return
        shown, time = self._course.show(topic, body, self._run), local_clock()
        if self._phase == "running":
            for viewer in self._stage.viewers:
                viewer.send(shown)
        self._capture.note(own_output(topic), encode(body), time)
        self._happened.messages[topic].append((time, body))

    def _keep_score(self) -> None:
        if self._run and self._in_block:
            self._happened.end = local_clock()
            count(self._run, self._happened, self._course.model)

    def _describe(self) -> Message:
        return {
            **describe_visit(self._course, self._run),
            **self._equipment.describe(),
            "resumed": self._resumed,
            "learned": self._learned,
            "plan": describe_plan(self._course, self._capture.roles or ["eeg"]),
        }


def _in_background(work: Callable[[], Result]) -> asyncio.Future[Result]:
    """Unlike `asyncio.to_thread`, it does not hold up Ctrl-C."""
    future: Future[Result] = Future()

    def run() -> None:
        future.set_running_or_notify_cancel()
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="training", daemon=True).start()
    return asyncio.wrap_future(future)
