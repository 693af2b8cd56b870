import gzip
from pathlib import Path

import edfio
import mne
import numpy as np
import pybv
import pytest
from scipy.io import loadmat, savemat

from rtbci.data import LeftOut, Marker
from rtbci.errors import RtbciError
from rtbci.recordings.plausibility import configured_unit_warnings
from rtbci.recordings.readers import mne_raw, read_all, read_recordings
from tests.support.lab_files import events, gdf, microvolts

RATE = 100
MICROVOLTS = np.random.default_rng(0).normal(0, 20, (1000, 2))


def write_edf(path, unit="uV", factor=1.0):
    limits = (-400 * factor, 400 * factor)
    signals = [
        edfio.EdfSignal(
            v * factor, RATE, label=name, physical_dimension=unit, physical_range=limits
        )
        for name, v in zip(("EEG C3-REF", "Fc4."), MICROVOLTS.T, strict=True)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(2, 3, "left")]).write(path)
    return path


@pytest.fixture
def raw():
    raw = mne.io.RawArray(
        MICROVOLTS.T * 1e-6, mne.create_info(["C3", "FC4"], RATE, "eeg"), verbose="error"
    )
    return raw.set_annotations(mne.Annotations([2], [3], ["left"]))


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a.set", "a_raw.fif", "a_raw.fif.gz"])
def test_every_format_gives_the_same_recording(raw, tmp_path, name, capfd):
    path = tmp_path / name
    raw.save(path, verbose="error") if "fif" in name else raw.export(path, verbose="error")
    (recording,) = read_recordings(path)
    (stream,) = recording.streams
    assert [(c.label, c.kind) for c in stream.info.channels] == [("C3", "eeg"), ("FC4", "eeg")]
    assert (stream.info.name, stream.info.rate, stream.samples.dtype) == ("", RATE, np.float32)
    np.testing.assert_allclose(microvolts(stream), MICROVOLTS, atol=0.01)
    np.testing.assert_allclose(stream.times, np.arange(1000) / RATE)
    (marker,) = recording.marker_streams[0].markers
    assert (marker.time, marker.text.removeprefix("Comment/"), marker.duration) == (2, "left", 3)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["a.edf", "a.set", "a_raw.fif"])
@pytest.mark.parametrize("rename", [".xdf", ""])
def test_first_bytes_outrank_the_extension(raw, tmp_path, name, rename):
    path = tmp_path / name
    raw.save(path, verbose="error") if "fif" in name else raw.export(path, verbose="error")
    (recording,) = read_recordings(path.rename(path.with_suffix(rename)))
    np.testing.assert_allclose(microvolts(recording.streams[0]), MICROVOLTS, atol=0.01)


@pytest.mark.parametrize(("unit", "factor"), [("V", 1e-6), ("mV", 1e-3), ("uv", 1), ("nV", 1e3)])
def test_edf_units(tmp_path, unit, factor):
    (recording,) = read_recordings(write_edf(tmp_path / "a.edf", unit, factor))
    np.testing.assert_allclose(microvolts(recording.streams[0]), MICROVOLTS, atol=0.02)


def test_an_edf_without_a_unit_keeps_its_numbers(tmp_path):
    (stream,) = read_recordings(write_edf(tmp_path / "a.edf", ""))[0].streams
    assert stream.info.channels[0].scale is None
    np.testing.assert_allclose(stream.samples, MICROVOLTS, atol=0.01)


def test_long_recordings_stay_sixteen_bit(tmp_path, monkeypatch):
    monkeypatch.setattr(mne_raw, "PACK_ABOVE_VALUES", 0)
    monkeypatch.setattr(mne_raw, "_BLOCK_VALUES", 330)
    settings = {"fname_base": "a", "folder_out": tmp_path, "fmt": "binary_int16"}
    pybv.write_brainvision(data=MICROVOLTS.T * 1e-6, sfreq=RATE, ch_names=["C3", "C4"], **settings)
    for path in (write_edf(tmp_path / "a.edf"), tmp_path / "a.eeg"):
        (stream,) = read_recordings(path)[0].streams
        assert stream.samples.dtype == np.int16
        np.testing.assert_allclose(microvolts(stream), MICROVOLTS, atol=0.11)


def test_channels_at_other_rates_do_not_resample_the_eeg(tmp_path):
    edf = edfio.read_edf(write_edf(tmp_path / "a.edf"))
    edf.append_signals([edfio.EdfSignal(np.arange(10.0 * r), r, label=f"X{r}") for r in (1, 500)])
    edf.write(tmp_path / "b.edf")
    (recording,) = read_recordings(tmp_path / "b.edf")
    np.testing.assert_allclose(recording.streams[0].samples, MICROVOLTS, atol=0.01)
    assert [entry.name for entry in recording.left_out] == ["X1", "X500"]


def test_a_cut_off_edf_says_what_is_left(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-700])
    (recording,) = read_recordings(path)
    assert recording.notes == ("The file is cut off: it holds 8 of 10 s.",)


def test_bdf_triggers_ignore_the_amplifiers_status_bits(tmp_path):
    status = np.full(1000, float(1 << 20))
    status[:300] += 1 << 16
    status[200:210] += 7
    whole = (-(1 << 23), (1 << 23) - 1)
    signals = [
        edfio.BdfSignal(MICROVOLTS[:, 0], RATE, label="A1", physical_dimension="uV"),
        edfio.BdfSignal(status, RATE, label="Status", physical_range=whole),
    ]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    assert events(read_recordings(tmp_path / "a.bdf")[0]) == [(2, "7")]


@pytest.mark.parametrize(
    ("unit", "code", "scale"),
    [
        *((unit, None, 1) for unit in (b"uV", b"\xb5V", "µV".encode(), "\u03bcV".encode())),
        *((b"mV", None, 1e3), (b"nV", None, 1e-3), (b"", None, None), (b"\0\0", None, None)),
        *((b"", 4275, 1), (b"", 4274, 1e3), (b"", 4276, 1e-3), (b"\xb5V", 0, 1), (b"", 0, None)),
    ],
)
def test_a_gdf_keeps_its_numbers_and_its_unit(tmp_path, unit, code, scale):
    counts = np.rint(MICROVOLTS * 10)
    path = gdf(tmp_path / "a.gdf", counts, ["C3", "C4"], RATE, [(2, 0, 769)], unit, code)
    (recording,) = read_recordings(path)
    np.testing.assert_allclose(recording.streams[0].samples, counts / 10, atol=1e-3)
    assert [channel.scale for channel in recording.streams[0].info.channels] == [scale] * 2
    assert events(recording) == [(2, "769")]


@pytest.mark.parametrize(
    "unit",
    [*("\u03bcV".encode(code) for code in ("utf-8", "gbk", "cp932")), "µV".encode("cp437"),
     b"\xb5V", "µV".encode(), b"UV", b"uv", b"?V", b"muV", b"microV", b"10^-6 V"],
)  # fmt: skip
@pytest.mark.parametrize("name", ["a.edf", "a.vhdr"])
def test_spellings_of_micro(raw, tmp_path, name, unit):
    path = tmp_path / name
    raw.export(path, verbose="error")
    old, new = (b"uV      ", unit.ljust(8)) if name == "a.edf" else ("µV".encode(), unit)
    path.write_bytes(path.read_bytes().replace(old, new))
    np.testing.assert_allclose(
        microvolts(read_recordings(path)[0].streams[0]), MICROVOLTS, atol=0.01
    )


def test_a_raw_is_read_as_its_file_is_and_left_unchanged(raw):
    raw.set_meas_date(1_700_000_000)
    (recording,) = read_recordings(raw)
    np.testing.assert_allclose(microvolts(recording.streams[0]), MICROVOLTS, atol=1e-4)
    assert (events(recording), recording.day) == ([(2, "left")], "2023-11-14")
    np.testing.assert_array_equal(raw.get_data(), MICROVOLTS.T * 1e-6)
    for wrong in (mne.make_fixed_length_epochs(raw, verbose="error"), MICROVOLTS):
        with pytest.raises(RtbciError, match="a path or a continuous MNE Raw"):
            read_all(wrong)


def test_volts_and_microvolts_that_were_mixed_up_are_put_right(raw, tmp_path):
    too_large = raw.apply_function(lambda volts: volts * 1e6)
    for source in (too_large, write_edf(tmp_path / "a.edf", "uV", 1e-6)):
        (recording,) = read_recordings(source)
        np.testing.assert_allclose(microvolts(recording.streams[0]), MICROVOLTS, atol=0.02)
        assert "which no scalp gives" in recording.notes[0]


def test_a_configured_unit_that_cannot_be_right_is_mentioned(raw):
    (stream,) = read_recordings(raw.apply_function(lambda volts: volts * 1e6))[0].streams
    assert not configured_unit_warnings(stream, "uV")
    assert 'eeg.unit = "V", the EEG moves 1.9e+07 µV' in configured_unit_warnings(stream, "V")[0]


@pytest.mark.parametrize(("label", "rate"), [("Trigger", RATE), ("Marker", RATE), ("Status", 10)])
def test_a_trigger_that_was_scaled_like_a_signal_keeps_its_codes(tmp_path, label, rate):
    codes = np.zeros(10 * rate)
    codes[[2 * rate, 4 * rate, 6 * rate]] = 1, 2, 3
    trigger = edfio.EdfSignal(codes, rate, label=label, physical_range=(-4, 4))
    signal = edfio.EdfSignal(MICROVOLTS[:, 0], RATE, label="C3")
    edfio.Edf([signal, trigger]).write(tmp_path / "a.edf")
    assert events(read_recordings(tmp_path / "a.edf")[0]) == [(2, "1"), (4, "2"), (6, "3")]


def test_emotivs_columns(tmp_path):
    value = np.zeros(1000)
    value[[200, 600]] = 7, 8
    extra = {"OR_TIME_STAMP_ms": np.arange(1000.0), "MarkerValueInt": value, "EQ_AF3": value + 4}
    extra |= {"MarkerIndex": np.cumsum(value > 0) * (value > 0), "MarkerType": value > 0}
    signals = [
        edfio.EdfSignal(values * 1.0, RATE, label=label, physical_range=(-32768, 32767))
        for label, values in ({"AF3": MICROVOLTS[:, 0]} | extra).items()
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    (recording,) = read_recordings(tmp_path / "a.edf")
    assert [c.label for c in recording.streams[0].info.channels if c.kind == "eeg"] == ["AF3"]
    assert events(recording) == [(2, "7"), (6, "8")]


def test_a_cropped_fif_counts_from_zero_and_keeps_triggers_and_bad_channels(raw, tmp_path):
    pulses = np.zeros((1, 1000))
    pulses[0, 400:403], pulses[0, 403:406] = 1, 2
    stim = mne.io.RawArray(pulses, mne.create_info(["STI 014"], RATE, "stim"), verbose="error")
    raw.add_channels([stim]).crop(1).info["bads"] = ["C3"]
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    (recording,) = read_recordings(tmp_path / "a_raw.fif")
    assert events(recording) == [(1, "left"), (3, "1"), (3.03, "2")]
    assert [c.kind for c in recording.streams[0].info.channels] == ["other", "eeg", "stim"]
    assert recording.left_out == (LeftOut("column", "C3", "marked as bad", True),)


def test_the_end_mark_of_a_real_edf_is_no_cause_for_a_warning(public_data):
    path = public_data / "grasp-bids" / "sub-06" / "eeg" / "sub-06_task-MIvsRest_run-2_eeg.edf"
    (entry,) = read_recordings(path)[0].left_out
    assert (entry.name, entry.suspect) == ("OVTK_StimulationId_ExperimentStop", False)


def test_an_event_past_the_end_is_accounted_for(raw, tmp_path, capfd):
    raw.export(tmp_path / "a.vhdr", verbose="error")
    with (tmp_path / "a.vmrk").open("a") as file:
        file.write("Mk3=Stimulus,S  1,5000,1,0\n")
    (recording,) = read_recordings(tmp_path / "a.vhdr")
    assert recording.left_out == (
        LeftOut("marker", "Stimulus/S 1", "outside the recorded time", True),
    )
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", ["EEGLAB", "Raw"])
def test_a_class_in_a_field_of_the_events(raw, tmp_path, kind):
    rows = [(1, "left", 0.3), (3, "right", 0.4), (5, "left", 0.5), (7, "right", 0.6)]
    extras = [{"hand": hand, "rt": rt} for _, hand, rt in rows]
    source = raw.set_annotations(mne.Annotations([1, 3, 5, 7], 1, "cue", extras=extras))
    if kind == "EEGLAB":
        raw.export(source := tmp_path / "a.set", verbose="error")
        variables = {k: v for k, v in loadmat(source).items() if not k.startswith("__")}
        fields = [(name, object) for name in ("type", "latency", "duration", "hand", "rt")]
        listed = [("cue", 1.0 + RATE * time, RATE, hand, rt) for time, hand, rt in rows]
        savemat(source, variables | {"event": np.array(listed, fields)}, appendmat=False)
    (recording,) = read_recordings(source)
    expected = tuple(Marker(time, f"hand/{hand}", 1) for time, hand, _ in rows)
    assert recording.marker_streams[1].markers == expected
    assert [entry.name for entry in recording.left_out] == ["rt"]


@pytest.mark.parametrize("rename", [str.upper, lambda name: name.replace("a.", "b.")])
def test_brainvisions_files_may_be_renamed(raw, tmp_path, monkeypatch, rename):
    raw.export(tmp_path / "a.vhdr", verbose="error")
    monkeypatch.chdir(tmp_path)
    for part in [Path(name).rename(rename(name)) for name in ("a.vhdr", "a.vmrk", "a.eeg")]:
        (recording,) = read_recordings(part)
        np.testing.assert_allclose(microvolts(recording.streams[0]), MICROVOLTS, atol=0.01)
        assert events(recording) == [(2, "Comment/left")]


def test_channels_that_are_all_misc_are_eeg_of_no_known_unit(raw, tmp_path):
    raw.export(tmp_path / "a.vhdr", verbose="error")
    header = tmp_path / "a.vhdr"
    header.write_bytes(header.read_bytes().replace("µV".encode(), b"a.u."))
    untyped = mne.io.RawArray(MICROVOLTS.T, mne.create_info(["C3", "C4"], RATE), verbose="error")
    for source in (header, untyped):
        (recording,) = read_recordings(source)
        assert {(c.kind, c.scale) for c in recording.streams[0].info.channels} == {("eeg", None)}
        np.testing.assert_allclose(recording.streams[0].samples, MICROVOLTS, atol=0.01)
        assert '"misc"' in recording.notes[0]


def test_a_missing_part_is_named(raw, tmp_path):
    raw.export(tmp_path / "a.vhdr", verbose="error")
    (tmp_path / "a.vmrk").unlink()
    assert "a.vmrk is missing" in read_recordings(tmp_path / "a.vhdr")[0].notes[0]
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(RtbciError, match=r"a\.eeg, which is missing"):
        read_recordings(tmp_path / "a.vhdr")


@pytest.mark.parametrize(
    "suffix",
    ["xdf", "edf", "bdf", "gdf", "vhdr", "fif", "set", "snirf", "nirs", "mat", "wl1", "txt"],
)
def test_junk_gives_one_message(tmp_path, suffix, capfd):
    path = tmp_path / f"junk.{suffix}"
    with pytest.raises(RtbciError, match="No such file"):
        read_recordings(path)
    for content in (b"", bytes(range(256)) * 9, gzip.compress(b"text"), b"PK\3\4"):
        path.write_bytes(content)
        with pytest.raises(RtbciError, match=r"^[^\n]*junk[^\n]*$"):
            read_recordings(path)
    assert capfd.readouterr() == ("", "")


def test_a_public_edf(public_data):
    (recording,) = read_recordings(public_data / "eegmmidb" / "S001R06.edf")
    assert recording.streams[0].samples.shape == (20_000, 64)
    assert events(recording)[:2] == [(0, "T0"), (4.2, "T2")]
