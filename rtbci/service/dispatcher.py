"""What is published, and when: the part that the live daemon and a replay share."""

import logging
import math
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable

from rtbci.commands.policy import CommandPolicy
from rtbci.data import Origin, Role, StreamInfo
from rtbci.decoding.decision import Decision
from rtbci.decoding.lab_model import NOT_THEIR_OWN
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError, listing
from rtbci.service.command_sender import CommandSender
from rtbci.wire.messages import HEARTBEAT_SECONDS, Fields, State
from rtbci.wire.publisher import Publisher

log = logging.getLogger(__name__)

_NO_BETTER_THAN_CHANCE = (
    "In calibration this model was no better than chance, so it starts disarmed: its commands "
    "may be random. Calibrate again, or arm it knowingly with `rtbci ctl arm`."
)
_OVER_BUDGET = (
    "In calibration this model gave more false starts at rest than its budget allows. "
    "Expect commands that were not meant, or use --set commands.mode=cued."
)
_TIMED_DECISIONS = 200


class Dispatcher:
    """Publish decisions, the commands that follow from them, and the status.

    Callers on different threads hold `lock`.

    Parameters
    ----------
    fixed
        Status fields that never change, such as `control`.
    quiet
        Log nothing about the state.
    """

    def __init__(
        self, model: Model, name: str, publisher: Publisher, fixed: Fields, *, quiet: bool = False
    ) -> None:
        self.lock = threading.RLock()
        self.state: State = "waiting"
        self.reason: str | None = "starting"
        self.valid_decisions = 0
        self.feedback: Fields | None = None
        """The newest message on that topic."""
        self.describe_source: Callable[[], Fields] = dict
        """Gives the status's `streams` and `recording`."""
        self._publisher, self._listeners = publisher, publisher.listeners
        self._commands = CommandSender(publisher, quiet)
        self._announced_device = self._listeners.describe()
        self._fixed = fixed | {"session": secrets.token_hex(8)}
        self._quiet = quiet
        self._warnings: dict[str, str] = {}
        self._condition: list[Fields] = []
        self._decisions = 0
        self._steps: deque[float] = deque(maxlen=_TIMED_DECISIONS)
        self._data_age: float | None = None
        self._status_at = -math.inf
        self._indices: list[str] = []
        """Every class that has been published, at its index."""
        self.requested_threshold: float | None = None
        """The threshold that the operator has set. It stays when the model is swapped."""
        self._adopt(model, name, armed=True)

    def decide(self, decision: Decision, *, lost: bool = False) -> Fields:
        """Publish a decision and what follows from it. `lost` says that a stream is missing."""
        cue, self._commands.decided_at = self.policy.cue, decision.t
        command = self.policy.step(decision)
        fields = decision.as_dict()
        fields["smoothed"] = self.policy.smoothed
        if decision.valid:
            fields["levels"] = self.policy.evidence.levels
        message = self._publisher.send("decision", fields)
        self._commands.send(command)
        if self.model.feedback:
            self.feedback = self._publisher.send("feedback", decision.as_feedback())
        self._decisions += 1
        if decision.reason is None:
            self.valid_decisions += 1
            self._enter("running", None)
        elif not lost:
            warming = decision.reason.startswith("warm-up")
            self._enter("warming-up" if warming else "invalid", decision.reason)
        if self.policy.cue != cue:
            self._send_status()
        self._publisher.flush()
        return message

    def note_timing(self, step: float, data_age: float) -> None:
        self._steps.append(step)
        self._data_age = data_age

    def note_origins(self, origins: Iterable[Origin]) -> None:
        """Messages are "live" only if every stream in use is."""
        self._publisher.origin = next((origin for origin in origins if origin != "live"), "live")

    def note_condition(self, condition: list[Fields]) -> None:
        """Keep the signal's faults for the status, and log those that have begun or ended."""
        before, now = (
            {(notice["role"], notice["kind"], notice.get("channel")): notice for notice in notices}
            for notices in (self._condition, condition)
        )
        self._condition = condition
        if self._quiet:
            return
        for key in now.keys() - before.keys():
            log.warning("%s", now[key]["text"], extra={"event": "condition", "kind": key[1]})
        for key in before.keys() - now.keys():
            log.info("Over: %s", before[key]["text"], extra={"event": "condition", "kind": key[1]})

    def interrupt(self, state: State, reason: str) -> None:
        """Release any command and announce the state, without waiting for a decision."""
        self._commands.send(self.policy.interrupt(reason))
        self._enter(state, reason)
        self._publisher.flush()

    def finish(self) -> None:
        """Release any command, and publish the last status. Nothing is sent after it."""
        self._commands.end_test("stopped")
        self.interrupt("stopped", "stopped")
        self._publisher.close()
        self.policy.armed = False

    def shut_gate(self, release: bool) -> None:
        """End the running trial and those announced, without waiting for a decision."""
        self.policy.gate.forget_trials()
        if release:
            self._commands.end_test("outside-trial")
            self._commands.send(self.policy.release("outside-trial"))
        if self.policy.cue is not None:
            self.policy.cue = None
            self._send_status()
        self._publisher.flush()

    def tick(self) -> None:
        """Renew the command and send the heartbeat, when due.

        Only the decoding loop calls it, right after checking that the data is still good.
        """
        self._listeners.read()
        self._commands.continue_test()
        if self._commands.renewal_due:
            self._commands.send(self.policy.hold())
        changed = self._listeners.describe() != self._announced_device
        if changed or time.monotonic() - self._status_at >= HEARTBEAT_SECONDS:
            self._send_status()
        self._publisher.flush()

    def set_armed(self, armed: bool) -> None:
        self._commands.end_test("test-ended" if armed else "disarmed")
        self.policy.armed = armed
        if not armed:
            self._commands.send(self.policy.release("disarmed"))
        self._announce("armed" if armed else "disarmed", "Armed." if armed else "Disarmed.")
        if armed and not self.model.better_than_chance:
            log.warning("The armed model was no better than chance.", extra={"event": "model"})

    def test_movement(self, label: str | None) -> None:
        """Move the device briefly, whatever the signal says. Raises RtbciError to refuse."""
        moving = [name for name in self.classes if not self.policy.config.is_rest(name)]
        if self._publisher.source == "replay":
            raise RtbciError("A replay sends no test movement. Use `rtbci run`.")
        if self.model.feedback or not moving:
            raise RtbciError("This model gives no commands, so there is no movement to test.")
        if self.state == "stopped":
            raise RtbciError("The daemon has stopped.")
        if self.policy.armed:
            raise RtbciError("A test movement is sent only while disarmed. Disarm first.")
        if label is not None and label not in moving:
            raise RtbciError(f'No movement is called "{label:.40}". There are: {listing(moving)}.')
        self._commands.start_test(label or moving[0])
        self._send_status()
        self._publisher.flush()

    def set_threshold(self, threshold: float) -> None:
        self.requested_threshold = threshold
        self._apply_threshold()
        self._announce("threshold", f"The threshold is now {threshold:g}.")

    def swap_model(self, model: Model, name: str) -> None:
        """Raises RtbciError, and changes nothing, if an index would get another meaning."""
        self._published_order(model, name)
        self._commands.end_test("model-swapped")
        self._commands.send(self.policy.interrupt("model-swapped"))
        self._adopt(model, name, self.policy.armed)
        if self.state in ("running", "invalid"):
            self.state, self.reason = "warming-up", "warm-up: the model was swapped"
        self._announce("swap", f"Now decoding with {name}.")

    def warn(self, subject: str, text: str | None) -> None:
        """Log a warning once and keep it in the status, until it is replaced or cleared."""
        with self.lock:
            if text is None:
                self._warnings.pop(subject, None)
            elif self._warnings.get(subject) != text:
                self._warnings[subject] = text
                if not self._quiet:
                    log.warning(text, extra={"event": subject})

    def status(self) -> Fields:
        steps, age = sorted(self._steps), self._data_age
        quantiles = (("median", 0.5), ("p99", 0.99)) if steps else ()
        return {
            "state": self.state,
            "reason": self.reason,
            "warnings": list(self._warnings.values()),
            "condition": self._condition,
            "armed": self.policy.armed,
            "command": self.policy.active or self._commands.testing,
            "testing": self._commands.testing is not None,
            "device": self._listeners.describe(),
            "cue": self.policy.cue,
            "threshold": self.policy.config.start_level,
            "mode": self.policy.config.mode,
            "model": self._model_fields,
            "streams": [],
            "recording": None,
            "decisions": self._decisions,
            "valid_decisions": self.valid_decisions,
            "step_ms": {name: _ms(steps[int(q * len(steps))]) for name, q in quantiles} or None,
            "data_age_ms": None if age is None else _ms(age),
            "time": time.time(),
            "source": self._publisher.source,
            "origin": self._publisher.origin,
            **self._fixed,
            **self.describe_source(),
        }

    def _adopt(self, model: Model, name: str, armed: bool) -> None:
        self.model = model
        self.classes = self._published_order(model, name)
        self._indices += self.classes[len(self._indices) :]
        self.policy = CommandPolicy(model.commands, self.classes)
        self._commands.classes, self._commands.expiry = self.classes, model.commands.expiry
        self._apply_threshold()
        doubt = None if model.better_than_chance else _NO_BETTER_THAN_CHANCE
        doubt = NOT_THEIR_OWN if model.cohort else doubt
        self.policy.armed = armed and not doubt
        self.warn("model", None if model.feedback else doubt)
        restless = not model.within_budget and model.commands.mode == "free"
        self.warn("budget", _OVER_BUDGET if restless else None)
        self._model_fields = {
            "name": name,
            "classes": self.classes,
            "rest_classes": list(filter(model.commands.is_rest, self.classes)),
            "window": model.window,
            "hop": model.hop,
            "better_than_chance": model.better_than_chance,
        }

    def _published_order(self, model: Model, name: str) -> tuple[str, ...]:
        """A serial or OSC device knows a class by its index alone, so each keeps its first one."""
        new = [label for label in model.classes if label not in self._indices]
        order = (*self._indices, *new)[: len(model.classes)]
        if missing := [label for label in order if label not in model.classes]:
            raise RtbciError(
                f"{name} has the classes {listing(model.classes)}, so index "
                f'{order.index(missing[0])} would no longer mean "{missing[0]}" to a device. '
                "Restart the daemon with it."
            )
        return order

    def _apply_threshold(self) -> None:
        if self.requested_threshold is not None:
            update = {"threshold": self.requested_threshold}
            self.policy.config = self.policy.config.model_copy(update=update)

    def _enter(self, state: State, reason: str | None) -> None:
        if self.state == "stopped":
            return
        # The details of an invalid decision's reason can change with every hop.
        changed = state != self.state or (state == "waiting" and reason != self.reason)
        self.state, self.reason = state, reason
        if changed:
            self._send_status()
            if not self._quiet:
                level = logging.WARNING if state in ("invalid", "lost") else logging.INFO
                event = {"event": "state", "state": state, "reason": reason}
                log.log(level, _sentence(state, reason), extra=event)

    def _announce(self, event: str, text: str) -> None:
        self._send_status()
        self._publisher.flush()
        log.info(text, extra={"event": event})

    def _send_status(self) -> None:
        self._status_at, self._announced_device = time.monotonic(), self._listeners.describe()
        self._publisher.send("status", self.status())


def describe_input(role: Role, info: StreamInfo, samples: int) -> Fields:
    """One entry of the status's `streams`."""
    sender = {"name": info.name, "host": info.hostname, "origin": info.origin}
    return {"role": role, **sender, "rate": info.rate, "samples": samples}


def _sentence(state: State, reason: str | None) -> str:
    title, details = state.capitalize().replace("-", " "), reason or ""
    if state == "invalid":
        return f"Invalid decisions ({details})."
    details = details.removeprefix("warm-up: ").removeprefix(state).removeprefix(": ")
    return f"{title}: {details}." if details else f"{title}."


def _ms(seconds: float) -> float:
    return round(1000 * seconds, 3)
