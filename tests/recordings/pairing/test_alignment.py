"""One EEG and one fNIRS recording: the fit is right, or it is refused."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.config.sources import TrialConfig
from rtbci.cues.run_cues import read_cues
from rtbci.data import Marker
from rtbci.errors import RtbciError
from rtbci.recordings.account import Account
from rtbci.recordings.readers import read_all
from rtbci.recordings.triggers import marker_stream
from tests.support.two_files import FNIRS_RATE, eeg_half, fnirs_half, schedule

EVEN = [(20.0 + 20 * k, "go") for k in range(12)]
CLASSES = {"a": ["a"], "b": ["b"]}
seeds = st.integers(0, 10**6)


def one_run(*sources):
    [run] = read_all(sources)
    return run


def cues_in(run, classes=CLASSES):
    return read_cues(run, classes, TrialConfig(), window=4, reach=4, has_fnirs=True)


def assert_trials(run, cues, classes=CLASSES):
    trials = cues_in(run, classes).trials
    assert [trial.label for trial in trials] == [text for _, text in cues]
    assert [trial.time for trial in trials] == pytest.approx([time for time, _ in cues], abs=0.12)


def without(cues, *places):
    return [cue for place, cue in enumerate(cues) if place not in places]


def renamed(cues, **names):
    return [(time, names[text]) for time, text in cues]


@given(
    seeds,
    st.integers(12, 60),
    st.floats(-300, 9),
    st.floats(-5000, 5000),
    st.sampled_from([3.9, FNIRS_RATE, 50]),
    st.tuples(st.integers(0, 4), st.integers(6, 11)).flatmap(st.permutations),
)
def test_offset_and_drift_are_found_despite_a_missed_trigger(seed, n, offset, ppm, rate, missed):
    cues = schedule(seed, n, gaps=(15, 25))
    heard = renamed(without(cues, missed[1]), a="7", b="9")
    stop = (cues[-1][0] + 15 - offset) / (1 + ppm / 1e6)
    fnirs = fnirs_half(heard, offset=offset, ppm=ppm, rate=rate, stop=stop)
    run = one_run(fnirs, eeg_half(without(cues, missed[0]), stop=cues[-1][0] + 15))

    own, moved = fnirs.streams[0], run.streams[1]
    truth = offset + (1 + ppm / 1e6) * own.times[np.isin(own.samples, moved.samples)[:, 0]]
    assert np.abs(moved.times - truth).max() < 1 / rate
    assert run.pairing.markers == n - 2
    assert (run.pairing.missed_by_eeg, run.pairing.missed_by_fnirs) == (1, 1)
    assert run.pairing.worst_residual < 1 / rate


@given(seeds, st.floats(-9, 9), st.floats(-1000, 1000))
def test_the_line_is_that_of_least_squares(seed, offset, ppm):
    cues = schedule(seed)
    fnirs = fnirs_half(cues, offset=offset, ppm=ppm)
    own, eeg = [m.time for m in fnirs.marker_streams[0].markers], [time for time, _ in cues]
    slope, intercept = line = np.polyfit(own, eeg, 1)
    pairing = one_run(eeg_half(cues), fnirs).pairing
    assert pairing.offset == pytest.approx(intercept, abs=1e-6)
    assert pairing.drift_ppm == pytest.approx(1e6 * (slope - 1), abs=1e-3)
    assert pairing.worst_residual == pytest.approx(np.abs(np.polyval(line, own) - eeg).max())


@given(seeds, st.sampled_from([0, 0.05, 0.3, 2]), st.sampled_from(["a", "ab"]), st.integers(0, 11))
def test_a_missed_trigger_never_gives_a_wrong_offset(seed, jitter, names, missed):
    cues = schedule(seed, 12, names, (20, 20 + jitter))
    try:
        run = one_run(eeg_half(cues), fnirs_half(without(cues, missed), offset=-3))
    except RtbciError as error:
        assert "more than one way" in str(error) and jitter < 2
    else:
        assert run.pairing.offset == pytest.approx(-3, abs=0.15)


@given(seeds, st.sampled_from(["a", "ab"]))
def test_another_run_of_the_same_protocol_fits_in_no_way(seed, names):
    eeg, fnirs = eeg_half(schedule(seed, 20, names)), fnirs_half(schedule(seed + 1, 20, names))
    with pytest.raises(RtbciError, match=r"eeg \(20 markers\) and fnirs \(20 markers\) fit those"):
        one_run(eeg, fnirs)


def test_the_same_times_with_other_classes_are_another_run():
    cues, others = schedule(0), schedule(1)
    shuffled = [(time, text) for (time, _), (_, text) in zip(cues, others, strict=True)]
    with pytest.raises(RtbciError, match="do not fit each other"):
        one_run((eeg_half(cues), fnirs_half(shuffled)))


@pytest.mark.parametrize("missed", [0, 11])
def test_even_cues_with_an_end_missing_need_the_offset(missed):
    eeg, fnirs = eeg_half(EVEN), fnirs_half(without(EVEN, missed), offset=4, stop=260)
    for sources in ([eeg, fnirs], [(eeg, fnirs)]):
        with pytest.raises(RtbciError, match=r"more than one way.*may be 4.0 s and -?\d+.0 s.*SEC"):
            read_all(sources)
    run = one_run((eeg, fnirs, 5))
    assert (run.pairing.offset, run.notes) == (pytest.approx(4, abs=0.07), ())


def test_even_cues_that_are_all_there_are_paired_with_a_warning():
    eeg, fnirs = eeg_half(EVEN), fnirs_half(EVEN, offset=4)
    run = one_run(eeg, fnirs)
    assert run.pairing.offset == pytest.approx(4, abs=0.07)
    assert re.search("so evenly .* fits 11 of them, against 12 for 4.0 s", run.notes[0])


@pytest.mark.parametrize(
    ("order", "names"), [("abbabaabbaba", {"a": "x", "b": "y"}), ("ab" * 6, {"a": "a", "b": "b"})]
)
def test_the_order_of_the_classes_settles_even_cues(order, names):
    cues = [(time, text) for (time, _), text in zip(EVEN, order, strict=True)]
    run = one_run(eeg_half(cues), fnirs_half(renamed(cues[1:], **names), offset=4))
    assert run.pairing.offset == pytest.approx(4, abs=0.07)
    assert_trials(run, cues)


def with_fixations(cues):
    return [mark for time, text in cues for mark in ((time - 2, "cross"), (time, text))]


def test_one_pulse_a_trial_may_be_either_of_the_eegs_two_markers():
    cues = schedule(0)
    eeg = eeg_half(with_fixations(cues))
    with pytest.raises(RtbciError, match=r"may be -?0.0 s and -2.0 s"):
        one_run(eeg, fnirs_half(renamed(cues, a="1", b="1")))
    assert abs(one_run(eeg, fnirs_half(renamed(cues, a="1", b="2"))).pairing.offset) < 0.07


def test_markers_that_only_one_side_has_are_kept_and_do_no_harm():
    cues = schedule(0)
    keys = [
        (time + delay, "key") for (time, _), delay in zip(cues, np.linspace(1, 3, 20), strict=True)
    ]
    ends = [(time + 6, "end") for time, _ in cues]
    eeg = eeg_half([*cues, *keys])
    chatter = marker_stream("beat", [Marker(k / 5, f"beat {k}") for k in range(2000)])
    eeg = replace(eeg, marker_streams=(*eeg.marker_streams, chatter))
    run = one_run(eeg, fnirs_half([*cues, *ends], offset=-5))
    assert_trials(run, cues)
    assert_trials(run, ends, {"end": ["end"]})


@pytest.mark.parametrize("classes", [CLASSES, {"a": ["7"], "b": ["9"]}], ids=["EEG", "fNIRS"])
def test_a_missed_trigger_is_filled_in_under_either_sides_names(classes):
    cues = schedule(0)
    run = one_run(eeg_half(without(cues, 3)), fnirs_half(renamed(without(cues, 8), a="7", b="9")))
    assert_trials(run, cues, classes)
    account = Account([run])
    account.runs[0].add_cues(cues_in(run, classes), {})
    assert account.as_json()["runs"][0]["markers"]["total"] == 19 + 19
    assert "The EEG missed 1 trigger(s). The fNIRS missed 1 trigger(s)." in account.lines()[0]


def test_a_code_that_comes_once_is_filled_in_if_both_use_the_same_names():
    cues = schedule(0)
    cues[5] = (cues[5][0], "c")
    assert_trials(one_run(eeg_half(without(cues, 5)), fnirs_half(cues)), cues, CLASSES | {"c": "c"})


def test_a_missed_cue_of_unknown_class_is_neither_task_nor_rest():
    cues = schedule(0)
    run = one_run(eeg_half(without(cues, 3)), fnirs_half(renamed(cues, a="1", b="1")))
    assert_trials(run, without(cues, 3))
    assert cues_in(run).bad_spans == (pytest.approx((cues[3][0], cues[4][0]), abs=0.1),)


def test_what_the_fnirs_file_marks_as_bad_costs_its_trials():
    cues = schedule(0)
    marks = [*without(cues, 2), (*cues[2], None, "a negative value"), (cues[6][0] + 1, "BAD_", 2)]
    fnirs = fnirs_half(marks, offset=-30)
    fnirs = replace(fnirs, breaks=((cues[9][0] + 31, cues[9][0] + 32),))
    assert_trials(one_run(eeg_half(cues), fnirs), without(cues, 2, 6, 9))


def test_only_the_time_that_both_cover_is_kept():
    cues = schedule(0)
    start, stop = cues[1][0] + 2, cues[-1][0] - 3
    run = one_run(eeg_half(cues[:-1], stop=stop), fnirs_half(cues, offset=start))
    for stream in run.streams:
        assert stream.times[[0, -1]] == pytest.approx([start, stop], abs=0.2)
        assert len(stream.samples) == len(stream.times)
    assert_trials(run, cues[2:-1])
    assert cues_in(run).bad_spans[-1][1] == cues[2][0]  # The second task had only just begun.
    assert "outside the time that both files cover" in Account([run]).warnings()[0]


def test_the_part_after_a_jump_of_one_clock_is_not_used():
    cues = schedule(0)
    jumped = [(time - 2.5 * (place >= 16), text) for place, (time, text) in enumerate(cues)]
    eeg, fnirs = eeg_half(jumped), fnirs_half(cues)
    with pytest.raises(RtbciError, match="paused or lost samples"):
        one_run(eeg, fnirs)
    run = one_run((eeg, fnirs))
    assert_trials(run, cues[:16])
    assert all(stream.times[-1] < jumped[16][0] for stream in run.streams)
    assert "agree only from" in run.notes[0]


def test_a_pulse_at_each_end_is_enough_by_hand():
    cues, pulses = schedule(0), [(5, "sync"), (405, "sync")]
    eeg, fnirs = eeg_half([*cues, *pulses]), fnirs_half(pulses, offset=-7, ppm=800, rate=100)
    run = one_run((eeg, fnirs))
    assert run.pairing[:3] == (2, pytest.approx(-7, abs=0.01), pytest.approx(800, abs=30))
    assert "only 2 marker(s)" in run.notes[0]


def test_files_without_markers_need_the_offset():
    eeg, fnirs = eeg_half([]), fnirs_half([])
    with pytest.raises(RtbciError, match=r"give the tuple \(eeg, fnirs, SECONDS\)"):
        one_run((eeg, fnirs))
    run = one_run((fnirs, eeg, 12.5))
    assert [stream.times[0] for stream in run.streams] == [12.5, 12.5]
    assert "with no markers: offset 12.500 s" in Account([run]).lines()[0]
    with pytest.raises(RtbciError, match="no time in common"):
        one_run((eeg, fnirs, 500))


def test_an_offset_that_the_markers_contradict_is_named():
    cues = schedule(0)
    run = one_run((eeg_half(cues), fnirs_half(cues, offset=-8), 8))
    assert run.notes == (
        "No markers confirm the offset of 8 s, so it is used as given. They fit one of -8.0 s.",
    )
