import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.channels.streams.stream_header import (
    MAX_HEADER_BYTES,
    describe_stream,
    is_marker_stream,
    stream_xml,
)
from rtbci.data import Channel, StreamInfo
from rtbci.errors import RtbciError
from tests.support.lab_files import header, info, tags


def kinds(described):
    return [channel.kind for channel in described.channels]


def labels(described):
    return [channel.label for channel in described.channels]


@pytest.mark.parametrize("stream_type", ["EEG", "eeg", "Data", "signal"])
def test_eeg_goes_by_many_types_with_or_without_labels(stream_type):
    assert info(type=stream_type).channels == (Channel("", "eeg"),) * 2
    named = info(type=stream_type, channels=["C3..", "EEG C4-REF", ""])
    assert (labels(named), kinds(named)) == (["C3", "C4", ""], ["eeg"] * 3)


def test_a_header_may_describe_fewer_columns_than_it_has():
    xml = header(channels=["C3"]).replace("count>1<", "count>3<")
    assert labels(describe_stream(xml)) == ["C3", "", ""]


def test_auxiliary_columns_are_not_eeg_even_when_typed_so():
    names = [
        "Counter",
        "Battery Level",
        "Accelerometer X",
        "GYRO_Y",
        "AUX1",
        "Trigger",
        "VEOG",
        "Cz",
    ]
    described = info(channels=[{"label": name, "type": "EEG"} for name in names])
    assert kinds(described) == ["other"] * 5 + ["stim", "eog", "eeg"]


def test_impedances_are_not_eeg():
    assert kinds(info(type="EEG-Impedance", channels=["C3", "C4"])) == ["other"] * 2


@pytest.mark.parametrize(
    ("unit", "scale"),
    [("V", 1e6), ("mV", 1e3), ("µV", 1), ("\u03bcV", 1), ("microvolts", 1), ("0.1 uV", 0.1)],
)
def test_units(unit, scale):
    xml = header(channels=[{"label": "C3", "unit": unit}])
    for content in (xml, xml.encode(), xml.replace("\u03bc", "µ").encode("cp1252")):
        assert describe_stream(content).channels[0].scale == scale


@pytest.mark.parametrize("unit", ["", "counts", "0 V"])
def test_an_unknown_unit_is_not_guessed(unit):
    assert info(channels=[{"label": "C3", "unit": unit}]).channels[0].scale is None


def test_xdf_convention():
    ends = {"source": "S1", "detector": "D2", "label": "anything"}
    optodes = "".join(
        tags(optode=tags(label=name, function=function, location=tags(X=x, Y=0, Z=80)))
        for name, function, x in (("S1", "Source", 10), ("D2", "Detector", 40))
    )
    channels = [
        {**ends, "type": "Intensity", "measure": "Amplitude", "wavelen": 760},
        {**ends, "type": "NIRS", "measure": "C_HbR", "unit": "mmol/L"},
        {**ends, "type": "NIRS", "measure": "Phase", "wavelen": 760},
    ]
    light, blood, phase = info(type="NIRS", channels=channels, desc=tags(optodes=optodes)).channels
    assert light == Channel("S1-D2 760", "intensity", None, "S1-D2", 760, 0.03, (0.025, 0, 0.08))
    assert (blood.label, blood.scale, phase.kind) == ("S1-D2 hbr", 1e3, "other")


def test_nirx_layout():
    def at(x):
        return tags(location=tags(x=x, y=0, z=0))

    optodes = tags(
        sources=tags(source=at(0)), detectors=tags(detector=at(8)) + tags(detector=at(32))
    )
    channels = [
        {"label": "frame", "type": "nirs_frame"},
        {"label": "1-2:0", "type": "nirs_raw", "wavelength": "760.000000"},
        {"label": "1-2:1", "type": "nirs_raw", "wavelength": "850.000000"},
        {"label": "1-1:2", "type": "nirs_hbo", "custom_name": "S1-D1"},
    ]
    described = info(type="NIRS", channels=channels, desc=tags(montage=tags(optodes=optodes)))
    assert labels(described) == ["frame", "S1-D2 760", "S1-D2 850", "S1-D1 hbo"]
    assert kinds(described) == ["other", "intensity", "intensity", "hbo"]
    assert [channel.distance for channel in described.channels] == [None, 0.032, 0.032, 0.008]


def test_artinis_layout():
    names = ["[77] Rx1 - Tx2 O2Hb", "Rx1 - Tx2 HHb", "Rx1 - Tx3 [760nm]", "[77] Rx2-L4 [843nm]"]
    names += ["Rx1 - Tx2 tHb", "HEADING", "ROLL", "PITCH", "Battery"]
    described = info(type="NIRS", channels=[{"label": name, "type": "NIRS"} for name in names])
    assert labels(described)[:4] == ["S2-D1 hbo", "S2-D1 hbr", "S3-D1 760", "S2-D2 843"]
    assert kinds(described) == ["hbo", "hbr", "od", "od"] + ["other"] * 5


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"type": "BCI", "format": "string", "rate": 10}, True),
        ({"type": "Markers", "format": "int32", "rate": 500}, True),
        ({"type": "Data", "format": "int32", "rate": 0}, True),
        ({"type": "EEG", "rate": 0}, False),
        ({"type": "EEG+Trigger", "channels": ["C3", "Trigger"]}, False),
    ],
)
def test_marker_streams(fields, expected):
    assert is_marker_stream(info(**fields)) is expected


def test_a_written_header_reads_back():
    channels = (
        Channel("C3", "eeg", 0.1, position=(-0.065, -0.012, 0.064)),
        Channel("left eye", "eog", 1e6),
        Channel("AF7-Fp1 760", "od", None, "AF7-Fp1", 760.0, 0.03),
        Channel("S1-D2 hbo", "hbo", 1.0, "S1-D2"),
        Channel("TRG", "stim"),
        Channel("Cz", "other"),
    )
    written = StreamInfo("<a & b>", "EEG", 7.883715200788371, channels, "id", "host")
    assert describe_stream(stream_xml(written, "float32")) == written


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        ('<!DOCTYPE x [<!ENTITY a "aa">]><info><name>&a;</name></info>', "document type"),
        ("<info>" + " " * MAX_HEADER_BYTES + "</info>", "over 8 MiB"),
        ("<info><name>", "not valid XML"),
        (header(channels=10**9), "the limit is 4096"),
        (header(rate=1e6), "the limit is 50000"),
        (header(rate="nan"), "no valid channel count or sampling rate"),
    ],
    ids=range(6),
)
def test_bad_headers_are_refused(xml, cause):
    with pytest.raises(RtbciError, match=cause):
        describe_stream(xml)


WORDS = [
    "1",
    "-0",
    "1e999",
    "9" * 300,
    "nan",
    "S1-D1 760",
    "Rx1-L0 [9nm]",
    "hbo",
    "nirs_raw",
    "1.V",
]
FIELDS = ["label", "type", "unit", "measure", "source", "detector", "wavelen", "distance", "x"]


@given(
    st.lists(st.dictionaries(st.sampled_from(FIELDS), st.sampled_from(WORDS) | st.text("S1D-² ")))
)
def test_any_channel_metadata_is_described_and_can_be_written(channels):
    described = info(type="NIRS", channels=channels or 1)
    assert len(described.channels) == (len(channels) or 1)
    assert kinds(describe_stream(stream_xml(described, "int16"))) == kinds(described)


@given(st.integers(0, 300), st.integers(0, 20), st.binary(max_size=20))
def test_a_mangled_header_is_described_or_refused(start, length, junk):
    xml = header(channels=[{"label": "C3", "unit": "uV"}]).encode()
    with contextlib.suppress(RtbciError):
        assert describe_stream(xml[:start] + junk + xml[start + length :]).rate >= 0


@pytest.mark.parametrize(
    ("source_id", "description", "origin"),
    [
        ("serial-1", "", "live"),
        ("serial-1", "<rtbci><origin>file</origin></rtbci>", "file"),
        ("serial-1", "<RTBCI><Origin> Simulator </Origin></RTBCI>", "simulator"),
        ("serial-1", "<rtbci><origin>a later word</origin></rtbci>", "file"),
        ("serial-1", "<origin>Berlin</origin>", "live"),
        ("rtbci-simulated-eeg", "", "simulator"),
    ],
)
def test_a_header_says_where_its_samples_come_from(source_id, description, origin):
    head = f"<channel_count>1</channel_count><source_id>{source_id}</source_id>"
    info = describe_stream(f"<info>{head}<desc>{description}</desc></info>")
    assert info.origin == origin == describe_stream(stream_xml(info, "float32")).origin
