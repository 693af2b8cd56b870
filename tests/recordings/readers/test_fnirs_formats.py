import h5py
import mne
import numpy as np
import pytest
from scipy.io import savemat

from rtbci.data import Marker
from rtbci.errors import RtbciError
from rtbci.recordings.readers import read_recordings

LIGHT = np.random.default_rng(0).uniform(1, 2, (50, 2)).round(4)


def write_snirf(path, runs=("nirs",), more=None, **changes):
    fields = {
        "metaDataTags/LengthUnit": "cm",
        "metaDataTags/TimeUnit": "ms",
        "data1/dataTimeSeries": LIGHT,
        "data1/time": [0, 100],
        "data1/measurementLists/sourceIndex": [1, 1],
        "data1/measurementLists/detectorIndex": [2, 2],
        "data1/measurementLists/wavelengthIndex": [1, 2],
        "data1/measurementLists/dataType": [1, 1],
        "probe/wavelengths": [760, 850],
        "probe/sourcePos2D": [[0, 0]],
        "probe/detectorPos2D": [[1, 0], [3, 0]],
        "stim1/name": "tap",
        "stim1/data": [1, 2, 1],
    } | {f"data1/measurementLists/{key}": value for key, value in changes.items()}
    with h5py.File(path, "w") as file:
        for run in runs:
            for name, value in (fields | (more or {})).items():
                file[f"{run}/{name}"] = value
    return path


def assert_is_the_pair(recording):
    (stream,) = recording.streams
    described = [(c.label, c.kind, c.distance) for c in stream.info.channels]
    assert described == [("S1-D2 760", "intensity", 0.03), ("S1-D2 850", "intensity", 0.03)]
    assert stream.info.rate == 10
    np.testing.assert_allclose(stream.samples, LIGHT, rtol=1e-6)
    np.testing.assert_allclose(stream.times, np.arange(50) / 10)


def test_snirf_with_two_runs(tmp_path):
    recordings = read_recordings(write_snirf(tmp_path / "a.snirf", ("nirs1", "nirs2")))
    assert [recording.name for recording in recordings] == ["a.snirf run 1", "a.snirf run 2"]
    assert_is_the_pair(recordings[1])
    assert recordings[1].marker_streams[0].markers == (Marker(1, "tap", 2),)


@pytest.mark.parametrize(
    ("unit", "step"),
    [("s", 0.1), ("ds", 1), ("ms", 100), ("millisecond", 100), ("us", 1e5), ("\u03bcs", 1e5)],
)
def test_snirf_stim_is_in_seconds_whatever_the_time_unit(tmp_path, unit, step):
    more = {"metaDataTags/TimeUnit": unit, "data1/time": [0, step]}
    more["metaDataTags/MeasurementDate"] = "2021-03-04"
    (recording,) = read_recordings(write_snirf(tmp_path / "a.snirf", more=more))
    assert_is_the_pair(recording)
    assert recording.marker_streams[0].markers == (Marker(1, "tap", 2),)
    assert (recording.notes, recording.day) == ((), "2021-03-04")


def test_snirf_stim_that_fits_only_in_the_time_unit_is_taken_so_with_a_note(tmp_path):
    path = write_snirf(tmp_path / "a.snirf", more={"stim1/data": [1000, 2000, 1]})
    (recording,) = read_recordings(path)
    assert recording.marker_streams[0].markers == (Marker(1, "tap", 2),)
    assert "TimeUnit" in recording.notes[0]


@pytest.mark.parametrize(
    ("unit", "size", "is_noted"),
    [("dm", 0.1, False), ("meters", 0.01, False), ("mm", 0.01, True), ("unknown", 1, True)],
)
def test_snirf_lengths(tmp_path, unit, size, is_noted):
    more = {"metaDataTags/LengthUnit": unit, "probe/detectorPos2D": [[size, 0], [3 * size, 0]]}
    (recording,) = read_recordings(write_snirf(tmp_path / "a.snirf", more=more))
    assert_is_the_pair(recording)
    assert any("taken as 30 mm" in note for note in recording.notes) == is_noted


def test_snirf_as_matlab_transposes_it(tmp_path):
    more = {"data1/dataTimeSeries": LIGHT.T, "data1/time": [100 * np.arange(50)]}
    more |= {"probe/sourcePos2D": [[0], [0]], "probe/detectorPos2D": [[1, 3, 5, 7], [0] * 4]}
    more |= {"stim1/data": [[1, 2, 3, 4], [0.5] * 4, [1] * 4]}
    (recording,) = read_recordings(write_snirf(tmp_path / "a.snirf", more=more))
    assert_is_the_pair(recording)
    assert recording.marker_streams[0].markers == tuple(Marker(t, "tap", 0.5) for t in (1, 2, 3, 4))


@pytest.mark.parametrize(
    "more", [{"data1/dataOffset": h5py.Empty("f")}, {"probe/useLocalIndex": 1}]
)
def test_snirf_fields_with_nothing_behind_them(tmp_path, more):
    assert_is_the_pair(read_recordings(write_snirf(tmp_path / "a.snirf", more=more))[0])


def test_snirf_offsets_are_added(tmp_path):
    more = {"data1/dataTimeSeries": LIGHT - [1, 5], "data1/dataOffset": [1, 5]}
    assert_is_the_pair(read_recordings(write_snirf(tmp_path / "a.snirf", more=more))[0])


@pytest.mark.parametrize(
    ("modules", "pairs", "distances"),
    [
        ({"moduleIndex": [1, 2]}, ["S1-D1", "S2-D2"], [0.03, 0.04]),
        (
            {"sourceModuleIndex": [1, 2], "detectorModuleIndex": [2, 1]},
            ["S1-D2", "S2-D1"],
            [0.14, 0.07],
        ),
        ({"moduleIndex": [1, 3]}, ["S1-D1", "S3-D3"], [None, None]),
    ],
)
def test_snirf_optodes_numbered_by_module(tmp_path, modules, pairs, distances):
    more = {"probe/useLocalIndex": 1, "probe/sourcePos2D": [[0, 0], [10, 0]]}
    more["probe/detectorPos2D"] = [[3, 0], [14, 0]]
    path = write_snirf(tmp_path / "a.snirf", more=more, detectorIndex=[1, 1], **modules)
    (recording,) = read_recordings(path)
    channels = recording.streams[0].info.channels
    assert [c.pair for c in channels] == pairs
    assert [c.distance for c in channels] == pytest.approx(distances)
    assert any("by module" in note for note in recording.notes) == (None in distances)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ([b"dOD", b"dOD"], [("od", None), ("od", None)]),
        ([b"HbO", b"HbR"], [("hbo", 1e6), ("hbr", 1e6)]),
        ([b"HbT", b"HRF HbO"], [("other", None), ("other", None)]),
    ],
)
def test_processed_snirf_is_recognised(tmp_path, labels, expected):
    changes = {"dataType": [99999] * 2, "dataTypeLabel": labels, "dataUnit": [b"M"] * 2}
    (recording,) = read_recordings(write_snirf(tmp_path / "a.snirf", **changes))
    assert [(c.kind, c.scale) for c in recording.streams[0].info.channels] == expected


def stims(recording, stream=0):
    return [(m.time, m.text, bool(m.rejected)) for m in recording.marker_streams[stream].markers]


@pytest.mark.parametrize(
    "more",
    [
        {"stim1/data": [[1, 1, 1], [2, 1, -1], [3, 1, 1], [4, 1, 1]]},
        {"stim1/data": [[1, 2, 3, 4], [1] * 4, [1, -1, 1, 1]]},
        {
            "stim1/data": [[t, 1, 1] for t in (1, 2, 3, 4)],
            "stim1/states": [[1, 1], [2, -1], [3, 1], [4, 1]],
        },
        {
            "stim01/name": "tap",
            "stim01/data": [[t, 1, 1] for t in (1, 2, 3, 4)],
            "stim1/data": [2, 1, -1],
        },
    ],
    ids=["by value", "transposed", "by state", "in one of two copies"],
)
def test_a_snirf_cue_that_is_switched_off(tmp_path, more):
    (recording,) = read_recordings(write_snirf(tmp_path / "a.snirf", more=more))
    assert stims(recording) == [(t, "tap", t == 2) for t in (1, 2, 3, 4)]
    assert len(recording.marker_streams) == 1


@pytest.mark.parametrize(
    ("columns", "labels", "texts"),
    [
        ([[1] * 4, [1, 0, 1, 0], [0, 1, 0, 1]], ["Value", "Left", "Right"], ["Left", "Right"]),
        (
            [[1] * 4, [3, 4, 3, 4], [0.1, 0.2, 0.3, 0.4]],
            ["Value", "Hand", "RT"],
            ["Hand/3", "Hand/4"],
        ),
        ([[1, 2, 1, 2]], ["Value"], ["tap/1", "tap/2"]),
    ],
    ids=["a column a class", "a column of codes", "codes as the value"],
)
def test_a_class_in_the_columns_of_a_stim(tmp_path, columns, labels, texts):
    more = {"stim1/data": np.transpose([[1, 2, 3, 4], [0.5] * 4, *columns])}
    more["stim1/dataLabels"] = ["Onset", "Duration", *labels]
    (recording,) = read_recordings(write_snirf(tmp_path / "a.snirf", more=more))
    assert stims(recording, 1) == [(t, texts[(t - 1) % 2], False) for t in (1, 2, 3, 4)]


@pytest.mark.parametrize(
    ("name", "cues", "is_used"),
    [("MARKER", 0, True), ("aux1", 1, True), ("BATTERY", 0, False), ("MARKER", 2, False)],
)
def test_markers_in_an_auxiliary_channel_serve_where_stims_give_none(tmp_path, name, cues, is_used):
    codes = np.zeros((1, 50))
    codes[0, [10, 30]] = 1000, 2222
    more = {"aux1/name": name, "aux1/dataTimeSeries": codes, "aux1/time": 100 * np.arange(50)}
    more |= {"stim1/data": np.c_[np.arange(cues), np.ones((cues, 2))], "vendor": 1}
    (recording,) = read_recordings(write_snirf(tmp_path / "a.snirf", more=more))
    if is_used:
        assert stims(recording, -1) == [(1, "1000", False), (3, "2222", False)]
    assert [entry.name for entry in recording.left_out] == [name, "vendor"][is_used:]


def test_an_auxiliary_line_for_each_class(tmp_path):
    more = {"stim1/data": np.empty((0, 3))}
    for number in (1, 2):
        pulses = 5.0 * (np.arange(50) // 3 == 5 * number)
        more |= {f"aux{number}/dataTimeSeries": pulses, f"aux{number}/time": [0, 100]}
    (recording,) = read_recordings(write_snirf(tmp_path / "a.snirf", more=more))
    assert stims(recording, 0) + stims(recording, 1) == [(1.5, "aux1", False), (3, "aux2", False)]


def test_public_snirf_files(public_data):
    path = public_data / "snirf" / "neuro_run01.snirf"
    (stream,) = read_recordings(path)[0].streams
    with h5py.File(path) as file:
        np.testing.assert_array_equal(stream.samples, file["nirs/data1/dataTimeSeries"])
    assert (stream.info.channels[0].label, stream.info.channels[0].distance) == ("S1-D1 690", 0.02)
    with pytest.raises(RtbciError, match="holds no samples"):
        read_recordings(public_data / "snirf" / "minimum_example.snirf")


@pytest.mark.parametrize(("unit", "size"), [({"SpatialUnit": "mm"}, 10), ({}, 1), ({}, 10)])
def test_homer(tmp_path, unit, size):
    probe = {
        "MeasList": [[1, 2, 1, 1], [1, 2, 1, 2]],
        "Lambda": [760, 850],
        "SrcPos": [[0, 0, 0]],
        "DetPos": np.array([[1, 0, 0], [3, 0, 0]], np.uint8) * size,
    }
    cues, off = np.zeros((50, 2)), Marker(3, "2", rejected="a negative value in the file")
    cues[10:13, 0], cues[20, 1], cues[30, 1] = 1, 1, -1
    variables = {"d": LIGHT, "t": np.arange(50) / 10, "s": cues, "SD": probe | unit}
    savemat(tmp_path / "a.nirs", variables, appendmat=False)
    (recording,) = read_recordings(tmp_path / "a.nirs")
    assert_is_the_pair(recording)
    assert recording.marker_streams[0].markers == (Marker(1, "1"), Marker(2, "2"), off)
    assert bool(recording.notes) == (not unit)

    variables["tIncMan"] = np.arange(50) // 10 != 3
    variables["SD"]["MeasListAct"] = [1, 0]
    savemat(tmp_path / "a.nirs", variables, appendmat=False)
    (recording,) = read_recordings(tmp_path / "a.nirs")
    assert recording.marker_streams[1].markers == (Marker(3, "BAD_excluded", pytest.approx(0.9)),)
    assert [c.kind for c in recording.streams[0].info.channels] == ["other", "other"]


NIRSTAR_HEADER = """\
[GeneralInfo]
Date="Mon, Jan 6, 2020"
Time="10:00:00.000"
Device="NIRScout 8x8"
NIRStar="15.2"
[ImagingParameters]
Sources=1
Detectors=2
ShortBundles=0
Wavelengths="760\t850"
SamplingRate=10
[DataStructure]
S-D-Key="1-1:1,1-2:2,"
"""


def test_a_nirx_folder_or_any_file_in_it(tmp_path):
    (tmp_path / "a.hdr").write_text(NIRSTAR_HEADER)
    (tmp_path / "a.inf").write_text('[Subject Demographics]\nName="X"\nAge=30\nGender="F"\n')
    (tmp_path / "a.evt").write_text("10\t1\t1\t0\t0\n")
    for name in ("a.set", "a.tpl", "a_config.txt", "a.dat"):
        (tmp_path / name).touch()
    for column in (0, 1):
        np.savetxt(tmp_path / f"a.wl{column + 1}", np.c_[np.ones(50), LIGHT[:, column]], "%.4f")
    probes = {
        "coords_s3": [[0.0, 0, 9], [5.0, 5, 9]],
        "coords_d3": [[1.0, 0, 9], [3.0, 0, 9]],
        "coords_c3": [[1.5, 0, 9]],
        "index_c": [[1, 2]],
    }
    savemat(tmp_path / "a_probeInfo.mat", {"probeInfo": {"probes": probes}})
    for path in (tmp_path, tmp_path / "a.hdr"):
        (recording,) = read_recordings(path)
        (stream,) = recording.streams
        assert [c.label for c in stream.info.channels] == ["S1-D2 760", "S1-D2 850"]
        assert stream.info.channels[0].distance == pytest.approx(0.03)
        np.testing.assert_allclose(stream.samples, LIGHT, rtol=1e-6)
        assert [(m.time, m.text) for m in recording.marker_streams[0].markers] == [(1, "3")]


def test_haemoglobin_in_fif_is_in_micromoles(tmp_path):
    described = mne.create_info(["S1_D2 hbo", "S1_D2 hbr"], 10, ["hbo", "hbr"])
    raw = mne.io.RawArray(LIGHT.T * 1e-6, described, verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    (stream,) = read_recordings(tmp_path / "a_raw.fif")[0].streams
    assert [(c.label, c.scale) for c in stream.info.channels] == [
        ("S1-D2 hbo", 1),
        ("S1-D2 hbr", 1),
    ]
    np.testing.assert_allclose(stream.samples, LIGHT, rtol=1e-6)
