import csv
import json
import re
import shlex
from pathlib import Path

import pytest

from rtbci.decoding.model_file import load_model
from rtbci.decoding.replay import replay
from rtbci.lsl.outlets import play
from rtbci.recordings.readers import read_recordings
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import simulate
from tests.support.paper_files import write_iva, write_recoverix, write_shin
from tests.support.programs import printed
from tests.support.rig import Rig

PRESETS = ("zafar2023", "ali2023", "hashem2023", "albetar2025")
MANUAL = (Path(__file__).parents[2] / "docs" / "papers.md").read_text(encoding="utf-8")


def write_person(preset, folder, person):
    if preset == "hashem2023":
        return write_iva(folder, person)
    if preset == "albetar2025":
        write_recoverix(folder, person, "pre_test", seed=1)
        return write_recoverix(folder, person)
    return write_shin(folder, person, trials=6)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_documented_command_runs_on_the_papers_layout(preset, tmp_path, monkeypatch):
    command = shlex.split(re.search(f"^rtbci (compare .* -c {preset} .*)", MANUAL, re.M)[1])
    for person in (1, 2):
        write_person(preset, tmp_path, person)
    monkeypatch.chdir(tmp_path)
    quick = ["--set=search.iterations=5", "--set=evaluation.blocks=2"]
    if preset == "hashem2023":  # Tuning a forest takes long, and the live test covers the tuning.
        quick.append("--set=classifier.grid_search=false")
    printed(*command, "--repeats=1", "--jobs=1", *quick)

    with Path(command[-1], "results.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    optimizers = command[command.index("--optimizers") + 1].split(",")
    assert {row["optimizer"] for row in rows} == {"none", *optimizers}
    assert len({row["person"] for row in rows}) == 2
    assert {row["n_trials"] for row in rows} == {"12" if preset in PRESETS[:2] else "24"}


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_calibrates_and_then_decodes_live(preset, tmp_path):
    recording, path = write_person(preset, tmp_path, 1), tmp_path / "model.rtbci"
    classes = "right=right,foot=foot" if preset == "hashem2023" else "left=left,right=right"
    printed("calibrate", recording, "-c", preset, "--classes", classes, "-o", path)
    model, run = load_model(path), read_recordings(recording)[0]
    roles = [spec.role for spec in model.inputs]
    assert roles == model.config["modalities"]

    streams = dict(zip(("eeg", "fnirs"), run.streams, strict=False))
    expected = {d.sample: d for d in replay(model, {role: streams[role] for role in roles})}
    with Rig(tmp_path) as rig:
        daemon = rig.daemon("--set", "commands.max_age=30", model=model)
        play(run, speed=100, wait_for_consumers=60, name=rig.name)
        last = list(expected)[len(expected) // 2]
        daemon.expect("decision", sample=last)
        live = [d for d in daemon.bodies("decision", valid=True) if d["sample"] <= last]
    replayed = [d for d in expected.values() if d.valid and d.sample <= last]
    assert len(live) > 50
    assert [(d["sample"], d["label"], d["proba"]) for d in live] == [
        (d.sample, d.label, d.proba) for d in replayed
    ]


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_fits_a_recording_with_other_markers_and_timing(preset, tmp_path):
    timing = {"task_seconds": 3, "rest_seconds": 2, "baseline_seconds": 10}
    write_recording(simulate(trials=12, channels=8, **timing), path := tmp_path / "own.xdf")
    options = ["--classes=a=left,b=right", "--window=2.5", "--set=evaluation.blocks=2", "--json"]
    made = printed("calibrate", path, "-c", preset, "-o", tmp_path / "model.rtbci", *options)
    assert json.loads(made)["n_trials"] == 12
