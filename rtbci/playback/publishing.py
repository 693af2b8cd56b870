"""Publishing the decisions of a recording as the daemon would."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from rtbci.channels.streams.stream_header import as_played
from rtbci.data import Role, Stream, Trial
from rtbci.decoding.decision import Decision
from rtbci.decoding.engine import Engine
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError
from rtbci.service.control import Controls, answering
from rtbci.service.dispatcher import Dispatcher, describe_input
from rtbci.service.endings import unwinding_on_ending
from rtbci.service.scope import Scope
from rtbci.wire.addresses import Address
from rtbci.wire.messages import DEFAULT_ADDRESS, Fields
from rtbci.wire.publisher import Publisher
from rtbci.wire.sockets import Endpoints, bound_address, serving

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.05
_JOIN_WAITS = (0.1,) * 5
"""Time for subscribers to connect. It comes in parts, so that one stall cannot use it all up."""


@dataclass
class Orders:
    """What the operator has asked for, carried from one run of a recording to the next."""

    stopped: bool = False
    armed: bool | None = None
    threshold: float | None = None


def publish_replay(
    model: Model,
    decisions: Iterable[Decision],
    trials: Sequence[Trial],
    streams: Mapping[Role, Stream],
    *,
    address: str | None,
    speed: float | None,
    name: str = "model",
    on_feedback: Callable[[Fields], None] | None = None,
    orders: Orders | None = None,
) -> Iterator[Fields]:
    """Yield each decision's message. With an address, publish it with commands and status.

    Parameters
    ----------
    speed
        The seconds of recording that are played per second. None is as fast as possible.
    name
        The name of the model, for the status.
    """
    if speed is not None and not 0 < speed < math.inf:
        raise RtbciError(f"The speed must be above 0, not {speed:g}. Give --speed 1 for real time.")
    orders = orders or Orders()
    if orders.stopped:
        return
    with ExitStack() as stack:
        publish, requests = None, None
        if address:
            publish, requests = stack.enter_context(serving(Endpoints(address)))
            stack.enter_context(unwinding_on_ending())
            _warn_of_devices(address)
        fixed = {"control": bound_address(requests) if requests else ""}
        publisher = Publisher(publish, source="replay")
        dispatcher = Dispatcher(model, name, publisher, fixed, quiet=True)
        playback = _Playback(dispatcher, streams, orders)
        for trial in trials:
            dispatcher.policy.gate.open_trial(trial)
        if requests:
            controls = Controls(dispatcher, playback.scope, playback.stop)
            stack.enter_context(answering(requests, controls))
            stack.callback(playback.finish)
            playback.show_signals(paced=speed is not None)
            _let_subscribers_join(playback)
        for decision in decisions:
            playback.advance(decision, speed)
            if playback.stop.is_set():
                return
            with dispatcher.lock:
                message = dispatcher.decide(decision)
                dispatcher.tick()
            if on_feedback and dispatcher.feedback:
                on_feedback(dispatcher.feedback)
            yield message


def _let_subscribers_join(playback: "_Playback") -> None:
    for seconds in _JOIN_WAITS:
        playback.wait(seconds, 0)


def _warn_of_devices(address: str) -> None:
    if Address.parse(address).port == Address.parse(DEFAULT_ADDRESS).port:
        log.warning(
            "This is the port that devices listen on, and one that does not check `source` will "
            "obey the replay. To only watch it, use `rtbci console --replay RECORDING -m MODEL`."
        )


class _Playback:
    """Moves through the recording in step with the wall clock, feeding the scope on the way."""

    def __init__(
        self, dispatcher: Dispatcher, streams: Mapping[Role, Stream], orders: Orders
    ) -> None:
        self.scope = Scope()
        self.stop = threading.Event()
        self._dispatcher, self._orders = dispatcher, orders
        self._specs = dispatcher.model.inputs
        self._streams = {spec.role: streams[spec.role] for spec in self._specs}
        self._passed = dict.fromkeys(self._streams, 0)
        self._quality: Engine | None = None
        self._paced = False
        self._due = -math.inf
        self._infos = {role: as_played(stream.info) for role, stream in self._streams.items()}
        dispatcher.describe_source = self._describe
        dispatcher.note_origins(info.origin for info in self._infos.values())
        if orders.armed is not None:
            dispatcher.policy.armed = orders.armed
        if orders.threshold is not None:
            dispatcher.set_threshold(orders.threshold)

    def show_signals(self, paced: bool) -> None:
        model, self._paced = self._dispatcher.model, paced
        # The decisions come ready-made, so channel quality needs an engine that decides nothing.
        self._quality = Engine(model, self._infos, wanted=lambda _: False)
        self.scope.show(model, self._infos, self._quality.channel_states)

    def advance(self, decision: Decision, speed: float | None) -> None:
        """Return when `decision` is due. Pacing by samples skips gaps and clock resets."""
        first = self._specs[0]
        if speed is not None:
            samples = decision.sample - self._passed[first.role]
            declared = self._streams[first.role].info.rate
            rate = first.source_rate if declared == first.declared_rate else declared
            # While a hybrid goes on without its first stream, decisions come with no samples.
            self.wait((samples / rate or self._dispatcher.model.hop) / speed, decision.sample)
        self._pass_until(decision.sample)

    def wait(self, seconds: float, sample: int) -> None:
        """Let `seconds` go by since the last wait ended, moving evenly on to `sample`."""
        began = max(self._due, time.monotonic() - _TICK_SECONDS)
        self._due = began + seconds
        start = self._passed[self._specs[0].role]
        while (now := time.monotonic()) < self._due and not self.stop.is_set():
            self._pass_until(start + int((sample - start) * (now - began) / seconds))
            with self._dispatcher.lock:
                self._dispatcher.tick()
            time.sleep(min(self._due - now, _TICK_SECONDS))

    def finish(self) -> None:
        with self._dispatcher.lock:
            self._orders.stopped = self.stop.is_set()
            self._orders.armed = self._dispatcher.policy.armed
            self._orders.threshold = self._dispatcher.requested_threshold
            self._dispatcher.finish()

    def _pass_until(self, sample: int) -> None:
        if not sample:
            return
        first, *others = self._specs
        ends = {first.role: sample}
        now = self._streams[first.role].times[sample - 1] + first.time_offset
        for spec in others:
            times = self._streams[spec.role].times
            ends[spec.role] = int(np.searchsorted(times, now - spec.time_offset, side="right"))
        for role, end in ends.items():
            stream, part = self._streams[role], slice(self._passed[role], end)
            if end > part.start and self._quality and (self._paced or self.scope.watched):
                self._quality.push(role, stream.samples[part], stream.times[part])
                self.scope.add(role, stream.samples[part], stream.times[part])
                with self._dispatcher.lock:
                    self._dispatcher.note_condition(self._quality.condition())
            self._passed[role] = max(end, part.start)

    def _describe(self) -> Fields:
        described = [
            describe_input(role, info, self._passed[role]) for role, info in self._infos.items()
        ]
        return {"streams": described}
