"""What a recording says about itself is believed."""

import edfio
import mne
import numpy as np
import pytest

from rtbci.errors import RtbciError
from rtbci.recordings.readers import read_recordings
from rtbci.recordings.readers.xdf.clock import apply_offsets
from tests.recordings.readers.test_fnirs_formats import write_snirf
from tests.support.lab_files import events, microvolts, noise_raw, saved
from tests.support.vendor_files import write_nirstar

IN_RANGE, MK2 = 1 << 20, -(1 << 23)


def bad_time(recording):
    markers = (marker for stream in recording.marker_streams for marker in stream.markers)
    return [(m.time, m.duration, m.text) for m in markers if m.text.startswith("BAD")]


def kinds(recording):
    return [channel.kind for channel in recording.streams[0].info.channels]


def bdf(path, status):
    signals = [
        edfio.BdfSignal(np.sin(np.arange(1000.0)), 100, label="A1"),
        edfio.BdfSignal(1.0 * status, 100, label="Status", physical_range=(MK2, -MK2 - 1)),
    ]
    edfio.Bdf(signals).write(path)
    return read_recordings(path)[0]


@pytest.mark.parametrize("state", [0, MK2])
def test_cms_out_of_range_is_bad_time(state, tmp_path):
    status = np.full(1000, state + IN_RANGE)
    status[100:105] += 3
    status[400:650] -= IN_RANGE
    recording = bdf(tmp_path / "a.bdf", status)
    assert bad_time(recording) == [(4, 2.5, "BAD_CMS")]
    assert (1, "3") in events(recording)
    assert "CMS was out of range for 2.5 s" in recording.notes[0]


@pytest.mark.parametrize(("state", "is_told"), [(0, False), (MK2, True)])
def test_a_bit_that_is_never_set_means_something_only_on_a_biosemi(state, is_told, tmp_path):
    recording = bdf(tmp_path / "a.bdf", np.full(1000, state))
    assert not bad_time(recording)
    assert any("CMS" in note for note in recording.notes) == is_told


def test_a_scaled_trigger_is_rounded(tmp_path):
    codes = np.repeat([0.0, 1, 0, 2, 0, 5, 0, 7, 0, 0], 100)
    signals = [
        edfio.EdfSignal(np.sin(np.arange(1000.0)), 100, label="C3"),
        edfio.EdfSignal(codes, 100, label="Trigger", physical_range=(-1, 11.3)),
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    assert events(read_recordings(tmp_path / "a.edf")[0]) == [
        (1, "1"),
        (3, "2"),
        (5, "5"),
        (7, "7"),
    ]


def test_renamed_brainvision_files_are_not_mixed_with_the_next_recording(tmp_path):
    first = noise_raw(annotations=[(2, 0, "first")])
    saved(first, tmp_path / "test.vhdr")
    for suffix in (".vhdr", ".vmrk", ".eeg"):
        (tmp_path / f"test{suffix}").rename(tmp_path / f"p01{suffix}")
    saved(noise_raw(annotations=[(5, 0, "second")], seed=1), tmp_path / "test.vhdr")
    [recording] = read_recordings(tmp_path / "p01.vhdr")
    np.testing.assert_allclose(
        microvolts(recording.streams[0]), 1e6 * first.get_data().T, atol=0.01
    )
    assert [time for time, _ in events(recording)] == [2]
    assert "names test.eeg, but p01.eeg lies beside it" in recording.notes[0]
    assert not read_recordings(tmp_path / "test.vhdr")[0].notes


@pytest.mark.parametrize(
    ("columns", "rows", "lost", "spans"),
    [([1], slice(None), 1, 0), ([1], slice(0, None, 200), 1, 0), ([1], slice(50, 60), 0, 1)],
    ids=["throughout", "again and again", "once"],
)
def test_a_saturated_nirx_channel_costs_itself_or_its_time(columns, rows, lost, spans, tmp_path):
    write_nirstar(tmp_path, np.random.default_rng(0).uniform(0.1, 0.2, (3000, 4)))
    light = np.loadtxt(tmp_path / "a.wl1")
    np.savetxt(tmp_path / "a.nosatflags_wl1", light)
    light[rows, columns] = np.nan
    np.savetxt(tmp_path / "a.wl1", light)
    [recording] = read_recordings(tmp_path)
    assert (kinds(recording).count("other"), len(bad_time(recording))) == (lost, spans)
    assert [e.name for e in recording.left_out if "saturated" in e.reason] == ["S1-D2 760"] * lost
    assert np.isnan(recording.streams[0].samples).any() == bool(lost)


@pytest.mark.parametrize(("seconds", "kind", "spans"), [(100, "other", 0), (5, "eeg", 1)])
def test_bad_time_of_one_channel_in_a_raw(seconds, kind, spans, tmp_path):
    raw = noise_raw(120, ("C3", "Cz", "C4"))
    raw.set_annotations(mne.Annotations([1], [seconds], ["BAD_SATURATED"], ch_names=[["Cz"]]))
    [recording] = read_recordings(saved(raw, tmp_path / "a_raw.fif"))
    assert (kinds(recording), len(bad_time(recording))) == (["eeg", kind, "eeg"], spans)


@pytest.mark.parametrize("error", [0.1, -0.9, 3, -40, 5000])
@pytest.mark.parametrize("place", [0, 1, 5, 10, 11])
def test_one_wild_clock_offset_shifts_no_sample(place, error):
    stamps = np.arange(6000) / 100
    offsets = np.c_[np.arange(12) * 5.0, 100 + 1e-5 * np.arange(12)]
    offsets[place] += [-error, error]
    times, resets = apply_offsets(stamps, offsets)
    np.testing.assert_allclose(times, stamps + 100, atol=1e-3, rtol=0)
    assert not resets


@pytest.mark.parametrize("data_type", [201, 301])
def test_time_domain_snirf_is_named(data_type, tmp_path):
    with pytest.raises(RtbciError, match=r"holds time-domain fNIRS.*Export it as HbO"):
        read_recordings(write_snirf(tmp_path / "a.snirf", dataType=[data_type] * 2))
