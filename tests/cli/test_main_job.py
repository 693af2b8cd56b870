"""The commands, run as a user runs them."""

import json
import logging
import subprocess
import sys
import zipfile

import pytest

import rtbci as package
from rtbci.cli import main
from rtbci.recordings.xdf_writer import write_recording
from tests.support.people import QUICK, eeg_model, eeg_session
from tests.support.programs import printed, rtbci

FIXED_KEYS = {"accuracy", "accuracy_interval", "chance", "p_value", "search_score", "n_trials"}


def as_json(*arguments):
    return json.loads(printed(*arguments, "--json"))


@pytest.fixture
def program(capsys, monkeypatch):
    """The whole program, with its notices and exit status, but without a new interpreter."""

    def run(*arguments, cwd):
        monkeypatch.chdir(cwd)
        monkeypatch.setattr(sys, "argv", ["rtbci", *map(str, arguments)])
        for name in ("rtbci", "calibration"):
            monkeypatch.setattr(logging.getLogger(name), "handlers", [])
        with pytest.raises(SystemExit) as ended:
            main()
        for name in ("rtbci", "calibration"):
            logging.getLogger(name).setLevel(logging.NOTSET)
        return subprocess.CompletedProcess(arguments, ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    write_recording(eeg_session(), folder / "good.xdf")
    (folder / "junk.xdf").write_bytes(b"not a recording")
    package.save_model(eeg_model(), folder / "m.rtbci")
    return folder


def test_a_real_person_is_decoded_on_an_unseen_run(public_data, tmp_path):
    first, second, unseen = (public_data / "eegmmidb" / f"S001R{n:02}.edf" for n in (6, 10, 14))
    model, lines = tmp_path / "m.rtbci", tmp_path / "d.jsonl"
    made = as_json(
        "calibrate", first, second, "--classes", "fists=T1,feet=T2", "--window", 3.5, "-o", model
    )
    assert made.keys() >= FIXED_KEYS | {"n_features", "selected", "required_channels"}
    assert (made["n_trials"], len(made["required_channels"])) == (30, 18)
    with zipfile.ZipFile(model) as archive:
        assert b"S001" not in archive.read("model.json")

    score = as_json("replay", unseen, "-m", model, "--decisions", lines)
    assert score["n_trials"] == 15
    assert score["accuracy"] >= 0.8
    decisions = [json.loads(line) for line in lines.read_text().splitlines()]
    assert len(decisions) == score["n_decisions"] == 500
    assert decisions[100].keys() >= {"v", "seq", "t", "sample", "label", "proba", "valid"}
    assert "accuracy" not in as_json("replay", unseen.with_name("S001R01.edf"), "-m", model)


def test_real_fnirs_needs_only_its_stream_and_channel_map(public_data, tmp_path):
    data = public_data / "fnirs-tapping"
    settings = (
        f"[fnirs]\nstream = 'Photon_Cap_C2022044_RAW'\nchannel_map = '{data}/tapping_nirs.json'"
        "\n[evaluation]\nblocks = 3"
    )
    (tmp_path / "c.toml").write_text(settings)
    made = as_json(
        "calibrate", data / "tapping.xdf", "-c", tmp_path / "c.toml", "-o", tmp_path / "m"
    )
    assert (made["n_trials"], made["preset"]) == (36, "fnirs")
    assert made["accuracy"] >= 0.65
    assert made["streams"][0]["rate"] == pytest.approx(9.13, abs=0.01)
    score = as_json("replay", data / "tapping.xdf", "-m", tmp_path / "m")
    assert score["n_valid"] > 0.9 * score["n_decisions"]


def test_repeated_markers_give_their_ten_trials(public_data, tmp_path):
    recording = public_data / "xdf" / "gtec_switch.xdf"
    made = as_json("calibrate", recording, "--window", 2, "-o", tmp_path / "m")
    assert (made["n_trials"], len(made["classes"])) == (10, 3)


def test_a_model_at_chance_is_called_so(tmp_path, program):
    write_recording(eeg_session(effect=0), tmp_path / "noise.xdf")
    flags = [flag for setting in QUICK for flag in ("--set", setting)]
    finished = program("calibrate", "noise.xdf", "--window", 2, "-o", "m", *flags, cwd=tmp_path)
    assert "not an accuracy" in finished.stdout
    assert "no better than chance" in finished.stderr
    assert not package.load_model(tmp_path / "m").better_than_chance


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("calibrate absent.xdf -o m.rtbci", "absent.xdf"),
        ("calibrate junk.xdf -o m.rtbci", "junk.xdf"),
        ("calibrate good.xdf -o m.rtbci --classes a=T1,b=T2", '"left" (8)'),
        ("calibrate good.xdf -o m.rtbci", "runs into the next trial"),
        ("calibrate good.xdf -o junk.xdf --window 2", "would destroy a recording"),
        ("calibrate good.xdf -o no/m.rtbci --window 2", "folder no is missing"),
        ("replay good.xdf -m absent.rtbci", "Cannot read the model"),
        ("replay good.xdf -m good.xdf", "not an rtbci model"),
        ("replay good.xdf -m m.rtbci --decisions m.rtbci", "would destroy"),
        ("replay good.xdf -m m.rtbci --stream eeg=Other", "--stream eeg=NAME"),
    ],
)
def test_a_mistake_gives_one_message_and_loses_nothing(folder, command, message, program):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    finished = program(*command.split(), cwd=folder)
    assert (finished.returncode, finished.stdout) == (2, "")
    assert message in finished.stderr.splitlines()[-1]
    assert finished.stderr.count("Error:") == 1
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_the_demo_decodes_a_simulated_person_live(tmp_path):
    finished = rtbci("demo", cwd=tmp_path)
    assert finished.returncode == 0, finished.stderr
    assert finished.stdout.count("%  hit") >= 5
    assert not list(tmp_path.iterdir())


def test_the_online_side_loads_no_training_library(folder):
    script = (
        "import sys, rtbci, rtbci.cli.app, rtbci.service.daemon\n"
        "rtbci.cli.app.build_app(); rtbci.load_model('m.rtbci')\n"
        "[getattr(rtbci, name) for name in rtbci.__all__]\n"
        "print(sorted({'mne', 'sklearn', 'matplotlib', 'calibration'} & sys.modules.keys()))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=folder, text=True)
    assert loaded.strip() == "[]"
