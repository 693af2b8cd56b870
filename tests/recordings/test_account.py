import logging
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.trials.checked_runs import open_session
from rtbci.config.schema import Config
from rtbci.config.sources import TrialConfig
from rtbci.cues.run_cues import read_cues
from rtbci.data import Marker
from rtbci.errors import RtbciError
from rtbci.recordings.account.preview import preview_account
from rtbci.recordings.readers import read_recordings
from tests.support.lab_files import marked, noise_raw, saved, stream
from tests.support.people import altered, eeg_session, quick_config

CLASSES = {"left": ("left",), "right": ("right",)}
CUES = [(10.0 * i, text, 4.0) for i, text in enumerate(["left", "right", "right", "left"] * 3)]


def cues_of(recording, classes=CLASSES, **settings):
    config = TrialConfig(**settings)
    return read_cues(recording, classes, config, window=3, reach=3.5, has_fnirs=False)


def account_of(*recordings, **settings):
    return preview_account(recordings, Config(classes=CLASSES, **settings))


def test_a_clean_file_takes_three_lines_and_gives_no_warning():
    amp = stream(channels=["C3", "C4", "T7", "Battery"], samples=12000)
    recording = replace(marked(cues=[*CUES, (1, "beep")]), streams=(stream(samples=1), amp))
    account = account_of(recording, eeg={"exclude": ["T7"]})
    assert account.lines() == [
        'Markers: 13 in all, of which 12 began a trial (6 of "left" and 6 of "right"). '
        'Left out "beep": not the cue of a class.',
        "Columns: 4 in all, of which 2 used. Left out T7: named in eeg.exclude. "
        "Left out Battery: not EEG.",
        'Streams: 3 in all, of which 2 used. Left out "amp": empty.',
    ]
    assert not account.warnings()


TEXTS = ["left", "right", "left.", "left_end", "BAD_x", "trial start", "beep"]
TEXTS += ["protocol/rest", "protocol/abort", "protocol/catch"]
EVENTS = st.tuples(st.integers(0, 60), st.sampled_from(TEXTS), st.sampled_from([None, 1, 4]))


@given(st.lists(EVENTS, max_size=30), st.booleans(), st.sampled_from(["auto", 3]))
def test_each_marker_has_exactly_one_entry(events, mirrored, end_marks):
    recording = marked(cues=events, other=events if mirrored else [])
    cues = cues_of(recording, end_marks=end_marks)
    entries = [entry for entry in cues.entries if entry.item == "marker"]
    assert sorted(e.name for e in entries) == sorted([e[1] for e in events] * (1 + mirrored))
    began = sum(entry[2] == "began a trial" for entry in entries)
    assert began == len(cues.trials)


@pytest.mark.parametrize("typo", ["left.", "'left", "lefft", "lft", "Lfet", "lett", "left_"])
def test_a_typo_is_named_and_its_time_is_not_rest(typo):
    recording = marked(cues=[*CUES[:3], (30, typo, 4), *CUES[4:]])
    (warning,) = account_of(recording).warnings()
    assert f'"{typo}" (at 30.0 s): nearly the cue "left"' in warning
    assert cues_of(recording).bad_spans == ((30, 34),)


def test_a_cue_that_is_mistyped_throughout_a_run_is_named():
    events = [(time, text.replace("right", "rigth"), length) for time, text, length in CUES]
    assert len(cues_of(marked(cues=events)).bad_spans) == 6


@pytest.mark.parametrize(
    ("cue", "other", "times"),
    [
        ("T1", "T3", 1),
        ("1", "11", 1),
        ("1", "-1", 1),
        ("LH", "RH", 1),
        ("task_A", "task_B", 1),
        ("handL", "handR", 1),
        ("right", "light", 12),
    ],
)
def test_other_markers_are_no_typos(cue, other, times):
    events = [(10 * i, cue) for i in range(12)] + [(10 * i + 8, other) for i in range(times)]
    assert not cues_of(marked(cues=events), {"task": (cue,)}).bad_spans


def test_a_cue_that_the_file_switches_off_is_dropped_with_its_time():
    recording = marked(cues=CUES)
    (events,) = recording.marker_streams
    markers = (Marker(*CUES[0], rejected="a negative value"), *events.markers[1:])
    cues = cues_of(replace(recording, marker_streams=(replace(events, markers=markers),)))
    assert (len(cues.trials), cues.bad_spans) == (11, ((0, 4),))
    assert cues.warnings == ("dropped 1 of 12 trials: 1 for a negative value.",)


def bids_run(folder, suffix, rows):
    (folder / f"sub-1_task-a_{suffix}.tsv").write_text("".join(f"{row}\n" for row in rows))
    return read_recordings(saved(noise_raw(60), folder / "sub-1_task-a_eeg.fif"))[0]


def test_rows_of_events_that_give_no_trial_are_named_and_their_time_is_not_rest(tmp_path):
    rows = ["0\t4\tleft", "\t4\tright", "20\t4\tright", "30\t4\tleft.", "40\t4\tn/a", "50\t4\tleft"]
    recording = bids_run(tmp_path, "events", ["onset\tduration\ttrial_type", *rows])
    warnings = " ".join(account_of(recording).warnings())
    assert '"right" (row 3 of events.tsv): no onset' in warnings
    assert '"left." (row 5 of events.tsv): nearly the cue "left"' in warnings
    assert "(row 6 of events.tsv): no trial_type" in warnings
    assert cues_of(recording).bad_spans == ((4, 20), (30, 34), (40, 44))


@pytest.mark.parametrize(
    ("suffix", "rows", "said"),
    [
        ("events", ["onset,duration,trial_type", "6,5,4,left"], "cells (row 2 of events.tsv)"),
        ("events", ["onset\tduraton\ttrial_type", "6\t4\tleft"], 'nearly "duration"'),
        (
            "events",
            ["onset\tduration\ttrial_type", "0\t4\tL", *(f"{t}0\t4\tleft" for t in "123")],
            '"L" (row 2 of events.tsv): it lasts as long as the cues',
        ),
        ("channels", ["name\tstaus", "C3\tbad", "C4\tgood"], 'Did you mean "status"?'),
        ("channels", ["name\tstatus", "C3\tbadd", "C4\tgood"], 'C3 the unknown status "badd"'),
    ],
)
def test_slips_in_a_sidecar_are_named(tmp_path, suffix, rows, said):
    account = preview_account([bids_run(tmp_path, suffix, rows)], Config())
    assert said in " ".join(account.warnings())


@pytest.mark.parametrize(("yes", "no"), [("1", "0"), ("TRUE", "FALSE"), ("x", "")])
def test_events_may_have_a_column_for_each_class(tmp_path, yes, no):
    rows = [f"0\t4\t{yes}\t{no}", f"10\t4\t{no}\t{yes}", f"20\t4\t{yes}\t{no}"]
    cues = cues_of(bids_run(tmp_path, "events", ["onset\tduration\tLeft\tRight", *rows]))
    assert [trial.label for trial in cues.trials] == ["left", "right", "left"]


def test_an_unknown_type_in_a_channel_map_is_named():
    recording = replace(marked(), streams=(stream(),))
    config = Config(eeg={"channel_map": [{"label": "C3", "type": "EGG"}, {"type": "EGG"}]})
    (warning,) = preview_account([recording], config).warnings()
    assert 'Channel 1 and 2 of eeg.channel_map: the type "egg" is unknown' in warning


def test_calibration_remembers_end_marks_for_the_daemon():
    recording = eeg_session()
    cues = [m for m in recording.marker_streams[0].markers if m.text in CLASSES]
    ends = [(16.0 * i + end, cue.text) for i, cue in enumerate(cues[:10]) for end in (4, 9)]
    recording = replace(recording, marker_streams=marked(cues=ends).marker_streams)
    assert open_session([recording], quick_config()).config.trials.end_marks == 5


def test_an_unknown_type_in_channels_tsv_is_named(tmp_path):
    recording = bids_run(tmp_path, "channels", ["name\ttype", "C3\tEEG", "C4\tEGG"])
    (warning,) = preview_account([recording], Config()).warnings()
    assert 'Left out C4: in channels.tsv, the type "egg" is unknown' in warning
    (tmp_path / "sub-1_task-a_eeg.fif").unlink()
    with pytest.raises(RtbciError, match='the type "egg" is unknown'):
        bids_run(tmp_path, "channels", ["name\ttype", "C3\tEGG", "C4\tEGG"])


def test_cues_beyond_the_signal_are_mentioned():
    recording = replace(marked(cues=CUES), streams=(stream(samples=9500),))
    assert "2 of 12 cues lie outside the EEG signal" in account_of(recording).warnings()[0]


@pytest.mark.parametrize(
    ("factor", "kept", "said"),
    [(2, 2, None), (6, 2, "times that of a"), (60, 1, "left out"), (1e-3, 1, "about 1/")],
)
def test_a_run_on_another_scale_is_named(factor, kept, said):
    first, second = (replace(eeg_session(seed), name=name) for seed, name in enumerate("ab"))
    second = altered(second, samples=second.streams[0].samples * np.float32(factor))
    session = open_session([first, second], quick_config())
    warnings = [warning for warning in session.account.warnings() if "another scale" in warning]
    assert [run.name for run in session.runs] == ["a", "b"][:kept]
    assert [warning[:2] for warning in warnings if said in warning] == ["b:"] * bool(said)


def test_the_account_is_given_before_the_error_that_it_explains(caplog):
    caplog.set_level(logging.INFO)
    recording = replace(eeg_session(), marker_streams=(), notes=("Its marker file is missing.",))
    with pytest.raises(RtbciError, match="no markers"):
        open_session([recording], quick_config())
    assert "Its marker file is missing." in caplog.text
