import asyncio
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration import calibrate
from rtbci.config.loading import load_config
from rtbci.config.protocol import ProtocolConfig
from rtbci.config.sources import TrialConfig
from rtbci.cues.trials import find_trials
from rtbci.data import Marker, MarkerStream, Recording, Stream
from rtbci.errors import RtbciError
from rtbci.session.presenter import Presenter
from rtbci.session.schedule import Step, plan
from rtbci.simulator.person import MARKER_INFO, SimulatedPerson, Simulation


def test_the_default_protocol():
    steps = plan(ProtocolConfig(), np.random.default_rng(0))
    assert steps[0] == steps[-1] == Step("baseline", 60)
    assert [(s.kind, s.seconds) for s in steps[1:3]] == [("instruction", 2), ("task", 10)]
    rests = {step.seconds for step in steps if step.kind == "rest"}
    assert len(rests) == 25
    assert 15 <= min(rests) < max(rests) <= 17


def test_eeg_alone_is_shorter_unless_the_user_says_otherwise():
    protocol = load_config(None, ["protocol.baseline=60"]).protocol
    assert (protocol.suited_to(["eeg"]).rest, protocol.suited_to(["eeg"]).baseline) == (3, 60)
    assert protocol.suited_to(["eeg", "fnirs"]).rest == 15


@given(st.integers(2, 60), st.integers(2, 5), st.integers(0, 100))
def test_classes_are_balanced_at_the_end_and_nearly_so_throughout(trials, count, seed):
    protocol = ProtocolConfig(trials=trials, classes=tuple("abcde"[:count]))
    seen = Counter(dict.fromkeys(protocol.classes, 0))
    for step in plan(protocol, np.random.default_rng(seed)):
        seen.update([step.marker] if step.kind == "task" else [])
        assert max(seen.values()) - min(seen.values()) <= 2
    assert len(set(seen.values())) == 1
    assert trials <= seen.total() < trials + count


@given(st.integers(2, 60), st.floats(0, 1), st.integers(0, 100))
def test_catch_trials_look_like_trials_and_are_spread_over_the_run(trials, share, seed):
    protocol = ProtocolConfig(trials=trials, catch_share=share, rest_jitter=0)
    steps = plan(protocol, np.random.default_rng(seed))
    assert sum(step.seconds for step in steps) == protocol.seconds
    catches = [i for i, step in enumerate(steps) if step.marker == "protocol/catch"]
    assert -1e-6 < len(catches) - share * protocol.total_trials < 1
    for i in catches:
        assert steps[i - 1 : i + 2] == [Step("instruction", 2), Step("catch", 10), Step("rest", 15)]
    order = "".join(step.kind[0] for step in steps if step.kind in ("task", "catch"))
    assert order[0] == "t"
    assert "cc" not in order
    assert max(map(len, order.split("c"))) <= 2 * -(-protocol.total_trials // (len(catches) or 1))


@pytest.mark.parametrize(
    "setting",
    [
        "classes=a,A",
        "classes=Ruhe",
        "classes=a,,b",
        "classes=a,protocol/b",
        "prompts.up=Up",
        "task=0",
    ],
)
def test_an_impossible_protocol_is_refused(setting):
    with pytest.raises(RtbciError, match="protocol"):
        load_config(None, [f"protocol.{setting}"])


@pytest.mark.parametrize(
    ("classes", "markers"),
    [
        ("right", {"right": 8, "protocol/catch": 2}),
        ("right,rest", {"right": 4, "rest": 4}),
        ("rechts, Ruhe", {"rechts": 4, "Ruhe": 4}),
    ],
)
def test_one_hand_has_catch_trials_or_a_rest_class_but_not_both(classes, markers):
    protocol = load_config(None, [f"protocol.classes={classes}", "protocol.trials=8"]).protocol
    steps = plan(protocol, np.random.default_rng(0))
    assert Counter(step.marker for step in steps if step.kind in ("task", "catch")) == markers


@pytest.mark.parametrize("roles", [["fnirs"], ["eeg", "fnirs"]])
@pytest.mark.parametrize("suited", [ProtocolConfig.suited_to, ProtocolConfig.suited_to_visit])
def test_an_fnirs_run_has_catch_trials_a_long_rest_and_varied_pauses(suited, roles):
    steps = plan(suited(ProtocolConfig(classes="right"), roles), np.random.default_rng(0))
    seconds = {
        kind: [s.seconds for s in steps if s.kind == kind] for kind in {s.kind for s in steps}
    }
    assert len(seconds["task"]) >= 16
    assert len(seconds["catch"]) >= 4
    assert sum(seconds["baseline"]) >= 120
    assert min(seconds["task"]) >= 10
    assert seconds["rest"][-1] >= 20
    assert np.ptp(seconds["rest"]) > 5


def test_the_length_of_a_visit_decides_its_blocks():
    assert ProtocolConfig(blocks=3).planned_blocks(300, 420) == 3
    assert ProtocolConfig(visit_minutes=30).planned_blocks(300) == 5
    assert ProtocolConfig(visit_minutes=30).planned_blocks(300, 420) == 4
    assert ProtocolConfig(visit_minutes=5).planned_blocks(300, 420) == 1


class Display:
    """Draws at once, but never the step with one serial number."""

    def __init__(self, presenter, fails_at):
        self.presenter, self.fails_at = presenter, fails_at

    def send(self, step):
        if step["serial"] == self.fails_at:
            asyncio.current_task().cancel()
        else:
            self.presenter.confirm(step["serial"], 1e12)


@pytest.mark.parametrize("fails_at", range(1, 12))
def test_an_interruption_at_any_step_loses_and_doubles_no_trial(fails_at, monkeypatch):
    monkeypatch.setattr("rtbci.session.presenter._LEAST_LEAD_IN", 0)
    protocol = ProtocolConfig(
        trials=2, baseline=0.01, instruction=0.01, task=0.1, rest=0, rest_jitter=0
    )
    steps, markers = plan(protocol, np.random.default_rng(0)), []
    presenter = Presenter(steps, 0, lambda text, time: markers.append(Marker(time, text)))
    display = Display(presenter, fails_at)
    with pytest.raises(asyncio.CancelledError):
        asyncio.run(presenter.present(display))
    presenter.interrupt()
    asyncio.run(presenter.present(display))

    recording = Recording("", (), (MarkerStream(MARKER_INFO, tuple(markers)),))
    trials = find_trials(recording, {"left": ("left",), "right": ("right",)}, TrialConfig())
    assert [trial.label for trial in trials] == [s.label for s in steps if s.kind == "task"]
    assert [trial.label for trial in trials] == presenter.completed
    texts = [marker.text for marker in markers]
    assert list(pairwise(texts)).count(("protocol/catch", "protocol/rest")) == 1
    assert min(trial.duration for trial in trials) > 0.08


def test_the_default_eeg_protocol_calibrates_with_no_settings():
    session, time, markers = SimulatedPerson(Simulation(modalities=["eeg"], channels=8)), 0.0, []
    for step in plan(ProtocolConfig().suited_to(["eeg"]), np.random.default_rng(0)):
        markers.append(Marker(time, step.marker))
        session.perceive(markers[-1])
        time += step.seconds
    (device,) = session.devices
    eeg = Stream(device.info, *device.read_until(time))
    recording = Recording("", (eeg,), (MarkerStream(MARKER_INFO, tuple(markers)),))
    model = calibrate([recording], load_config()).model
    assert model.classes == ("left", "right")
    assert model.better_than_chance
