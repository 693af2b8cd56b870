"""The commands of the pages that go from files to a model, on simulated files of their names."""

from pathlib import Path

import h5py
import mne
import pytest

from rtbci import load_config, load_model
from rtbci.session.progress.exports.snirf_file import write_snirf
from rtbci.simulator import simulate
from tests.support.lab_files import saved
from tests.support.manual import documented_commands
from tests.support.people import QUICK, eeg_session
from tests.support.programs import as_json, printed
from tests.support.two_files import cues_of, write_eeg, write_fnirs

QUICKLY = [f"--set={setting}" for setting in QUICK]
UNSEARCHED = [*QUICKLY, "--set=search.optimizer=none"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cues(recording):
    return [cue for cue in recording.marker_streams[0].markers if "/" not in cue.text]


def write_edf(name, seed):
    recording = eeg_session(seed, 10, task_seconds=4.1, rest_seconds=4, channels=8, eog=False)
    [stream] = recording.streams
    info = mne.create_info([c.label for c in stream.info.channels], stream.info.rate, "eeg")
    seconds = int(stream.times[-1])
    volts = stream.samples[: round(seconds * stream.info.rate)].T * 1e-6
    onsets, codes = zip(
        *((cue.time, {"left": "T1", "right": "T2"}[cue.text]) for cue in cues(recording)),
        strict=True,
    )
    raw = mne.io.RawArray(volts, info, verbose="error")
    saved(raw.set_annotations(mne.Annotations(onsets, 4.1, codes)), Path(name))


def write_light(name, seed, **settings):
    """Its stims have the wrong duration, as many real ones do."""
    recording = simulate(
        seed, modalities=["fnirs"], classes=["right"], task_seconds=4, effect=3, **settings
    )
    [stream] = recording.streams
    write_snirf(Path(name), stream.samples, stream.info.channels, stream.info.rate, "simulated")
    with h5py.File(name, "a") as file:
        for code in range(1, 9):
            if rows := [[cue.time, 5.0, 1.0] for cue in cues(recording)[code - 1 :: 8]]:
                file[f"nirs/stim{code}/name"], file[f"nirs/stim{code}/data"] = str(code), rows


def test_from_eeg_files_to_a_model():
    look, sort, calibrate, replay, init, again = documented_commands("eeg.md")
    for seed, run in enumerate((6, 10, 14)):
        write_edf(f"S001R{run:02}.edf", seed)

    assert '"T1" (5)' in printed(*look)
    assert '5 of "fists"' in printed(*sort)
    result = printed(*calibrate, *QUICKLY)
    assert all(line in result for line in ("Accuracy", "Commands", "Verdict"))
    assert Path("me.html").exists()
    assert as_json(*replay)["accuracy"] >= 0.8

    printed(*init)
    config = Path("study.toml")
    # The real files also have a marker for rest, so their draft names no classes.
    config.write_text(config.read_text().replace("T1 =", "fists =").replace("T2 =", "feet ="))
    printed(*again, *UNSEARCHED)
    model = load_model("me.rtbci")
    assert (set(model.classes), model.window, len(model.trained_on)) == ({"fists", "feet"}, 3.5, 3)


def test_from_fnirs_files_to_a_model():
    look, sort, calibrate, with_rest, replay = documented_commands("fnirs.md")
    for seed in (1, 2, 3):
        write_light(f"run{seed}.snirf", seed, trials=8, movements=0)
    write_light("rest.snirf", 4, trials=0, baseline_seconds=180, movements=0)

    assert '"8" (1)' in printed(*look)
    assert '8 of "imagine"' in printed(*sort)
    printed("init", "run1.snirf")
    assert load_config("rtbci.toml").window == 10
    made = as_json(*calibrate, *QUICKLY)
    assert (made["chance"], made["window"]) == (0.5, 10)
    assert "untested" in made["device"]["flaws"]
    assert "untested" not in as_json(*with_rest, *UNSEARCHED)["device"]["flaws"]
    assert as_json(*replay)["commands"]["hit_rate"] >= 0.5


def write_pair(name, seed, **settings):
    run = simulate(seed, classes=["right"], task_seconds=4, effect=3, movements=0, **settings)
    cues = cues_of(run, {"right": "1"})
    write_eeg(f"{name}.vhdr", run.streams[0], [(time, "Stimulus/S  1") for time, _ in cues])
    write_fnirs(f"{name}.snirf", run.streams[1], cues[1:], skip=20 * bool(cues), ppm=200)


def test_from_eeg_and_fnirs_files_to_a_model():
    look, calibrate, replay, by_hand = documented_commands("hybrid.md")
    for seed in (1, 2, 3):
        write_pair(f"run{seed}", seed, trials=8, channels=8)
    write_pair("rest", 4, trials=0, channels=8, baseline_seconds=60)

    shown = " ".join(printed(*look).split())
    assert "Paired run1.vhdr+run1.snirf by 7 markers" in shown and '8 of "grasp"' in shown
    made = as_json(*calibrate, *UNSEARCHED)
    assert set(made["modalities"]) == {"eeg", "fnirs"} and Path("me.html").exists()
    assert as_json(*replay)["accuracy"] >= 0.8
    runs = as_json(*by_hand, *UNSEARCHED)["account"]["runs"]
    assert [run["pairing"]["markers"] for run in runs] == [7, 7, 0]
