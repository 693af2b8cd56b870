"""The decoding loop: one thread from the arrival of a sample to the published decision."""

import math
import threading
import time
from collections.abc import Mapping

from pylsl import local_clock

from rtbci.data import Role, StreamInfo, Use
from rtbci.decoding.decision import Decision
from rtbci.decoding.engine import Engine
from rtbci.decoding.model import Model
from rtbci.decoding.stream.windows import MAX_LAG_SECONDS
from rtbci.errors import RtbciError, listing
from rtbci.lsl.inlets import Inlet, LiveStream
from rtbci.lsl.recorder import Recorder
from rtbci.service.dispatcher import Dispatcher, describe_input
from rtbci.service.inputs.feed import Feed
from rtbci.service.inputs.live_cues import Cues
from rtbci.service.inputs.senders import Senders
from rtbci.service.scope import Scope
from rtbci.wire.messages import HEARTBEAT_SECONDS, Fields

_TICK_SECONDS = 0.05
"""The longest that the watchdog and the heartbeat wait. Samples end the wait at once."""


class LiveDecoder:
    """Feed live streams to the engine. One thread calls `step`; others may `attach` and `swap`.

    The engine works outside the dispatcher's lock, so that a slow step delays no disarm.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        recorder: Recorder | None,
        names: Mapping[Use, str] | None = None,
    ) -> None:
        self.scope = Scope()
        self.senders = Senders(dispatcher, names or {})
        self.cues = Cues(dispatcher, self.senders)
        self.feeds: dict[Role, Feed] = {}
        """The streams in the model's order. It is empty until all of them have connected."""
        self._dispatcher = dispatcher
        self._recorder = recorder
        self._engine: Engine | None = None
        self._rebuilding = threading.Lock()
        self._decoding = threading.Lock()
        """Guards the engine and the feeds. It is taken before the dispatcher's lock."""
        self._tracks: dict[Role, int] = {}
        self._consumed: dict[Role, int] = {}
        self._outage: str | None = None
        self._spared: Role | None = None
        """The lost stream that a hybrid goes on without."""
        self._alone: Role | None = None
        """The `alone` of the newest decision."""
        self._clocks_compared = False
        self._second_ahead = 0.0
        """How much older the second stream's samples are than the first's of the same stamp."""
        self._condition_due = -math.inf
        self._decided_at = -math.inf
        """When, on our clock, the newest decision's last sample was measured."""
        dispatcher.describe_source = self._describe

    def step(self) -> None:
        """Wait for the samples of the next decision, or a tick, and publish what is due."""
        self._receive()
        deadline = time.monotonic() + _TICK_SECONDS
        while True:
            with self._decoding:
                if self._engine and self._decode_some(self._engine) and time.monotonic() < deadline:
                    continue
                with self._dispatcher.lock:
                    if self._engine:
                        self.cues.announce(self._in_use[0])
                        self._watch(self._engine)
                    self._dispatcher.tick()
                return

    def attach(self, inlets: Mapping[Role, Inlet]) -> None:
        """Open these streams in place of the present ones. The first call brings them all."""
        with self._rebuilding:
            model = self._dispatcher.model
            streams = {role: feed.inlet.stream for role, feed in self.feeds.items()}
            changed = [r for r, i in inlets.items() if not _same_layout(streams.get(r), i.stream)]
            streams |= {role: inlet.stream for role, inlet in inlets.items()}
            infos = {role: stream.info for role, stream in streams.items()}
            # A sender that returns as it was is only a gap, here and in the recording.
            engine = Engine(model, infos, timed=True) if changed else None
            opened = {role: inlet.open() for role, inlet in inlets.items()}
            with self._decoding, self._dispatcher.lock:
                for role in changed:
                    if self._recorder:
                        self._tracks[role] = self._recorder.add_stream(streams[role].xml)
                self.feeds = {
                    spec.role: Feed(opened[spec.role], spec.time_offset)
                    if spec.role in opened
                    else self.feeds[spec.role]
                    for spec in model.inputs
                }
                self._clocks_compared, self._second_ahead = False, 0.0
                if engine:
                    self._use(engine, model, infos)
                for role, info in infos.items():
                    self.senders.adopt(role, info)
                self._dispatcher.interrupt("waiting", "connected, but no samples have come yet")

    def swap(self, model: Model, name: str) -> None:
        """Decode the open streams with another model, or raise RtbciError and change nothing."""
        with self._rebuilding:
            needs, has = (_stream_needs(m) for m in (model, self._dispatcher.model))
            if needs != has:
                raise RtbciError(
                    f"{name} reads {listing(needs)}, but the running model reads {listing(has)}. "
                    "Restart the daemon with it."
                )
            infos = {role: feed.info for role, feed in self.feeds.items()}
            engine = Engine(model, infos, timed=True) if infos else None
            with self._decoding, self._dispatcher.lock:
                self._dispatcher.swap_model(model, name)
                self.senders.review()
                if engine:
                    self._use(engine, model, infos)

    def close(self) -> None:
        with self._decoding:
            for feed in self.feeds.values():
                feed.inlet.close()

    def _use(self, engine: Engine, model: Model, infos: Mapping[Role, StreamInfo]) -> None:
        self._engine, self._spared = engine, None
        self._dispatcher.note_condition([])
        self._consumed = dict.fromkeys(infos, 0)
        self.scope.show(model, infos, engine.channel_states)

    def _receive(self) -> None:
        """Block on the one stream that the next decision needs, and drain the other."""
        with self._decoding:
            engine, feeds = self._engine, list(self.feeds.values())
            if engine and (engine.waiting_since is not None or feeds[0] is not self._in_use[0]):
                feeds.reverse()
                wanted = 1
            elif engine:
                wanted = engine.samples_to_decision
        if not feeds or (feeds[0].closed and not feeds[0].pending):
            time.sleep(_TICK_SECONDS)
        else:
            feeds[0].receive(0.0 if feeds[0].pending else _TICK_SECONDS, wanted)
        for other in feeds[1:]:
            other.receive()

    def _decode_some(self, engine: Engine) -> bool:
        """Take one step towards the next decision. False if there are no samples for it."""
        (first_role, first), *others = self.feeds.items()
        for role, second in others:
            self._compare_clocks(first, second, role)
            waiting = engine.waiting_since
            # The streams move on together, however unevenly they arrive.
            horizon = first.newest + first.baseline
            horizon = horizon if first.pending else max(local_clock(), horizon)
            paces = self._spared == first_role and not first.pending
            if second.pending and (paces or waiting is not None or second.next_due <= horizon):
                self._push(
                    engine, role, math.ceil(self._dispatcher.model.hop * second.info.rate) + 1
                )
                return True
            if paces and (decisions := engine.give_up(math.inf)):
                self._publish(engine, decisions, time.perf_counter())
                return True
            if waiting is not None:
                if not (self._lost(second) or first.age(waiting) > self._max_age):
                    return False
                self._publish(engine, engine.give_up(math.inf), time.perf_counter())
                return True
        if first.pending:
            self._push(engine, first_role, engine.samples_to_decision)
            return True
        return False

    def _push(self, engine: Engine, role: Role, most: int) -> None:
        started = time.perf_counter()
        chunk = self.feeds[role].take(max(most, 1))
        times = chunk.times
        self._consumed[role] += len(times)
        self._publish(engine, engine.push(role, chunk.samples, times), started)
        if self._recorder:
            self._recorder.write(self._tracks[role], chunk)
        self.scope.add(role, chunk.samples, times)
        if started >= self._condition_due:
            self._note_condition(engine, started)

    def _note_condition(self, engine: Engine, now: float) -> None:
        self._condition_due, condition = now + HEARTBEAT_SECONDS, engine.condition()
        with self._dispatcher.lock:
            self._dispatcher.note_condition(condition)

    def _publish(self, engine: Engine, decisions: list[Decision], started: float) -> None:
        if decisions and decisions[-1].alone != self._alone:
            self._alone = decisions[-1].alone
            self._note_condition(engine, started)
        for decision in decisions:
            with self._dispatcher.lock:
                self.cues.announce(pacing := self._in_use[0])
                if decision.alone:
                    age = self.feeds[decision.alone].age(decision.t)
                else:
                    age = pacing.age(decision.t) + self._second_ahead
                if decision.valid and not age <= self._max_age:
                    reason = f"stale: the newest sample is {age:.1f} s old (see commands.max_age)"
                    decision = self._invalid(decision.t, decision.sample, reason)
                if not decision.valid:
                    self._check_outage()
                self._decided_at = local_clock() - age
                self._dispatcher.decide(decision, lost=self._outage is not None)
                self._dispatcher.note_timing(time.perf_counter() - started, age)

    def _watch(self, engine: Engine) -> None:
        """Notice between decisions that the data has stopped or gone bad."""
        dispatcher = self._dispatcher
        self._check_outage()
        if self._outage:
            return
        if dispatcher.state in ("waiting", "lost"):
            if all(feed.heard_at is not None for feed in self._in_use):
                dispatcher.interrupt("warming-up", "warm-up: waiting for the next decision")
        elif dispatcher.state == "running":
            if not self._is_fresh():
                dispatcher.interrupt("invalid", "stale: samples come late (see commands.max_age)")
            elif engine.waiting_since is None and (fault := engine.fault()):
                dispatcher.interrupt("invalid", fault)

    def _is_fresh(self) -> bool:
        """Whether every stream has been decoded up to the present, and no decision is overdue."""
        overdue = local_clock() - self._decided_at - self._dispatcher.model.hop
        used = [self.feeds[self._alone]] if self._alone else self._in_use
        ages = (feed.age(feed.newest) for feed in used)
        return max(overdue, *ages) <= self._max_age

    def _check_outage(self) -> None:
        lost = {role: reason for role, feed in self.feeds.items() if (reason := self._lost(feed))}
        # A stream that has connected again is still missing until it sends.
        if not (self._spared and self.feeds[self._spared].heard_at is None):
            self._spared = next((r for r in lost if self._dispatcher.model.can_spare(r)), None)
        self._outage = next((why for role, why in lost.items() if role != self._spared), None)
        if self._outage and self._dispatcher.state != "lost":
            role, first = next(iter(self.feeds.items()))
            t = first.newest if math.isfinite(first.newest) else local_clock()
            self._dispatcher.decide(self._invalid(t, self._consumed[role], self._outage), lost=True)
            self._dispatcher.interrupt("lost", self._outage)

    @property
    def _in_use(self) -> list[Feed]:
        """The streams that decoding has not given up. The first paces the decisions."""
        return [feed for role, feed in self.feeds.items() if role != self._spared]

    def _lost(self, feed: Feed) -> str | None:
        return feed.outage(self._dispatcher.model.commands.max_silence)

    def _invalid(self, t: float, sample: int, reason: str) -> Decision:
        return Decision.invalid(t, sample, self._dispatcher.model.classes, reason)

    @property
    def _max_age(self) -> float:
        # A decision has to wait for the slowest stream's next sample.
        slowest = max(feed.period for feed in self.feeds.values())
        return self._dispatcher.model.commands.max_age + 2 * slowest

    def _compare_clocks(self, first: Feed, second: Feed, role: Role) -> None:
        if self._clocks_compared or first.lateness is None or second.lateness is None:
            return
        self._clocks_compared = True
        skew, problem = second.lateness - first.lateness, None
        self._second_ahead = max(second.ahead - first.ahead, 0.0)
        if abs(skew) > MAX_LAG_SECONDS or self._second_ahead > self._max_age:
            ranges = " while ".join(
                f'"{feed.info.name}" runs from {feed.earliest:.1f} to {feed.newest:.1f} s'
                for feed in (first, second)
            )
            problem = (
                f"The streams are on different clocks: {ranges}. Stamp both with the LSL clock, "
                f"or give the exact offset with --set {role}.time_offset=SECONDS "
                f"(about {second.time_offset + skew:.1f})."
            )
            if abs(skew) > MAX_LAG_SECONDS and not self._dispatcher.valid_decisions:
                raise RtbciError(problem)
        self._dispatcher.warn("clock", problem)

    def _describe(self) -> Fields:
        streams = [
            describe_input(role, feed.info, self._consumed[role])
            for role, feed in self.feeds.items()
        ]
        recording = self._recorder and not self._recorder.error and str(self._recorder.path)
        return {"streams": streams, "recording": recording or None}


def _same_layout(old: LiveStream | None, new: LiveStream) -> bool:
    def layout(stream: LiveStream) -> object:
        return stream.info.channels, stream.info.rate, stream.channel_format

    return old is not None and layout(old) == layout(new)


def _stream_needs(model: Model) -> list[str]:
    needs = [
        f"{spec.role} shifted by {spec.time_offset:g} s" if spec.time_offset else spec.role
        for spec in model.inputs
    ]
    return [*needs, "cues"] if model.commands.mode == "cued" else needs
