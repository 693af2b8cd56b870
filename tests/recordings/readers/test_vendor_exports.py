import tarfile
from contextlib import suppress

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.data import LeftOut, Marker
from rtbci.errors import RtbciError
from rtbci.recordings.readers import read_recordings
from rtbci.signal.beer_lambert import haemoglobin_matrix
from tests.support.vendor_files import fnirsoft, fnirsoft_markers, hitachi, shimadzu, write_nirstar

VALUES = np.random.default_rng(0).uniform(1, 2, (80, 104)).round(4)
SENSOR = VALUES * np.resize([1000, 100, 1000], 104)  # 730 nm, ambient light and 850 nm
MICROMOLAR_OF_MILLIMOLAR_MM = 1000 / (30 * 6)


@pytest.fixture
def read(tmp_path):
    """Write files by their names, and read the first."""

    def read(files):
        for name, content in files.items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        (recording,) = read_recordings(tmp_path / next(iter(files)))
        return recording

    return read


def labels(recording):
    return [channel.label for channel in recording.streams[0].info.channels]


def markers(recording):
    return [marker for stream in recording.marker_streams for marker in stream.markers]


def assert_same(recording, clean):
    assert recording.streams[0].info == clean.streams[0].info
    np.testing.assert_allclose(recording.streams[0].samples, clean.streams[0].samples)
    np.testing.assert_allclose(recording.streams[0].times, clean.streams[0].times)
    assert markers(recording) == markers(clean) != []
    assert (recording.notes, recording.day) == ((), "2019-03-07")


@pytest.mark.parametrize(
    ("mode", "channels", "probes"),
    [("3x3", 24, 1), ("3x5", 22, 2), ("4x4", 24, 2), ("3x11", 52, 1)],
)
def test_hitachi_light_is_what_mne_reads(read, tmp_path, mode, channels, probes):
    files = {
        f"a_MES_Probe{probe}.csv": hitachi(
            VALUES[:, : 2 * channels] + probe, probe=probe, mode=mode
        )
        for probe in range(1, probes + 1)
    }
    recording = read(dict(reversed(files.items())))
    raw = mne.io.read_raw_hitachi([tmp_path / name for name in files], verbose="error").pick(
        "fnirs"
    )
    assert labels(recording) == [name.replace("_", "-") for name in raw.ch_names]
    np.testing.assert_allclose(recording.streams[0].samples, raw.get_data().T)
    np.testing.assert_allclose(recording.streams[0].times, raw.times)
    assert any("one cap" in note for note in recording.notes) == (probes == 2)


@pytest.mark.parametrize("species_given", ["Oxy", "Deoxy", "Total"])
def test_any_of_hitachis_haemoglobin_files_gives_both_species(read, species_given):
    sizes = {species_given: 0, "Oxy": 1, "Deoxy": -0.3, "Total": 0.7}
    files = {
        f"a_HBA_Probe1_{species}.csv": hitachi(size * VALUES[:, :12], species=species)
        for species, size in sizes.items()
    }
    recording = read(files | {"b_HBA_Probe1_Oxy.csv": hitachi(VALUES[:, :12], species="Oxy")})
    assert labels(recording)[::12] == ["S1-D1 hbo", "S1-D1 hbr"]
    expected = np.hstack([VALUES[:, :12], -0.3 * VALUES[:, :12]]) * MICROMOLAR_OF_MILLIMOLAR_MM
    np.testing.assert_allclose(recording.streams[0].samples, expected)
    assert not recording.notes


def test_hitachi_files_of_two_measurements_are_not_joined(read):
    other = hitachi(VALUES[:, :12], species="Deoxy", start="10:00:30.00")
    recording = read({"a_Oxy.csv": hitachi(VALUES[:, :12], species="Oxy"), "a_Deoxy.csv": other})
    assert len(labels(recording)) == 12
    assert "has no Deoxy file" in recording.notes[0]
    assert LeftOut("part", "a_Deoxy.csv", "it began at another time", True) in recording.left_out


@pytest.mark.parametrize(
    ("kind", "marks", "expected"),
    [
        ("STIM", {5: 1, 25: 1, 30: 2, 60: 2, 70: 1}, [(0.5, "1", 2), (3, "2", 3), (7, "1")]),
        ("STIM", {5: 1, 60: 1}, [(0.5, "1"), (6, "1")]),
        ("EVENT", {5: 1, 25: 1}, [(0.5, "1"), (2.5, "1")]),
    ],
)
def test_hitachi_marks_pair_up_only_as_the_header_times_them(read, kind, marks, expected):
    recording = read({"a.csv": hitachi(VALUES[:, :24], marks, StimType=kind)})
    assert markers(recording) == [Marker(pytest.approx(time), *rest) for time, *rest in expected]


def test_hitachi_with_an_unknown_holder_an_excepted_channel_and_a_lost_row(read):
    lines = hitachi(VALUES[:, :6], {50: 1}, Exception_Ch="0,1,0").splitlines(keepends=True)
    recording = read({"a.csv": "".join(lines[:-60] + lines[-59:])})
    channels = recording.streams[0].info.channels[::2]
    assert [(c.label, c.kind) for c in channels] == [
        ("CH1 695", "intensity"),
        ("CH2 695", "other"),
        ("CH3 695", "intensity"),
    ]
    assert markers(recording) == [Marker(5, "1")]


LIGHT_EXPORT = hitachi(VALUES[:, :24], {5: 1, 25: 1})
TAB_EXPORTS = {
    "a.TXT": shimadzu(VALUES[:, :6], events={5: ("01", "1")}),
    "a.nir": fnirsoft(SENSOR[:, :12]),
}


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("none", "山田　太郎").replace("\n", "\r\n").encode("shift_jis"),
        lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
    ],
    ids=["Shift JIS", "Mac", "UTF-16"],
)
@pytest.mark.parametrize("name", ["a.csv", *TAB_EXPORTS])
def test_encodings(read, name, save):
    text, cues = TAB_EXPORTS.get(name, LIGHT_EXPORT), fnirsoft_markers([(1, 1)])
    clean = read({name: text, "a.mrk": cues})
    assert_same(read({name: save(text), "a.mrk": save(cues)}), clean)


@pytest.mark.parametrize("name", ["a.csv", *TAB_EXPORTS])
def test_decimal_commas(read, name):
    text, cues = TAB_EXPORTS.get(name, LIGHT_EXPORT), fnirsoft_markers([(1.5, 1)])
    clean = read({name: text, "a.mrk": cues})
    saved = text.replace(",", ";") if name == "a.csv" else text
    assert_same(read({name: saved.replace(".", ","), "a.mrk": cues.replace(".", ",")}), clean)


def test_hitachi_as_a_spreadsheet_pads_it(read):
    padded = "".join(
        line + "," * (30 - line.count(",")) + "\n" for line in LIGHT_EXPORT.split("\n")
    )
    assert_same(read({"b.csv": padded}), read({"a.csv": LIGHT_EXPORT}))


def test_shimadzu_absorbance_gives_the_haemoglobin_beside_it(read):
    """The coefficients are those that Shimadzu's devices use, for mmol/L times cm."""
    coefficients = np.array([[-1.4887, 0.5970, 1.4847], [1.8545, -0.2394, -1.0947]])
    absorbance = VALUES[:, :3] - VALUES[0, :3]
    haemoglobin = absorbance @ coefficients.T
    names = ("oxyHb", "deoxyHb", "totalHb", "Abs780nm", "Abs805nm", "Abs830nm")
    columns = np.c_[haemoglobin, haemoglobin.sum(axis=1), absorbance]
    recording = read({"a.txt": shimadzu(columns, names, pairs="(2,7)")})
    assert labels(recording) == [f"S2-D7 {end}" for end in ("hbo", "hbr", 780, 805, 830)]
    samples = recording.streams[0].samples
    ours = samples[:, 2:] @ haemoglobin_matrix([780, 805, 830], 0.03, 6).T
    assert np.linalg.norm(ours - samples[:, :2]) < 0.15 * np.linalg.norm(ours)


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ({5: ("01", "1"), 9: ("00", "1"), 20: ("12", "1")}, [(0.5, "1"), (0.9, "0"), (2, "12")]),
        ({5: ("0", "1"), 20: ("0", "2")}, [(0.5, "1"), (2, "2")]),
        (dict.fromkeys(range(10, 30), ("02", "0")), [(1, "2", 2)]),
        ({row: ("02", int(row == 10)) for row in range(10, 30)}, [(1, "2", 2)]),
        ({30: ("00", "0Z")}, [(3, "BAD_zero_reset")]),
    ],
    ids=["marked tasks", "marks alone", "a timed task", "a timed task with a mark", "zeroed"],
)
def test_shimadzu_events(read, events, expected):
    recording = read({"a.txt": shimadzu(VALUES[:, :6], events=events)})
    assert markers(recording) == [Marker(*fields) for fields in expected]


@pytest.mark.parametrize(("pairs", "clock", "short"), [(16, False, 0), (18, True, 2), (5, True, 1)])
def test_fnirsoft_light(read, pairs, clock, short):
    light = SENSOR[:, : 3 * pairs]
    recording = read(
        {"a.mrk": fnirsoft_markers([(2.5, 251)]), "a.nir": fnirsoft(light, clock=clock)}
    )
    (stream,) = recording.streams
    assert labels(recording)[9:12] == ["S1-D4 730", "S1-D4 ambient", "S1-D4 850"]
    assert [c.distance for c in stream.info.channels[::3]] == [0.025] * (pairs - short) + [
        0.01
    ] * short
    np.testing.assert_array_equal(stream.samples, light)
    assert (stream.info.rate, stream.times[0], markers(recording)) == (
        10,
        0.1,
        [Marker(2.5, "251")],
    )


def test_fnirsoft_starts_when_the_sensor_is_on(read):
    recording = read({"a.nir": fnirsoft(np.r_[np.full((20, 12), 4296), SENSOR[:, :12]])})
    np.testing.assert_array_equal(recording.streams[0].samples, SENSOR[:, :12])
    assert "the first 2 s" in [entry.name for entry in recording.left_out]


def test_fnirsoft_haemoglobin_has_hbr_first(read):
    recording = read({"a.oxy": fnirsoft(VALUES[:, :32], "fnirUSB.dll Hb/HbO2 file")})
    assert labels(recording)[-2:] == ["S4-D10 hbr", "S4-D10 hbo"]
    assert "a.mrk is not beside it" in recording.notes[0]


@pytest.mark.parametrize(
    ("signal", "name", "text"),
    [
        ("a.nir", "a_C.mrk", fnirsoft_markers([(2, 7)])),
        ("a_Dev1_P1.nir", "a_Mark1.mrk", fnirsoft_markers([(2, 7)])),
        ("a.nir", "renamed.mrk", fnirsoft_markers([(2, 7)])),
        ("a.nir", "a.mrk", "5002.3\t7\t1\tManual\tThu Mar 07 10:00:09 2019\n"),
    ],
    ids=["from a port", "newer names", "by start code", "keys"],
)
def test_fnirsoft_marker_files(read, signal, name, text):
    other = {"b.nir": "", "b.mrk": fnirsoft_markers([(1, 1)])}
    recording = read({signal: fnirsoft(SENSOR[:, :12]), name: text} | other)
    assert markers(recording) == [Marker(pytest.approx(2), "7")]


def test_nirstar_without_a_probe_file(tmp_path):
    folder = write_nirstar(tmp_path / "run", VALUES[:, :4], [(10, 3), (20, 160)])
    for path in (folder, folder / "a.wl2", folder / "a.evt"):
        (recording,) = read_recordings(path)
        channels = recording.streams[0].info.channels
        assert [(c.label, c.distance) for c in channels[1:3]] == [
            ("S1-D2 850", 0.03),
            ("S2-D1 760", 0.025),
        ]
        np.testing.assert_allclose(recording.streams[0].samples, VALUES[:, :4], rtol=1e-6)
        assert (markers(recording), recording.day) == (
            [Marker(1, "3"), Marker(2, "160")],
            "2019-03-07",
        )
    (folder / "a.evt").unlink()
    assert_same(read_recordings(folder)[0], recording)


def test_nirstar_with_a_short_detector_saturation_and_a_mistyped_event(tmp_path):
    write_nirstar(tmp_path, VALUES[:, :4], more='ShortDetIndex="2"')
    lines = (tmp_path / "a.wl1").read_text().splitlines(keepends=True)
    (tmp_path / "a.nosatflags_wl1").write_text("".join(lines))
    (tmp_path / "a.wl1").write_text("".join([*lines[:30], *["0 NaN 1 0\n"] * 5, *lines[35:]]))
    (tmp_path / "a.evt").write_text("10\t1\t0\n20\t2\t0\n")
    (recording,) = read_recordings(tmp_path)
    assert [c.distance for c in recording.streams[0].info.channels[::2]] == [0.008, 0.025]
    assert np.isfinite(recording.streams[0].samples).all()
    assert markers(recording) == [Marker(1, "1"), Marker(3, "BAD_SATURATED", 0.5)]
    assert "line 2 of a.evt" in next(e.reason for e in recording.left_out if e.suspect)


def test_a_folder_of_nirx_runs(tmp_path):
    for number in (10, 2):
        write_nirstar(tmp_path / "flat", VALUES[:, :4], [(number, 1)], name=f"run{number}")
        (tmp_path / "nested").mkdir(exist_ok=True)
        write_nirstar(tmp_path / "nested" / f"run{number}", VALUES[:, :4], [(number, 1)])
    for folder in ("flat", "nested"):
        assert [markers(run)[0].time for run in read_recordings(tmp_path / folder)] == [0.2, 1]


@pytest.mark.parametrize("trigger", ["20;4", "20;1234.5;4;0"])
def test_aurora(tmp_path, trigger):
    (tmp_path / "a_config.hdr").write_text(
        "[GeneralInfo]\nVersion=2021.9.0\nDate=2019-03-07 10:00:00.5\nSampling rate=10\n"
        "[ExperimentNotes]\nexperiment_name=\n[DataStructure]\nChannel indices=\n0-1, 1-0\n"
    )
    (tmp_path / "a_lsl.tri").write_text(f"2019-03-07T10:00:02.500000;{trigger}\n")
    for number in (1, 2):
        np.savetxt(tmp_path / f"a.wl{number}", VALUES[:, :2])
    (recording,) = read_recordings(tmp_path / "a.wl1")
    assert labels(recording) == ["S1-D2 760", "S1-D2 850", "S2-D1 760", "S2-D1 850"]
    assert (markers(recording), recording.notes) == ([Marker(2, "4")], ())


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xlsx", b"PK\3\4", "spreadsheet workbook.*SNIRF"),
        ("a.XLS", b"\xd0\xcf\x11\xe0", "spreadsheet workbook"),
        ("a.oxy5", b"PK\3\4", "OxySoft.*SNIRF"),
        ("a.txt", "OxySoft export of:\ta.oxy4\n1\t2\t3\n0\t1.5\t2.5\n", "OxySoft.*SNIRF"),
        ("a.OMM", b"\1\2", "Shimadzu.*as text"),
        ("a.nir", b"\1\2", "not a table of samples from COBI Studio.*SNIRF"),
        ("a.mrk", fnirsoft_markers([]), "Give the .nir file"),
        ("a.csv", hitachi(VALUES[:, :12], species="Total"), "Give the Oxy and Deoxy files"),
        ("a.csv", hitachi(VALUES[:, :12], species="Oxy", AnalyzeMode="Integral"), "Continuous"),
        ("a.csv", LIGHT_EXPORT.replace("Probe1", "EXT_AD"), "Hitachi export, but has no table"),
    ],
    ids=range(10),
)
def test_what_is_not_read_is_named(read, name, content, message):
    with pytest.raises(RtbciError, match=message):
        read({name: content})


@pytest.mark.parametrize(
    ("name", "shape", "rate", "first", "count", "marker"),
    [
        ("hitachi_Deoxy.csv", (3351, 48), 10, "S1-D1 hbo", 3, Marker(20, "1", 45)),
        ("shimadzu.TXT", (818, 44), 1 / 0.075, "S1-D3 hbo", 0, None),
        ("fnirsoft.nir", (2489, 54), 10, "S1-D1 730", 26, Marker(133.8403662, "251")),
        ("nirscout-2014", (3283, 48), 3.90625, "S9-D1 760", 15, Marker(40 / 3.90625, "32")),
        ("obelab.snirf", (4451, 42), 1 / 0.12288, "S1-D1 780", 31, Marker(138 * 0.12288, "7777")),
        ("homer-stims-twice.snirf", (4944, 62), 7.8125, "S1-D1 760", 20, Marker(30.208, "1", 10)),
        ("openbci-v5.txt", (3000, 8), 250, "EXG Channel 0", 0, None),
    ],
)
def test_real_exports(public_data, name, shape, rate, first, count, marker):
    (recording,) = read_recordings(public_data / "vendors" / name)
    (stream,) = recording.streams
    assert (stream.samples.shape, labels(recording)[0]) == (shape, first)
    assert stream.info.rate == pytest.approx(rate, rel=0.005)
    assert len(markers(recording)) == count
    if marker:
        found = markers(recording)[0]
        assert found == Marker(pytest.approx(marker.time), marker.text, marker.duration)
    assert any("too far for light" in n for n in recording.notes) == (name == "obelab.snirf")
    suspects = {entry.name.split()[0] for entry in recording.left_out if entry.suspect}
    assert suspects == ({"S2-D5", "S3-D5"} if name == "fnirsoft.nir" else set())


def test_a_real_nirscout_run_is_what_mne_reads(public_data, tmp_path):
    with tarfile.open(public_data / "finemi" / "subject1.tar.xz", "r|xz") as archive:
        folders = set()
        for member in (member for member in archive if member.isfile()):
            folders.add(member.name.rpartition("/")[0])
            if len(folders) > 1:
                break
            (tmp_path / member.name.rpartition("/")[2]).write_bytes(
                archive.extractfile(member).read()
            )
    (recording,) = read_recordings(tmp_path)
    with mne.use_log_level("error"):
        raw = mne.io.read_raw_nirx(tmp_path)
    (stream,) = recording.streams
    assert labels(recording) == [name.replace("_", "-") for name in raw.ch_names]
    np.testing.assert_allclose(stream.samples, raw.get_data().T, rtol=1e-6)
    distances = mne.preprocessing.nirs.source_detector_distances(raw.info)
    np.testing.assert_allclose([c.distance for c in stream.info.channels], distances, atol=1e-8)
    middles = [channel["loc"][:3] for channel in raw.info["chs"]]
    np.testing.assert_allclose([c.position for c in stream.info.channels], middles, atol=1e-8)
    np.testing.assert_allclose([m.time for m in markers(recording)], raw.annotations.onset)
    assert [f"{m.text}.0" for m in markers(recording)] == list(raw.annotations.description)


@pytest.mark.parametrize(
    ("name", "long", "short"),
    [("fnirs-homer/subj1-day1.nirs", 36, 15), ("fnirs-tongue/person1.snirf", 8, 8)],
)
def test_real_caps_have_their_short_pairs(public_data, name, long, short):
    (recording,) = read_recordings(public_data / name)
    distances = np.array(
        list({c.pair: c.distance for c in recording.streams[0].info.channels}.values())
    )
    assert (np.sum((distances > 0.02) & (distances < 0.05)), np.sum(distances < 0.015)) == (
        long,
        short,
    )


@pytest.mark.parametrize("name", ["a.csv", *TAB_EXPORTS])
@given(share=st.floats(0, 1))
def test_a_file_that_is_cut_off_gives_its_whole_rows_or_an_error(read, name, share):
    text = TAB_EXPORTS.get(name, LIGHT_EXPORT)
    (whole,) = read({name: text}).streams
    with suppress(RtbciError):
        (stream,) = read({name: text[: int(share * len(text))]}).streams
        assert stream.info.channels == whole.info.channels
        np.testing.assert_array_equal(stream.samples, whole.samples[: len(stream.times)])
