import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.cues.bad_time import sort_out
from rtbci.data import Trial
from rtbci.recordings.readers import read_recordings
from tests.support.lab_files import events, microvolts, noise_raw, saved

CUES = [(1, 2, "a"), (4, 0, "b"), (7, 1, "c")]


def holes(recording):
    """The first sample after each jump in time, and the jump."""
    steps = np.diff(recording.streams[0].times)
    return [(i + 1, round(steps[i] - 0.01, 6)) for i in np.flatnonzero(steps > 0.015)]


def cues(recording):
    found = ((time, text.removeprefix("Comment/")) for time, text in events(recording))
    return [(time, text) for time, text in found if len(text) == 1]


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a.set", "a_raw.fif", None])
def test_runs_that_mne_joined_stay_apart_in_every_format(tmp_path, name):
    parts = noise_raw(4, annotations=CUES[:1]), noise_raw(6, annotations=[(0, 0, "b"), (3, 1, "c")])
    raw = mne.concatenate_raws(list(parts), verbose="error")
    (recording,) = read_recordings(saved(raw, tmp_path / name) if name else raw)
    assert holes(recording) == [(400, 10)]
    assert recording.breaks == ((4, 14),)
    assert cues(recording) == [(1, "a"), (14, "b"), (17, "c")]
    np.testing.assert_allclose(microvolts(recording.streams[0]), raw.get_data().T * 1e6, atol=0.1)
    assert "paused 1 time" in recording.notes[0]


def test_brainvisions_new_segment(tmp_path):
    path = saved(noise_raw(annotations=CUES), tmp_path / "a.vhdr")
    with path.with_suffix(".vmrk").open("a") as file:
        file.write("Mk8=New Segment,,1,1,0,20200101100000000000\n")
        file.write("Mk9=New Segment,,501,1,0,20200101100100000000\n")
    (recording,) = read_recordings(path)
    assert holes(recording) == [(500, 10)]
    assert cues(recording) == [(1, "a"), (4, "b"), (17, "c")]


def test_a_pause_may_be_brainvisions_first_marker(tmp_path):
    path = saved(noise_raw(), tmp_path / "a.vhdr")
    with path.with_suffix(".vmrk").open("a") as file:
        file.write("Mk1=New Segment,,501,1,0\n")
    assert holes(read_recordings(path)[0]) == [(500, 10)]


def test_a_run_that_was_joined_twice_is_bad_time_the_second_time():
    raw = mne.concatenate_raws([noise_raw(4, seed=seed) for seed in (0, 1, 0)], verbose="error")
    (recording,) = read_recordings(raw)
    kept = sort_out(recording, [Trial(time, "a") for time in (1, 15, 29)], {}, 2, 0).trials
    assert [trial.time for trial in kept] == [1, 15]
    assert "the same signal" in recording.notes[1]


def test_eeglabs_boundary_lies_between_two_samples(tmp_path):
    raw = noise_raw(annotations=[*CUES, (4.995, 3, "boundary")])
    (recording,) = read_recordings(saved(raw, tmp_path / "a.set"))
    assert holes(recording) == [(500, 10)]


def test_what_fills_a_skip_in_acquisition_is_no_signal(tmp_path):
    raw = noise_raw(annotations=[*CUES, (5, 1, "BAD_ACQ_SKIP"), (9, 1, "BAD_ACQ_SKIP")])
    (recording,) = read_recordings(saved(raw, tmp_path / "a.edf"))
    assert (holes(recording), recording.breaks) == ([(500, 1)], ((5, 6),))
    assert (len(recording.streams[0].times), cues(recording)[-1]) == (800, (7, "c"))


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_a_discontinuous_edf_keeps_its_true_times(tmp_path, kind):
    path = tmp_path / f"a.{kind.lower()}"
    signal = getattr(edfio, f"{kind}Signal")(np.sin(np.arange(1200.0)), 100, label="C3")
    notes = [edfio.EdfAnnotation(2, None, "a"), edfio.EdfAnnotation(11.5, 0.25, "b")]
    getattr(edfio, kind)([signal], annotations=notes).write(path)
    path.write_bytes(path.read_bytes().replace(b"DF+C", b"DF+D"))
    (recording,) = read_recordings(path)
    assert (holes(recording), recording.notes) == ([], ())
    assert events(recording) == [(2, "a"), (11.5, "b")]

    content = path.read_bytes()
    for old, new in ((b"+10\x14", b"+40\x14"), (b"+11\x14", b"+41\x14"), (b"+11.5", b"+41.5")):
        content = content.replace(old, new)
    path.write_bytes(content)
    (recording,) = read_recordings(path)
    assert (holes(recording), recording.breaks) == ([(1000, 30)], ((10, 40),))
    assert events(recording) == [(2, "a"), (41.5, "b")]


@given(
    st.sets(st.integers(1, 199), max_size=5), st.sets(st.integers(0, 199), min_size=1, max_size=9)
)
def test_every_marker_stays_on_its_sample(cuts, marked):
    notes = [(i / 100, 0, "EDGE boundary") for i in cuts] + [(i / 100, 0, str(i)) for i in marked]
    (recording,) = read_recordings(noise_raw(2, annotations=notes))
    assert [first for first, _ in holes(recording)] == sorted(cuts)
    times = recording.streams[0].times
    assert events(recording) == [(round(times[i], 3), str(i)) for i in sorted(marked)]


def test_biosemis_status_bit_for_a_new_epoch(tmp_path):
    status = np.full(1000, float(1 << 20))
    status[:100] += 1 << 16
    status[600:700] += 1 << 16
    status[800:805] += 7
    signals = [
        edfio.BdfSignal(np.sin(np.arange(1000.0)), 100, label="A1"),
        edfio.BdfSignal(status, 100, label="Status", physical_range=(-(1 << 23), (1 << 23) - 1)),
    ]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    (recording,) = read_recordings(tmp_path / "a.bdf")
    assert (holes(recording), events(recording)) == ([(600, 10)], [(18, "7")])
