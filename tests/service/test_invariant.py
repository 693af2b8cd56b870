"""A command is in force only while armed, on fresh valid data, inside an open gate.

In a hybrid, that data may be of one stream, if its half is ready by itself.

The one exception is the operator's test movement. It is in force only while disarmed, for at most a
second after it was asked for, and never after a Stop.

A seeded walk interleaves data, faults, cues, swaps and requests, also in the middle of an engine
step. The loop, engine, cues, controls and dispatcher are the real ones; the clock and the senders
are scripted. The checks use only what the senders know and what a device receives.
"""

import json
import random
import threading
from collections import Counter, deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from socket import gethostname
from types import SimpleNamespace

import numpy as np
import pytest

from rtbci.data import Channel, StreamInfo
from rtbci.decoding.engine import Engine
from rtbci.errors import RtbciError
from rtbci.lsl.inlets import Chunk, StreamLost
from rtbci.service import command_sender, decoding_loop, dispatcher
from rtbci.service.control import Controls
from rtbci.service.inputs import feed, live_cues
from rtbci.wire.publisher import Publisher
from tests.support.amplifier import LABELS, RATE, eeg_info, noise
from tests.support.hybrids import NIRS_INFO, make_hybrid, nirs_noise
from tests.support.programs import DEADLINE
from tests.support.rig import make_model

TICK, TRIAL, MAX_AGE, WINDOW, SLACK = 0.05, 6.0, 0.6, 0.5, 0.03
ANY_TIME = (
    *("disarm", "arm", "threshold", "abort", "pause", "lose_cues", "future_cue", "rest"),
    "test_movement",
)
STOPS = ("disarm", "abort", "pause", "swap", "stop")
BETWEEN_STEPS = (
    *("spoil", "drop", "delay", "freeze", "slow_step", "step_clock", "restart", "turn"),
    *("swap", "refused_swap"),
)


class Sender:
    """An amplifier and its inlet. The unused third channel carries each sample's true time."""

    def __init__(self, world):
        self.stream = SimpleNamespace(info=eeg_info("amp"), channel_format="double64")
        self.closed, self.failed_at, self.spoiled_column = False, np.inf, world.spoiled_column
        self.spoiled_until = self.dropped_until = self.held_until = 0.0
        self._world, self._measured, self._sent = world, world.now, []

    def measure(self):
        world, rate = self._world, self.stream.info.rate
        times = self._measured + np.arange(1, int((world.now - self._measured) * rate) + 1) / rate
        if len(times):
            self._measured = times[-1]
            samples = self.samples(len(times))
            samples[:, 2:] = times[:, None]
            samples[times < self.spoiled_until, self.spoiled_column] *= world.spoiler
            kept = times >= self.dropped_until
            self._sent += [(samples[kept], times[kept] + world.clock_shift)] if kept.any() else []

    def samples(self, count):
        return noise(self._world.noise, count, LABELS, self._world.intent).astype(float)

    def is_faulty(self, seconds):
        """Whether it has sent nothing good for so long."""
        now, until = self._world.now, max(self.spoiled_until, self.dropped_until, self.held_until)
        return now - self.failed_at > seconds and (self.closed or now < until)

    def open(self):
        return self

    def pull(self, *_):
        if self.closed:
            raise StreamLost
        if not self._sent or self._world.now < self.held_until:
            return None
        sent, self._sent = self._sent, []
        return Chunk(*map(np.concatenate, zip(*sent, strict=True)), 0.0)


@dataclass
class Cued:
    start: float
    end: float


class World:
    spoiled_column = 0

    def __init__(self, seed, mode, clock_shift, hop, monkeypatch):
        self.random, self.noise = random.Random(seed), np.random.default_rng(seed)
        self.now, self.clock_shift = 1000.0, clock_shift
        self.intent, self.spoiler, self.step_seconds = "left", 1.0, 0.0
        self.armed, self.operators_threshold, self.trials = True, 0.8, []
        self.decoded = deque(maxlen=int(WINDOW * RATE))
        self.command = self.status = self.decision = None
        self.releases = []
        self.test_allowed_until, self.tests_met = 0.0, Counter()
        self.interrupted, self.surprise = Counter(), 0.0
        self._script_clocks_and_engine(monkeypatch)

        model = make_model(mode=mode, trial_length=TRIAL, max_age=MAX_AGE)
        self.model = model.model_copy(update={"hop": hop})
        socket = SimpleNamespace(send=lambda *_: None, get=lambda _: 0)
        publisher = Publisher(socket, [self.receive])
        self.dispatcher = dispatcher.Dispatcher(self.model, "model", publisher, {}, quiet=True)
        self.decoder = decoding_loop.LiveDecoder(self.dispatcher, None)
        self.controls = Controls(self.dispatcher, self.decoder.scope, threading.Event())
        info = StreamInfo("cues", "Markers", 0, (Channel("", "other"),), hostname=gethostname())
        self.markers = SimpleNamespace(stream=SimpleNamespace(info=info), listen=lambda *_: None)
        self.decoder.cues.follow(self.markers)
        self.connect()

    def connect(self):
        self.sender = Sender(self)
        self.decoder.attach({"eeg": self.sender})

    def measure(self):
        self.sender.measure()

    def _script_clocks_and_engine(self, monkeypatch):
        def now():
            return self.now

        clock = SimpleNamespace(time=now, monotonic=now, perf_counter=now, sleep=lambda _: None)
        for module in (feed, live_cues, decoding_loop):
            monkeypatch.setattr(module, "local_clock", now)
        for module in (dispatcher, command_sender, decoding_loop):
            monkeypatch.setattr(module, "time", clock)
        push = Engine.push

        def interleaved_push(engine, role, samples, times):
            if self.random.random() < self.surprise:
                other = ThreadPoolExecutor(1)  # it must get through while the step goes on
                other.submit(self.happen, self.random.choice(ANY_TIME)).result(DEADLINE)
                other.shutdown()
            self.now, self.step_seconds = self.now + self.step_seconds, 0.0
            decisions = push(engine, role, samples, times)
            self.decoded.extend(samples[:, [0, -1]].tolist())
            return decisions

        monkeypatch.setattr(Engine, "push", interleaved_push)

    # What a device sees, and what must be true of it

    def receive(self, topic, message, text):
        if topic == "status":
            self.status = message
        elif topic == "decision":
            self.decision = message
        elif topic == "command":
            assert message["index"] == ("left", "right").index(message["label"])
            self.command = None if message["action"] == "release" else message
            self.releases += [] if self.command else [message["seq"]]
            self.check()

    def check(self):
        if self.command is None:
            return
        if self.command.get("test"):
            # A device ends it by this time, even if the daemon freezes.
            assert not self.armed and self.command["expires_at"] <= self.test_allowed_until + 1e-6
            return
        assert self.armed
        values, times = np.array(self.decoded).T
        assert self.now - times[-1] < MAX_AGE + SLACK
        assert np.abs(values).max() < 1000 and np.diff(times).max() < 0.1 + SLACK
        if self.model.commands.mode == "cued":
            assert any(trial.start <= self.command["t"] <= trial.end for trial in self.trials)

    @property
    def testing(self):
        return bool(self.command and self.command.get("test"))

    # What happens

    def run(self, seconds):
        end = self.now + seconds
        while self.now < end:
            self.now += TICK
            self.measure()
            self.decoder.step()
            self.check()
            assert not self.testing or self.now <= self.test_allowed_until

    def happen(self, event):
        self.interrupted[event] += self.command is not None
        self.tests_met[event] += self.testing
        getattr(self, event)()
        if event in STOPS:
            self.test_allowed_until = 0.0
            assert self.command is None
        elif event == "lose_cues":
            assert self.command is None or self.model.commands.mode == "free"

    def granted(self, name, **arguments):
        replies = []
        self.controls.answer([json.dumps({"request": name, **arguments}).encode()], replies.append)
        return replies[0]["ok"]

    def request(self, name, **arguments):
        assert self.granted(name, **arguments)

    def test_movement(self):
        before, self.test_allowed_until = self.test_allowed_until, self.now + 1.0
        was_testing = self.testing
        if self.granted("test", label=self.random.choice(["left", "right"])):
            assert self.testing and not was_testing
        else:
            self.test_allowed_until = before

    def mark(self, text, ahead=0.0):
        stamp = self.now + self.clock_shift + ahead
        self.trials = [trial for trial in self.trials if trial.start <= stamp]
        for trial in self.trials:
            trial.end = min(trial.end, stamp)
        if text in ("L", "R"):
            self.trials.append(Cued(stamp, stamp + TRIAL))
        chunk = Chunk(np.array([[text.encode()]], dtype=object), np.array([stamp]), 0.0)
        self.decoder.cues.hear(self.markers, chunk)

    def cue(self, ahead=0.0):
        self.rest()
        self.mark(self.random.choice("LR"), ahead)

    def future_cue(self):
        self.cue(ahead=self.random.choice([2.0, 30.0]))

    def rest(self):
        self.mark("protocol/rest")

    def abort(self):
        self.mark("protocol/abort", ahead=self.random.choice([-5, 0, 30, 1.7e9]))
        self.trials = []

    def pause(self):
        self.mark("protocol/pause")
        self.trials = []

    def lose_cues(self):
        self.decoder.cues.lose(self.markers)
        self.trials = []

    def disarm(self):
        self.request("disarm")
        self.armed = False

    def arm(self):
        self.armed = True
        self.request("arm")
        assert not self.testing

    def stop(self):
        self.request("stop")
        self.armed = False

    def threshold(self):
        self.operators_threshold = self.random.choice([0.7, 0.9])
        self.request("threshold", value=self.operators_threshold)

    def swap(self):
        classes = tuple(self.random.sample(["left", "right"], 2))
        self.decoder.swap(self.model.model_copy(update={"classes": classes}), "other")
        assert self.status["threshold"] == self.operators_threshold
        assert self.status["armed"] == self.armed

    def refused_swap(self):
        with pytest.raises(RtbciError, match='index 0 would no longer mean "left"'):
            self.decoder.swap(self.model.model_copy(update={"classes": ("feet", "right")}), "other")

    def turn(self):
        self.intent = self.random.choice(["left", "right"])

    def spoil(self):
        self.spoiler = self.random.choice([np.nan, 1e6])
        self.sender.spoiled_until = self.now + self.random.choice([0.01, 0.5])

    def drop(self):
        self.sender.dropped_until = self.now + self.random.choice([0.3, 2.0])

    def delay(self):
        self.sender.held_until = self.now + self.random.choice([0.7, 3.0])

    def freeze(self):
        self.now += self.random.choice([0.7, 4.5])

    def slow_step(self):
        self.step_seconds = 1.0

    def step_clock(self):
        self.run(3.1)  # a step forward inside a backlog cannot be told from a shorter backlog
        self.clock_shift += self.random.choice([-100, 100])

    def restart(self):
        self.sender.closed = True
        self.run(0.3)
        self.clock_shift = self.random.choice([0.0, 3.0])
        self.connect()


@pytest.mark.parametrize(
    ("seed", "mode", "clock_shift", "hop"),
    [(0, "free", 0.0, 0.1), (1, "cued", 4.0, 0.1), (2, "cued", 1.7e9, 0.5), (3, "free", 2.0, 1.0)],
)
def test_a_command_needs_arming_fresh_valid_data_and_an_open_gate(
    monkeypatch, seed, mode, clock_shift, hop
):
    world = World(seed, mode, clock_shift, hop, monkeypatch)
    world.surprise = 0.004  # the chance of an event in the middle of an engine step
    world.run(1)
    events = [*ANY_TIME, *BETWEEN_STEPS]
    for event in world.random.sample(events * 8, len(events) * 8):
        if world.random.random() < 0.7:  # most events should meet a moving device
            world.arm()
            world.cue()
            for _ in range(12):
                world.run(0 if world.command else 0.25)
        world.happen(event)
        world.run(world.random.choice([TICK, 0.3, 2.0]))
    world.happen("stop")
    world.cue()
    world.run(2)
    assert world.status["state"] == "stopped"
    assert all(world.interrupted[event] for event in events), world.interrupted


@pytest.mark.parametrize("mode", ["free", "cued"])
def test_a_test_movement_is_brief_and_obeys_stop_whatever_else_happens(monkeypatch, mode):
    world = World(4, mode, 0.0, 0.1, monkeypatch)
    world.surprise = 0.004
    world.run(1)
    events = [*ANY_TIME, *BETWEEN_STEPS]
    for event in [*world.random.sample(events * 3, len(events) * 3), "stop"]:
        world.run(2.1)
        world.happen("disarm")
        world.happen("test_movement")
        world.run(world.random.choice([0, TICK, 0.5]))
        world.happen(event)
    world.now += 5
    assert not world.granted("test") and world.command is None
    assert all(world.tests_met[event] for event in (*events, "stop")), world.tests_met


def test_a_held_key_does_not_join_test_movements_together(monkeypatch):
    world = World(0, "free", 0.0, 0.1, monkeypatch)
    world.disarm()
    moving = []
    for _ in range(round(10 / TICK)):
        world.test_movement()
        world.run(TICK / 2)
        moving.append(world.testing)
    assert 0.4 < np.mean(moving) <= 0.5


def warnings_after(markers, monkeypatch):
    world = World(0, "cued", 0.0, 0.1, monkeypatch)
    world.disarm()
    world.run(1)
    for text in markers.split():
        world.mark(text)
    world.run(0.5)
    return " ".join(world.status["warnings"])


@pytest.mark.parametrize(
    "markers", ["", "cross L", "cross L cross R " * 5, "protocol/baseline trial_start 0", "L " * 9]
)
def test_other_markers_beside_the_cues_are_no_fault(monkeypatch, markers):
    assert not warnings_after(markers, monkeypatch)


def test_markers_that_match_no_class_are_shown_beside_those_expected(monkeypatch):
    warning = warnings_after("769 770 769", monkeypatch)
    assert '"769" and "770". The model expects "L" for left and "R" for right.' in warning


def test_a_class_whose_marker_never_matches_is_pointed_out(monkeypatch):
    warning = warnings_after("L rechts " * 8, monkeypatch)
    assert '"rechts". The model expects "R" for right.' in warning


@pytest.mark.parametrize(("fault", "value"), [("closed", True), ("held_until", np.inf)])
def test_a_sender_that_ends_or_freezes_is_lost_within_a_second(monkeypatch, fault, value):
    world = World(0, "free", 0.0, 0.1, monkeypatch)
    world.run(2)
    assert world.command
    setattr(world.sender, fault, value)
    world.run(TICK if fault == "closed" else 1.0 - TICK)
    assert world.command is None and world.status["state"] == "lost"


def test_a_cue_from_the_future_delays_no_later_cue_and_never_opens_the_gate(monkeypatch):
    world = World(0, "cued", 0.0, 0.1, monkeypatch)
    world.run(1)
    world.mark("R", ahead=5)
    world.run(0.5)
    assert "--set trials.time_offset" in world.status["warnings"][0]
    world.mark("L")
    world.run(1)
    assert world.command and world.status["cue"] == "left"
    world.rest()
    world.run(8)
    assert world.command is None


def test_a_catch_trial_ends_the_delay_of_the_trial_before_it(monkeypatch):
    world = World(0, "cued", 0.0, 0.1, monkeypatch)
    commands = world.model.commands.model_copy(update={"end_delay": 5.0})
    world.decoder.swap(world.model.model_copy(update={"commands": commands}), "lagging")
    world.run(1)
    world.mark("L")
    world.run(1)
    assert world.command
    world.mark("protocol/catch")
    world.run(0.2)
    assert world.command is None


def test_what_the_engine_lives_with_is_in_the_status(monkeypatch):
    world = World(0, "free", 0.0, 0.1, monkeypatch)
    for condition in ([{"kind": "lost", "role": "eeg", "channel": "C3", "text": "Flat."}], []):
        monkeypatch.setattr(Engine, "condition", lambda _, condition=condition: condition)
        world.run(0.6)
        assert world.status["condition"] == condition and not world.status["warnings"]


def test_cues_may_come_as_one_labelled_channel_for_each_class(monkeypatch):
    world = World(0, "cued", 0.0, 0.1, monkeypatch)
    channels = (Channel("R", "other"), Channel("L", "other"))
    world.markers.stream.info = StreamInfo("cues", "annotations", 0, channels)
    world.run(1)
    world.trials.append(Cued(world.now, world.now + TRIAL))
    world.decoder.cues.hear(world.markers, Chunk(np.array([[0, 4.0]]), np.array([world.now]), 0.0))
    world.run(1)
    assert world.command and world.status["cue"] == "left"


class LightSender(Sender):
    def __init__(self, world):
        super().__init__(world)
        self.stream.info = NIRS_INFO

    def samples(self, count):
        return nirs_noise(self._world.noise, count, self._world.intent)


class HybridWorld(World):
    """The person means "left". A spoiled sender is loud on the right, as a command would show."""

    spoiled_column = 1

    def __init__(self, seed, monkeypatch, alone):
        self.alone = alone
        super().__init__(seed, "free", 0.0, 0.1, monkeypatch)

    def connect(self):
        self.model = make_hybrid(self.alone, max_age=MAX_AGE)
        self.dispatcher.swap_model(self.model, "hybrid")
        self.senders = {"eeg": Sender(self), "fnirs": LightSender(self)}
        self.decoder.attach(self.senders)

    def measure(self):
        for sender in self.senders.values():
            sender.measure()

    def check(self):
        if self.command:
            assert self.command["label"] == "left"
            faulty = [role for role, sender in self.senders.items() if sender.is_faulty(1.0)]
            if faulty:
                assert self.model.can_spare(faulty[0])
                assert self.decision.get("alone") in self.senders.keys() - faulty

    def fail(self, role, fault, seconds):
        sender = self.senders[role]
        sender.failed_at, self.spoiler = self.now, self.random.choice([np.nan, 1e6])
        setattr(sender, fault, True if fault == "closed" else self.now + seconds)

    def reconnect(self, role):
        if self.senders[role].closed:
            self.senders[role] = type(self.senders[role])(self)
            self.decoder.attach({role: self.senders[role]})


FAULTS = ("spoiled_until", "dropped_until", "held_until", "closed")


@pytest.mark.parametrize("role", ["eeg", "fnirs"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_hybrid_lets_go_of_a_bad_stream_and_goes_on_with_the_other(monkeypatch, role, fault):
    world = HybridWorld(0, monkeypatch, alone=(0.8, 0.8))
    world.run(2)
    started = world.command["seq"]
    world.fail(role, fault, 4)
    world.run(3)
    assert world.command and world.status["state"] == "running"
    assert {"kind": "one-stream", "role": role}.items() <= world.status["condition"][0].items()
    assert any(seq > started for seq in world.releases)
    world.run(1)
    world.reconnect(role)
    world.run(3)
    assert world.command and not world.status["condition"]


@pytest.mark.parametrize("alone", [(0.8, 0.8), (0.8, None), (None, 0.8), (None, None)], ids=str)
def test_a_hybrids_command_never_rests_on_a_bad_stream(monkeypatch, alone):
    world, met = HybridWorld(1, monkeypatch, alone), 0
    for _ in range(40):
        world.run(world.random.choice([0.5, 4.0]))
        met += world.command is not None
        for role in world.random.choice([["eeg"], ["fnirs"], ["eeg", "fnirs"]]):
            world.fail(role, world.random.choice(FAULTS), world.random.choice([0.05, 0.7, 3.0]))
        world.run(world.random.choice([0.3, 3.0]))
        for role in world.senders:
            world.reconnect(role)
    assert met > 10
