"""The commands, run as a user runs them."""

import logging
import re
import subprocess
import sys

import pytest

import rtbci as package
from rtbci.cli import main
from rtbci.recordings.xdf_writer import write_recording
from tests.support.people import QUICK, eeg_model, eeg_session
from tests.support.programs import as_json, rtbci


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


def test_repeated_markers_give_their_ten_trials(public_data, tmp_path):
    recording = public_data / "xdf" / "gtec_switch.xdf"
    made = as_json("calibrate", recording, "--window", 2, "-o", tmp_path / "m")
    assert (made["n_trials"], len(made["classes"])) == (10, 3)


def test_a_model_at_chance_is_called_so(tmp_path, program):
    write_recording(eeg_session(effect=0), tmp_path / "noise.xdf")
    flags = [flag for setting in (*QUICK, "eeg.keep=8") for flag in ("--set", setting)]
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
    printed = " ".join(finished.stdout.split())
    assert "Verdict Ready to drive a device." in printed
    both, *halves = map(float, re.findall(r"([\d.]+)% \(95% interval", printed))
    assert len(halves) == 2 and both >= max(halves) - 5
    assert finished.stdout.count("%  hit") >= 5
    assert not list(tmp_path.iterdir())


def test_the_online_side_loads_no_training_library(folder):
    script = (
        "import sys, rtbci, rtbci.cli.app, rtbci.service.daemon\n"
        "rtbci.cli.app.build_app(); print(*sys.modules); rtbci.load_model('m.rtbci')\n"
        "[getattr(rtbci, name) for name in rtbci.__all__]; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=folder, text=True)
    at_the_start, in_use = (set(line.split()) for line in loaded.splitlines())
    assert not {"pandas", "scipy.signal"} & at_the_start
    assert not {"mne", "sklearn", "matplotlib", "calibration"} & in_use
