import json
import uuid
from dataclasses import replace

import numpy as np
import pylsl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration import calibrate
from rtbci.cli.subcommands.init import init
from rtbci.cli.subcommands.inspect import inspect
from rtbci.config.descriptions import describe
from rtbci.config.loading import load_config
from rtbci.decoding.model_file import save_model
from rtbci.errors import RtbciError
from rtbci.recordings.draft_config import Draft
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import simulate
from tests.support.lab_files import header, info, marked, xdf

TIMES = np.arange(100) / 90
SAMPLES = np.zeros((100, 2), np.float32)


@pytest.fixture
def recording(tmp_path):
    cues = [["left"], ["right"]] * 3 + [["[red]\x1b[2J"]]
    path = tmp_path / "run.xdf"
    content = xdf(
        (header(channels=["C3..", "Battery"]), SAMPLES, TIMES),
        (header("cap A", "NIRS"), SAMPLES, TIMES),
        (header("cap B", "NIRS"), SAMPLES, TIMES),
        (header("cues", "Markers", 1, 0, "string"), cues, np.arange(7) * 5.0),
    )
    path.write_bytes(content)
    return path


def overview(path, capsys):
    inspect(path, as_json=True)
    return json.loads(capsys.readouterr().out)


def test_inspect_shows_streams_rates_and_markers_as_text(recording, capsys):
    inspect(recording)
    shown = capsys.readouterr().out
    assert "delivers 90" in shown
    assert "other: Battery" in shown
    assert r'"left" (3), "right" (3) and "[red]\x1b[2J" (1)' in shown
    first = overview(recording, capsys)["streams"][0]
    assert (first["channels"], first["n_samples"]) == (["C3", "Battery"], 100)


def test_from_a_recording_through_its_draft_to_a_model(tmp_path, capsys):
    run, draft, model = (tmp_path / name for name in ("run.xdf", "lab.toml", "model.bin"))
    write_recording(simulate(modalities=("eeg",), trials=12, task_seconds=4, rest_seconds=2), run)
    init(run, draft)
    save_model(calibrate([run], load_config(draft, ["search.iterations=2"])).model, model)
    assert overview(model, capsys)["classes"] == ["left", "right"]
    inspect(model)
    assert '"SimEEG"' in capsys.readouterr().out
    with pytest.raises(RtbciError, match="is a model"):
        init(model, tmp_path / "other.toml")


def test_a_damaged_model_is_called_a_model(tmp_path):
    (tmp_path / "m.rtbci").write_bytes(b"junk")
    with pytest.raises(RtbciError, match="model"):
        inspect(tmp_path / "m.rtbci")


def test_live_streams_are_shown_and_drafted(tmp_path, capsys):
    name = uuid.uuid4().hex
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 3, 250, "float32", name))
    assert name in [stream["name"] for stream in overview(None, capsys)["streams"]]
    init(None, tmp_path / "live.toml")
    assert f'stream = "{name}"' in (tmp_path / "live.toml").read_text()
    del outlet


def test_init_writes_a_config_that_loads_and_asks_what_it_must(recording, tmp_path, capsys):
    path = tmp_path / "lab.toml"
    init(recording, path)
    config, text = load_config(path), path.read_text()
    assert (config.preset, config.eeg.stream, config.fnirs.stream) == ("hybrid", "amp", None)
    assert (config.classes, config.window) == ({"left": ("left",), "right": ("right",)}, 4.5)
    assert "# Left out: Battery" in text
    assert describe("eeg", "exclude") in text
    assert 'fnirs.stream = "cap B"' in capsys.readouterr().err

    with pytest.raises(RtbciError, match="never overwritten"):
        init(recording, path)
    assert path.read_text() == text
    path.write_text(text.replace('# stream = "cap B"', 'stream = "cap B"'))
    assert load_config(path).fnirs.stream == "cap B"


@given(st.text("\"\\\n\r\x7f\x1b[]#=é\u2028 a'", min_size=1))
def test_any_text_stays_text_in_the_config(tmp_path, text):
    cues = marked(cues=[(20.0 * i, f"{i % 2}{text}.") for i in range(6)])
    described = replace(info(), name=text, hostname=text)
    (tmp_path / "lab.toml").write_bytes(Draft([described], [cues]).text.encode())
    config = load_config(tmp_path / "lab.toml")
    assert config.eeg.stream == text
    assert list(config.classes.values()) == [(f"0{text}.",), (f"1{text}.",)]


@pytest.mark.parametrize(
    ("name", "n_streams", "marker", "count"),
    [
        ("fnirs-tapping/tapping.xdf", 6, "LEFT", 12),
        ("xdf/minimal.xdf", 2, "Hello", 2),
        ("xdf/empty_streams.xdf", 4, '{"state": 2}', 1),
        ("xdf/muse.xdf", 4, "none", None),
        ("snirf/Simple_Probe.snirf", 2, "1", 2),
    ],
)
def test_public_files(public_data, capsys, name, n_streams, marker, count):
    found = overview(public_data / name, capsys)
    assert (len(found["streams"]), found["markers"].get(marker)) == (n_streams, count)
