"""Several recordings: each finds its own partner, or none is paired."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.errors import RtbciError
from rtbci.recordings.readers import read_all
from tests.support.people import hybrid_session
from tests.support.two_files import eeg_half, fnirs_half, schedule


def halves(*schedules):
    eeg = [eeg_half(cues, f"e{k}") for k, cues in enumerate(schedules)]
    return eeg + [fnirs_half(cues, f"f{k}", -3.0 * k) for k, cues in enumerate(schedules)]


def names(sources):
    return [run.name for run in read_all(sources)]


@given(st.integers(0, 10**6), st.permutations(range(6)), st.sampled_from(["a", "ab"]))
def test_runs_are_paired_in_any_order_and_take_the_eegs_place(seed, order, classes):
    files = halves(*(schedule(seed + k, 12, classes) for k in range(3)))
    assert names(files[k] for k in order) == [f"e{k}+f{k}" for k in order if k < 3]


def test_runs_with_the_same_schedule_are_paired_only_by_hand():
    cues = schedule(0)
    e0, e1, f0, f1 = halves(cues, cues[:-1])
    with pytest.raises(RtbciError, match=r"e0 fit those of f0 and f1.*a tuple \(eeg, fnirs\)"):
        read_all([e0, e1, f0, f1])
    assert names([(e0, f0), (f1, e1)]) == names([(e0, f0), f1, e1]) == ["e0+f0", "e1+f1"]


def test_a_file_without_a_partner_is_named():
    e0, e1, f0, _ = halves(schedule(0), schedule(1))
    with pytest.raises(RtbciError, match=r"no fNIRS file for e1 \(20 markers\)"):
        read_all([e0, e1, f0])


def test_runs_of_one_modality_or_of_both_are_left_as_they_are():
    e0, e1, f0, _ = halves(schedule(0), schedule(1))
    both = hybrid_session()
    assert names([e0, e1, both]) == ["e0", "e1", both.name]
    assert names([f0, both, e0]) == [both.name, "e0+f0"]


def test_a_recording_that_is_given_twice_is_no_rival():
    eeg, fnirs = halves(schedule(0))
    [run] = read_all([eeg, fnirs, eeg])
    assert run.notes == ("One of its recordings was given more than once, and counts once.",)


def test_a_pair_is_one_of_each():
    e0, e1, f0, _ = halves(schedule(0), schedule(1))
    with pytest.raises(RtbciError, match="e0 holds EEG and e1 holds EEG"):
        read_all([(e0, e1)])
    for wrong in ((e0,), (e0, f0, "soon"), (e0, f0, float("nan"))):
        with pytest.raises(RtbciError, match=r"is \(eeg, fnirs\), or"):
            read_all([wrong])
