"""The runs of a visit, and the training of a model between them."""

import asyncio
import logging
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from pylsl import local_clock

from rtbci.config.schema import Config
from rtbci.cues.markers.own_outputs import own_output
from rtbci.cues.stated_settings import statement
from rtbci.data import Marker
from rtbci.decoding.model import Input
from rtbci.errors import RtbciError
from rtbci.session.conductor import Conductor
from rtbci.session.folder.entries import MOST_NOTE_LETTERS, RunEntry, RunKind, now
from rtbci.session.folder.run_figures import settle
from rtbci.session.pauses import Pause
from rtbci.session.presenter import Presenter
from rtbci.session.schedule import briefing, trial_steps
from rtbci.session.streams.track import Track
from rtbci.session.viewer import Message, Viewer
from rtbci.session.visit import pages
from rtbci.session.visit.course import Course
from rtbci.session.visit.device_watch import DeviceWatch
from rtbci.session.visit.equipment import Equipment
from rtbci.session.visit.overview import describe_visit
from rtbci.session.visit.scorekeeper import Scorekeeper
from rtbci.session.visit.setup import remember, reopen_course
from rtbci.session.visit.setup_form import describe_setup, needs_setup, read_answers
from rtbci.session.visit.training_job import SmallerCapJob, TrainingJob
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
        self._is_briefed = any(visit.runs for visit in course.folder.visits)
        self._resumed = bool(course.visit.runs)
        self._setup: Message | None = None
        self._run: RunEntry | None = None
        self._score: Scorekeeper | None = None
        self._device = DeviceWatch(course.visit)
        self._save_failure: str | None = None
        self._learning: asyncio.Task[None] | None = None
        self._trainer = TrainingJob(course)
        self._smaller_cap: SmallerCapJob | None = None
        self._watched_at = 0.0
        self.pages["/report"] = partial(pages.linked_page, self._folder)
        # The progress page tells which blocks were sham.
        if not equipment.is_blinded:
            self.pages["/progress"] = partial(pages.progress_page, self._folder)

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
    def _drives_device(self) -> bool:
        return self._run is not None and self._run.kind == "training"

    @property
    def _shows_traces(self) -> bool:
        """Traces that do not go with the feedback would give a sham block away."""
        is_blind = self._equipment.is_blinded and self._phase == "running" and self._in_block
        return super()._shows_traces and not is_blind

    def _needed(self, track: Track) -> Sequence[str]:
        return self._course.needed(track.channels)

    def _learnt(self, track: Track) -> Input | None:
        model = self._course.model if self._phase == "cap" else None
        return next((s for s in model.inputs if s.role == track.role), None) if model else None

    def _problem(self) -> str | None:
        return self._equipment.problem(self._in_block)

    def _warnings(self) -> list[str]:
        excused = None if self._problem() else self._capture.problem()
        return [*filter(None, [self._save_failure, excused]), *super()._warnings()]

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
            self._pause("decoder", problem)
        self._watch_device()
        self._keep_score()
        if self._operators or self._phase != "summary":
            self._watched_at = time.monotonic()
        elif time.monotonic() - self._watched_at > _RELOAD_SECONDS:
            self.finished.set()

    def _watch_device(self) -> None:
        self._device.see(self._equipment.status)
        if self._drives_device and (cause := self._device.interruption()):
            self._pause(cause)

    def _keep_score(self) -> None:
        if not (self._score and self._presenter):
            return
        for label in self._score.update():
            protocol = self._course.protocol("training", self._capture.roles)
            self._presenter.repeat(trial_steps(protocol, label, self._course.random))
        if self._score.is_spoiled:
            self._pause("spoiled")

    def _choices(self) -> dict[str, bool]:
        choices, signal, status = super()._choices(), not self._problem(), self._equipment.status
        is_current = self._equipment.model == self._visit.model
        is_current &= self._equipment.threshold == self._course.threshold
        decoding = signal and is_current and not self._equipment.decoder_delay()
        # A device needs a moment to find a new daemon, so it is missed only once that decodes.
        lacks_device = self._course.block == "training" and self._device.is_missing
        can_train = decoding and not lacks_device
        waiver = {"waive": True} if decoding and lacks_device else {}
        match self._phase:
            case "setup":
                return {"save": self._setup is not None}
            case "cap":
                afresh = {"afresh": True} if self._course.can_forget else {}
                larger = {"larger": True} if self._visit.larger_cap else {}
                return choices | larger | afresh | {"setup": True}
            case "paused" if self._in_block:
                return choices | {"resume": can_train} | waiver
            case "ready":
                possible = {"prepare": signal and self._is_mapped, "block": can_train}
                choices = {choice: possible.get(choice, True) for choice in self._course.choices()}
                if self._screen["scene"] != "plain":
                    brief = {"brief": signal}
                    choices = choices | brief if self._is_briefed else brief | choices
                if self._course.difficulties:
                    choices |= (waiver if "block" in choices else {}) | {"difficulty": True}
                if self._course.threshold and self._device.presence != "absent":
                    choices["test"] = signal and bool(status) and not status["testing"]
            case "summary" if not self.finished.is_set():
                shown = "/progress" in self.pages and any(v.runs for v in self._folder.visits)
                choices = {"progress": True} if shown else {}
                choices |= {"close": True, "note": True}
                choices |= {"smaller": True} if self._visit.smaller_cap else {}
        return choices

    def _choose(self, choice: str, value: Any, viewer: Viewer) -> None:
        match choice:
            case "setup":
                self._phase = "setup"
            case "save":
                self._take_answers(value)
            case "continue":
                contacts = (contact for signal in self._signals for contact in signal["contacts"])
                self._visit.cap |= {contact["label"]: contact["state"] for contact in contacts}
                self._close_run()
            case "afresh" | "larger" | "smaller":
                self._change_cap(choice, value)
            case "difficulty" if type(value) is int and value in self._course.difficulties:
                self._course.difficulty = value
            case "test" if value in self._course.config.protocol.attempted:
                self._equipment.test(value)
            case "waive":
                self._visit.without_device = True
                self._save()
            case "brief" | "prepare" | "block":
                self._is_briefed = True
                kinds = {"prepare": self._course.preparation, "block": self._course.block}
                self._presenter = self._begin(kinds[choice]) if choice in kinds else self._brief()
                self._play(viewer)
            case "end":
                self._end()
            case "note" if isinstance(value, str):
                # Half of a character that was cut in two cannot be stored.
                self._visit.note = value[:MOST_NOTE_LETTERS].encode(errors="ignore").decode()
                self._save()
            case "close":
                self.finished.set()
            case _:
                super()._choose(choice, value, viewer)

    def _change_cap(self, choice: str, value: Any) -> None:
        if choice == "afresh":
            self._course.start_afresh()
            self._phase = "cap"
        elif choice == "larger":
            self._course.go_back_to_larger_cap()
        elif type(value) is bool:
            self._visit.takes_smaller_cap = value
        self._save()

    def _end(self) -> None:
        self._visit.ended, self._phase = now(), "summary"
        self._equipment.set_armed(False)
        self._save()
        log.info("The visit has ended. Press Finish on the page, or close it.")
        if self._course.can_shrink:
            self._smaller_cap = SmallerCapJob(self._course)
            self._learning = asyncio.create_task(self._smaller_cap.search())
            self._learning.add_done_callback(lambda _: self._save())

    def _take_answers(self, answers: Any) -> None:
        config, board = read_answers(answers, self._folder)
        self._configure(config)
        if not self._equipment.given_source:
            self._folder.participant.board = board
            self._folder.save_participant()
        self._phase = "cap"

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
        self._save_failure = None
        try:
            self._folder.save(self._visit)
        except RtbciError as error:
            self._save_failure = str(error)
            log.warning("%s", error)

    def _brief(self) -> Presenter:
        """A briefing is no run: nothing is recorded, armed or sent as a marker."""
        course, roles = self._course, self._capture.roles
        protocol = course.protocol(course.block, roles)
        steps = briefing(protocol, "fnirs" in roles, course.model is None, course.random)
        return Presenter(steps, 0, self._mark)

    def _begin(self, kind: RunKind) -> Presenter:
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
        for text in self._course.statements():
            self._capture.mark(text, local_clock())
        self._run = run
        self._score = Scorekeeper(run, self._course.model) if self._in_block else None
        return Presenter(self._course.steps(kind, protocol), protocol.rest, self._mark)

    def _play(self, viewer: Viewer) -> None:
        if self._score:
            self._score.begin()
        if self._run and self._drives_device:
            self._device.begin(self._run)
            self._save()
            device = "none" if self._visit.without_device else "connected"
            self._capture.mark(statement("device", device), local_clock())
        super()._play(viewer)
        self._equipment.set_armed(self._drives_device)

    def _pause(self, cause: Pause | None, detail: str | None = None) -> None:
        self._equipment.set_armed(False)
        super()._pause(cause, detail)

    def _close_run(self) -> None:
        self._equipment.set_armed(False)
        self._score = None
        if self._run or self._course.is_due:
            self._phase, self._trainer = "learning", TrainingJob(self._course)
            self._learning = asyncio.create_task(self._learn())
        else:
            self._phase, self._presenter = "ready", None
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
        if self._score:
            self._score.note_cue(Marker(time, text))

    def _hear(self, name: str, body: Fields) -> None:
        if name == "status":
            self._watch_device()
        elif name == "command":
            self._device.hear(body, self._run)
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
        if self._score:
            self._score.note_message(topic, arrived, body)

    def _describe(self) -> Message:
        return {
            **describe_visit(self._course, self._run),
            **({"running": {"kind": "briefing"}} if self._presenter and not self._run else {}),
            **self._equipment.describe(),
            "device": self._device.describe(),
            "resumed": self._resumed,
            "learned": self._trainer.share_done,
            "smallerCap": self._smaller_cap and self._smaller_cap.describe(),
            "setup": self._setup,
        }
