import contextlib
import json
import logging
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.channels.labels import label_key
from rtbci.channels.maps.channel_map import describe_columns
from rtbci.channels.maps.map_file import FIELDS
from rtbci.config.sources import SourceConfig
from rtbci.errors import RtbciError
from tests.support.lab_files import info
from tests.support.strategies import ANY_TEXT

CAP = info("cap", "NIRS", 3)
CSV = "source,detector,wavelength,distance\nS1,D2,760,30.5\nS1,D2,850,30.5\n"


def columns(described, role="eeg", **settings):
    return describe_columns(described, role, SourceConfig(**settings))


def usable(*args, **settings):
    return [c.label if c.kind != "other" else None for c in columns(*args, **settings)]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "map.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return save


def test_columns_that_are_not_signal_are_left_out_and_that_is_said(caplog):
    caplog.set_level(logging.INFO)
    described = info(channels=["Counter", "C3", "", "C3", "C4", "Trigger"])
    assert usable(described, exclude=("c4..",)) == [None, "C3", "ch3", "C3#4", None, None]
    assert 'Leaving out Counter, C4 and Trigger of stream "amp"' in caplog.text


def test_exclusions_take_pairs_and_patterns_and_report_misspellings(caplog):
    described = info(type="NIRS", channels=["S1-D1 760", "S1-D2 760", "S2-D1 760"])
    assert usable(described, "fnirs", exclude=("s1-d1", "S2-*", "S9")) == [None, "S1-D2 760", None]
    assert 'no channel is "S9"' in caplog.text


def test_naming_a_stream_makes_it_eeg():
    assert usable(info(type="Biosignal", channels=["a", "Battery"]), stream="amp") == ["a", None]


def test_the_configured_unit_wins():
    described = info(channels=[{"label": "C3", "unit": "uV"}])
    assert columns(described, unit="V")[0].scale == 1e6
    with pytest.raises(RtbciError, match=r'eeg.unit is "ohm"'):
        columns(described, unit="ohm")


@pytest.mark.parametrize(
    ("channels", "channel_map", "expected"),
    [
        (3, ("C3", "", "C4"), ["C3", None, "C4"]),
        (["Ch1", "Ch2", "Ch3"], ("C3", "C4"), ["C3", "C4", None]),
        (["C4", "Cz", "C3.."], ("C3", "C4"), ["C4", None, "C3"]),
        (3, ({"column": 3, "label": "C3"},), [None, None, "C3"]),
        (3, ({"index": 1, "label": "C3"},), [None, "C3", None]),
        (["Cz", "AUX1"], ({"name": "Cz"}, {"name": "AUX1", "type": "EEG"}), ["Cz", "AUX1"]),
    ],
)
def test_inline_maps(channels, channel_map, expected):
    assert usable(info(channels=channels), channel_map=channel_map) == expected


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.replace("distance\n", "distance\n-,-,-,-\n") + "-,-,-,-\n",
        '[{"src": 1, "det": 2, "wl": 760, "distance": 30.5,}, {"src": 1, "det": 2, "wl": 850},]',
        CSV.replace("distance\n", "distance\n,,-,-\n"),
        '{"a": {"Long": "30.5 mm"}, "b": [{"src": 1, "det": 2, "wl": 760, "type": "LONG."},'
        '{"src": 1, "det": 2, "wl": 850}]}',
        f"```csv\n{CSV}```",
        CSV.replace("\n", "\r\n").encode("utf-8-sig"),
        CSV.replace(",", "\t").encode("utf-16"),
        ("sep=;\n" + CSV.replace(",", ";").replace(".", ",")),
        ("Montage für Übung,,,\n,,,\n" + CSV.upper() + ",,,\n").encode("cp1252"),
        "Channel, Src, Det, Wavelength (nm), Distance (cm)\n2,1,2,850 nm,3.05\n1,1.0,2,760,3.05",
        "label,source,detector,wavelength,distance\nHb,1,2,760,30.5\nHbO,1,2,850,30.5",
    ],
    ids=range(12),
)
def test_a_map_reads_the_same_however_it_was_saved(content, saved):
    first, second, third = columns(CAP, "fnirs", channel_map=saved(content))
    assert (first.label, second.label, third.kind) == ("S1-D2 760", "S1-D2 850", "other")
    assert (first.kind, first.pair, first.distance) == ("intensity", "S1-D2", 0.0305)


def test_bids_tables(saved):
    eeg = "name\ttype\tunits\tstatus\nC3\tEEG\tmV\tgood\nC4\tEEG\tmV\tbad\nE1\tVEOG\tn/a\tgood\n"
    found = columns(info(channels=3), channel_map=saved(eeg))
    assert [(c.kind, c.scale) for c in found] == [("eeg", 1e3), ("other", None), ("eog", None)]
    nirs = (
        "name\ttype\tsource\tdetector\twavelength_nominal\tunits\tshort_channel\n"
        "a\tNIRSCWOPTICALDENSITY\tS1\tD1\t760\tunitless\ttrue\n"
        "b\tNIRSCWHBO\tS1\tD2\tn/a\tmol/L\tfalse\nc\tACCEL\tn/a\tn/a\tn/a\tm/s^2\tn/a\n"
    )
    found = columns(CAP, "fnirs", channel_map=saved(nirs))
    assert [(c.kind, c.distance) for c in found] == [("od", 0.008), ("hbo", None), ("other", None)]


def test_a_json_montage_gives_distances_and_positions(saved):
    montage = [
        {
            "channel_idx": 2,
            "source": "S1_FC3",
            "detector": "D1_C3",
            "wavelength": 760,
            "type": "Long",
        },
        {
            "channel_idx": 0,
            "source": "S9_x",
            "detector": "D2_C4",
            "wavelength": 850,
            "type": "Short",
        },
    ]
    document = {"Separation": {"Long": "3 cm", "Short": "7 mm"}, "Montage": montage}
    right, unmentioned, left = columns(CAP, "fnirs", channel_map=saved(json.dumps(document)))
    assert (left.label, left.distance, right.distance) == ("S1-D1 760", 0.03, 0.007)
    assert left.position[0] < 0 < right.position[0]
    assert unmentioned.kind == "other"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "lists no channels"),
        (b"PK\3\4", "is a workbook"),
        ("1,2,760\n1,2,850", "header row"),
        ('{"a": [', "Cannot read the channel map"),
        (CSV + CSV[36:], "4 channels, which fit neither"),
        (CSV.replace("850", "red"), 'wavelength "red"'),
        (CSV.replace("850", "760"), "S1-D2 occur twice"),
        (CSV.replace("30.5", "30,5"), "more cells than the header"),
        (CSV + "S2,D1,,30\n", "Channel 3 of fnirs.channel_map"),
        ("column,label\n7,S1-D1 760", 'column "7"'),
        ("column,label\n1,S1-D1 760\n1,S1-D1 850", "given twice"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(content, cause, saved):
    with pytest.raises(RtbciError, match=cause):
        columns(CAP, "fnirs", channel_map=saved(content))


def test_refusals_name_the_setting():
    with pytest.raises(RtbciError, match=r"--set fnirs\.channel_map=FILE"):
        columns(CAP, "fnirs")
    with pytest.raises(RtbciError, match='Did you mean "wavelength"'):
        columns(CAP, "fnirs", channel_map=({"wavelenght": 760},))
    with pytest.raises(RtbciError, match="fit neither"):
        columns(info(channels=["Fp1", "Fp2", "Oz"]), channel_map=("C3", "C4"))


CELL = st.sampled_from([*FIELDS, "0", "1", "²", "760", "1e400", "C3", "S1-D1 hbo", '"']) | ANY_TEXT
TABLE = st.lists(st.lists(CELL, max_size=4).map(",".join), max_size=5).map("\n".join)
JSON = st.recursive(
    CELL | st.floats() | st.none(), lambda v: st.lists(v) | st.dictionaries(CELL, v), max_leaves=8
)


@given(content=TABLE | JSON.map(json.dumps) | st.binary(), role=st.sampled_from(["eeg", "fnirs"]))
def test_any_map_gives_unique_labels_or_is_refused(saved, content, role):
    with contextlib.suppress(RtbciError):
        found = usable(CAP, role, channel_map=saved(content))
        keys = [label_key(label) for label in found if label]
        assert len(found) == 3
        assert len(set(keys)) == len(keys) > 0


@pytest.mark.parametrize(
    "error",
    ["#N/A", "#REF!", "#DIV/0!", "#NAME?", "#NV", "#ЗНАЧ!", "#I/T", "#YOK", "#¿NOMBRE?", "####",
     "#DEEL.DOOR.0!", "Err:502", "Fehler:502"],
)  # fmt: skip
@pytest.mark.parametrize(
    ("content", "cell"),
    [
        ("column,label\n{},C3\n2,C4\n", "cell A2"),
        ("Our cap;\n\ncolumn;label\n1;C3\n2;{}\n", "cell B5"),
        ("C3\n{}\n", "cell A2"),
        ('["C3", "{}"]', "its label"),
    ],
)
def test_a_spreadsheets_error_is_named_with_its_cell(saved, content, cell, error):
    with pytest.raises(RtbciError, match=re.escape(f"{error} in {cell}")):
        columns(info(), channel_map=saved(content.replace("{}", error)))


def test_what_stands_in_other_columns_or_comments_does_no_harm(saved):
    content = "label,note\n# Шапка\nC3,#N/A\nC4,хороший\n".encode("cp1251")
    assert usable(info(), channel_map=saved(content)) == ["C3", "C4"]


@pytest.mark.parametrize(
    ("label", "code_page"),
    [("Затылок", "cp1251"), ("#ЗНАЧ!", "cp1251"), ("斧鸡潮厩", "gbk"), ("左", "gbk"),
     ("鼓看表ケエカイ", "cp932"), ("만룐똑 셥벌", "cp949")],
)  # fmt: skip
def test_a_label_in_another_code_page_is_not_guessed(saved, label, code_page):
    with pytest.raises(RtbciError, match=r"cell A3 .* Save the file as UTF-8"):
        columns(info(), channel_map=saved(f"label,type\nC3,eeg\n{label},eeg\n".encode(code_page)))


@pytest.mark.parametrize(
    "content",
    [
        "C3, C4",
        "Kanal;Name\n2;C4\n1;C3",
        "name,channel\nC3,ch1\nC4,ch2",
        "channel,label\n2.0,C4\n1.0,C3",
        "| column | label |\n|---|:---|\n| 1 | C3 |\n| 2 | C4 |",
        'label,note\nC3,"loose\nC4,',
        "label,note\nC3,Größe à côté\nC4,".encode("cp1252"),
    ],
    ids=range(7),
)
def test_labels_as_people_list_them(saved, content):
    assert usable(info(), channel_map=saved(content)) == ["C3", "C4"]


def test_a_dash_leaves_the_first_column_out(saved):
    assert usable(info(channels=3), channel_map=saved("label,type\n-,\nC3,")) == [None, "C3", None]


def test_a_map_that_gives_no_labels_says_so(saved, caplog):
    assert usable(info(), channel_map=saved("column,label\n1,C3\n2,")) == ["C3", "ch2"]
    assert "no label for column 2" in caplog.text


def test_a_row_of_units_below_the_header_is_applied(saved):
    content = "source,detector,wavelength,distance\n-,-,[nm],[cm]\n1,2,760,3\n1,2,850,3\n"
    assert [c.distance for c in columns(CAP, "fnirs", channel_map=saved(content))[:2]] == [0.03] * 2


def test_a_list_of_labels_passes_over_a_counter_and_keeps_a_bad_channel_out():
    counted = info(channels=["Counter", "", ""])
    assert usable(counted, channel_map=("C3", "C4")) == [None, "C3", "C4"]
    marked = info(channels=[{"label": "C3", "type": "other"}, "C4"])
    assert usable(marked, channel_map=("C3", "C4")) == [None, "C4"]
