"""The runs of a visit, and the training of a model between them."""

import asyncio
import logging
import time
from collections.abc import Sequence
from typing import Any

from pylsl import local_clock

from rtbci.config.schema import Config
from rtbci.cues.markers.own_outputs import own_output
from rtbci.cues.timing.repeats import REST
from rtbci.data import Marker
from rtbci.errors import RtbciError
from rtbci.session.conductor import Conductor
from rtbci.session.folder.entries import MOST_NOTE_LETTERS, RunEntry, RunKind, now
from rtbci.session.folder.run_figures import count, settle
from rtbci.session.folder.run_log import RunLog
from rtbci.session.folder.store import Folder
from rtbci.session.presenter import Presenter
from rtbci.session.streams.track import Track
from rtbci.session.viewer import Message, Viewer
from rtbci.session.visit.course import Course
from rtbci.session.visit.device_log import DeviceLog
from rtbci.session.visit.equipment import Equipment
from rtbci.session.visit.overview import describe_visit
from rtbci.session.visit.setup import remember, reopen_course
from rtbci.session.visit.setup_form import describe_setup, needs_setup, read_answers
from rtbci.session.visit.training_job import TrainingJob
from rtbci.wire.messages import Fields, encode

log = logging.getLogger(__name__)

_RELOAD_SECONDS = 5.0
"""A summary that has had no page for this long was closed, and not just reloaded."""


class Guide(Conductor):
    """Leads through one visit. The device is armed only while a training block's cues play."""

    def __init__(self, course: Course, equipment: Equipment) -> None:
        super().__init__(equipment.capture)
        self._course, self._equipment = course, equipment
        self._folder, self._visit = course.folder, course.visit
        self._phase = "setup" if needs_setup(course.folder) else "cap"
        self._resumed = bool(course.visit.runs)
        self._setup: Message | None = None
        self._run: RunEntry | None = None
        self._happened = RunLog()
        self._device_log = DeviceLog()
        self._learning: asyncio.Task[None] | None = None
        self._trainer = TrainingJob(course)
        self._watched_at = 0.0
        # The progress page tells which blocks were sham.
        if not equipment.is_blinded:
            self.pages["/progress"] = self._progress_page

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

    @property
    def _shows_traces(self) -> bool:
        """Traces that do not go with the feedback would give a sham block away."""
        is_blind = self._equipment.is_blinded and self._phase == "running" and self._in_block
        return super()._shows_traces and not is_blind

    def _needed(self, track: Track) -> Sequence[str]:
        return self._course.needed(track.channels)

    def _problem(self) -> str | None:
        return self._equipment.problem()

    def _look(self) -> None:
        super()._look()
        self._course.roles = self._capture.roles or self._course.roles
        self._equipment.keep_sending()
        self._equipment.threshold = self._course.threshold
        self._equipment.keep_decoding(
            self._course.decoder_file if self._phase != "summary" else None
        )
        is_open = self._phase == "setup"
        self._setup = describe_setup(self._folder, self._equipment) if is_open else None

    def _supervise(self) -> None:
        if self._learning and self._learning.done():
            self._learning.result()
        super()._supervise()
        if self._in_block and (problem := self._equipment.decoder_problem()):
            self._pause(problem)
        if self._phase == "running" and self._course.block == "feedback":
            self._keep_score()
        if self._operators or self._phase != "summary":
            self._watched_at = time.monotonic()
        elif time.monotonic() - self._watched_at > _RELOAD_SECONDS:
            self.finished.set()

    def _choices(self) -> dict[str, bool]:
        choices, signal, status = super()._choices(), not self._problem(), self._equipment.status
        is_current = self._equipment.model == self._visit.model
        is_current &= self._equipment.threshold == self._course.threshold
        decoding = signal and is_current and not self._equipment.decoder_delay()
        match self._phase:
            case "setup":
                return {"save": self._setup is not None}
            case "cap":
                afresh = {"afresh": True} if self._course.can_forget else {}
                return choices | afresh | {"setup": True}
            case "paused" if self._in_block:
                return choices | {"resume": decoding}
            case "ready":
                possible = {"prepare": signal and self._is_mapped, "block": decoding}
                choices = {choice: possible.get(choice, True) for choice in self._course.choices()}
                if self._course.difficulties:
                    is_free = signal and bool(status) and not status["testing"]
                    return choices | {"difficulty": True, "test": is_free}
            case "summary" if not self.finished.is_set():
                shown = "/progress" in self.pages and any(v.runs for v in self._folder.visits)
                return ({"progress": True} if shown else {}) | {"close": True, "note": True}
        return choices

    def _choose(self, choice: str, value: Any, viewer: Viewer) -> None:
        match choice:
            case "setup":
                self._phase = "setup"
            case "save":
                config, board = read_answers(value, self._folder)
                self._configure(config)
                if not self._equipment.given_source:
                    self._folder.participant.board = board
                    self._folder.save_participant()
                self._phase = "cap"
            case "continue":
                contacts = (contact for signal in self._signals for contact in signal["contacts"])
                self._visit.cap |= {contact["label"]: contact["state"] for contact in contacts}
                self._close_run()
            case "afresh":
                self._course.start_afresh()
                self._phase = "cap"
                self._save()
            case "difficulty" if type(value) is int and value in self._course.difficulties:
                self._course.difficulty = value
            case "test" if value in self._course.config.protocol.attempted:
                self._equipment.test(value)
            case "prepare" | "block":
                self._begin(self._course.block if choice == "block" else self._course.preparation)
                self._play(viewer)
            case "end":
                self._visit.ended, self._phase = now(), "summary"
                self._equipment.set_armed(False)
                self._save()
                log.info("The visit has ended. Press Finish on the page, or close it.")
            case "note" if isinstance(value, str):
                # Half of a character that was cut in two cannot be stored.
                self._visit.note = value[:MOST_NOTE_LETTERS].encode(errors="ignore").decode()
                self._save()
            case "close":
                self.finished.set()
            case _:
                super()._choose(choice, value, viewer)

    def _use(self, name: str, used: bool) -> None:
        model = self._course.model
        if not used and model and any(name in spec.sensors for spec in model.inputs):
            raise RtbciError(f"The model needs {name}. To go without it, calibrate afresh first.")
        super()._use(name, used)

    def _configure(self, config: Config) -> None:
        remember(self._folder, config)
        self._course = reopen_course(self._course)
        super()._configure(config)
        self._folder.save_participant()

    def _save(self) -> None:
        """A failure is shown and costs nothing else, because the next save writes it all."""
        try:
            self._folder.save(self._visit)
        except RtbciError as error:
            self._notice = str(error)
            log.warning("%s", error)

    def _progress_page(self) -> str:
        from rtbci.session.progress.page import render_page
        from rtbci.session.progress.visit_history import summarise

        return render_page(summarise(Folder.read(self._folder.path)))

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
        self._presenter = Presenter(self._course.steps(kind, protocol), protocol.rest, self._mark)

    def _play(self, viewer: Viewer) -> None:
        super()._play(viewer)
        self._equipment.set_armed(self._run is not None and self._run.kind == "training")

    def _pause(self, reason: str | None) -> None:
        self._equipment.set_armed(False)
        super()._pause(reason)

    def _close_run(self) -> None:
        self._equipment.set_armed(False)
        if self._run or self._course.is_due:
            self._phase, self._trainer = "learning", TrainingJob(self._course)
            self._learning = asyncio.create_task(self._learn())
        else:
            self._phase = "ready"
        self._broadcast()

    async def _learn(self) -> None:
        try:
            if self._run:
                self._notice = await asyncio.to_thread(self._capture.stop_recording)
                await asyncio.to_thread(settle, self._folder, self._visit, self._run)
                self._run = self._presenter = None
                self._save()
            if self._course.is_due:
                self._course.adopt(await self._trainer.train())
                if self._trainer.failure and self._course.model:
                    self._notice = f"The last model stays. {self._trainer.failure}"
                self._save()
        except RtbciError as error:
            self._run, self._notice = None, str(error)
        self._phase = "ready"

    def _mark(self, text: str, time: float) -> None:
        super()._mark(text, time)
        self._happened.cues.append(Marker(time, text))
        if text == REST:
            self._keep_score()

    def _hear(self, name: str, body: Fields) -> None:
        if name == "command":
            listening = self._equipment.status.get("device", {}).get("listening")
            self._device_log.hear(body, listening, self._visit, self._run)
        if body.get("test"):
            if body["action"] != "hold":
                self._save()
            return
        topic = next((topic for topic in self._course.topics if topic == name), None)
        if not (topic and self._run and self._course.gives_feedback(self._run.kind)):
            return
        shown, arrived = self._course.show(topic, body, self._run), local_clock()
        if self._phase == "running":
            for viewer in self._viewers:
                viewer.send(shown)
        self._capture.note(own_output(topic), encode(body), arrived)
        self._happened.messages[topic].append((arrived, body))

    def _keep_score(self) -> None:
        if self._run and self._in_block:
            self._happened.end = local_clock()
            count(self._run, self._happened, self._course.model)

    def _describe(self) -> Message:
        return {
            **describe_visit(self._course, self._run),
            **self._equipment.describe(),
            "resumed": self._resumed,
            "learned": self._trainer.share_done,
            "setup": self._setup,
        }
