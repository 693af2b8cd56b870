import numpy as np
import pytest

from rtbci.config.sources import TrialConfig
from rtbci.cues.classes import guess_classes
from rtbci.cues.run_cues import read_cues
from tests.support.lab_files import marked

CLASSES = {"L": ("L",), "R": ("R",)}
ORDER = "LLRLRRRLRLLR"


def blocks(task=10.0, period=30.0, order=ORDER):
    return [(period * i + end, text) for i, text in enumerate(order) for end in (0, task)]


def read(events, classes=CLASSES, **settings):
    config = TrialConfig(**settings)
    return read_cues(marked(cues=events), classes, config, window=5, reach=5, has_fnirs=True)


def trials(cues):
    return [(trial.time, trial.label, trial.duration) for trial in cues.trials]


@pytest.mark.parametrize("order", [ORDER, "L" * 6, "LRLRLR"])
@pytest.mark.parametrize("task", [10, 20])
def test_a_block_that_is_marked_at_both_ends_is_one_trial(order, task):
    cues = read(blocks(task, order=order))
    assert trials(cues) == [(30 * i, label, task) for i, label in enumerate(order)]
    assert cues.end_marks == task
    assert "in pairs" in cues.warnings[0]


def test_blocks_may_differ_in_length_and_be_stored_twice():
    lengths = np.linspace(6, 12, len(ORDER)).tolist()
    events = [(40 * i + end, text) for i, text in enumerate(ORDER) for end in (0, lengths[i])]
    assert [t.duration for t in read(events * 2).trials] == pytest.approx(lengths)


def test_a_block_that_lacks_a_mark_is_neither_trial_nor_rest():
    events = blocks()
    del events[6], events[-1]
    cues = read(events)
    assert [trial.time for trial in cues.trials] == [30 * i for i in range(12) if i != 3]
    assert cues.bad_spans == ((90, 110),)


@pytest.mark.parametrize("events", [blocks(15), [(*event, 4) for event in blocks()]])
def test_pairs_that_may_be_two_trials_are_left_to_the_user(events):
    cues, seconds = read(events), events[1][0]
    assert len(cues.trials) == 24
    assert f"trials.end_marks={seconds:g}" in cues.warnings[0]
    assert len(read(events, end_marks=seconds).trials) == 12
    assert not read(events, end_marks="none").warnings


@pytest.mark.parametrize("order", [ORDER, "L" * 6])
@pytest.mark.parametrize(("delay", "duration"), [(1, None), (4, 10)])
def test_a_cue_that_comes_again_early_in_its_task_is_a_repeat(order, delay, duration):
    cues = read(blocks(delay, order=order), duration=duration)
    assert trials(cues) == [(30 * i, label, duration) for i, label in enumerate(order)]
    assert (cues.end_marks, cues.warnings) == (None, ())


def test_ordinary_designs_have_no_pairs():
    rng = np.random.default_rng(0)
    orders = ["L" * 12 + "R" * 12, "LLLLRRRR" * 3, "L" * 24]
    orders += ["".join(rng.permutation(list("LR" * 12))) for _ in range(100)]
    for order in orders:
        for classes in (CLASSES, {"L": ("L",)}):
            times = np.cumsum(rng.uniform(8, 8 + rng.choice([0, 2, 10]), len(order))).tolist()
            cues = read(list(zip(times, order, strict=True)), classes)
            assert (len(cues.trials), cues.warnings) == (sum(map(order.count, classes)), ())


def test_a_models_end_marks_leave_a_run_without_them_alone():
    assert len(read([(10 * i, text) for i, text in enumerate(ORDER)], end_marks=10).trials) == 12


@pytest.mark.parametrize(
    ("start", "end", "pattern"),
    [
        ("{}_start", "{}_end", "{}*"),
        ("{}", "{}/stop", "{}"),
        ("{}HandOn", "{}HandOff", "{}HandOn"),
        ("start {}", "end {}", "* {}"),
    ],
)
def test_a_marker_that_is_named_as_an_end_ends_the_trial(start, end, pattern):
    events = [(t, (end if t % 30 else start).format(text)) for t, text in blocks()]
    cues = read(events, {name: (pattern.format(name),) for name in CLASSES})
    assert trials(cues) == [(30 * i, label, 10) for i, label in enumerate(ORDER)]
    assert set(guess_classes([marked(cues=events)], TrialConfig())) == set(map(start.format, "LR"))


def test_an_end_that_a_class_names_is_a_cue():
    events = [(t, "tap_off" if t % 30 else "tap_on") for t, _ in blocks()]
    assert len(read(events, {"tap": ("tap_on",), "rest": ("tap_off",)}).trials) == 24
