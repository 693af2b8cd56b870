import errno
import json
import shutil
from datetime import timedelta
from pathlib import Path

import pytest

from rtbci import RtbciError
from rtbci.session.folder.entries import now
from rtbci.session.folder.run_figures import settle_unfinished
from rtbci.session.folder.store import Folder
from tests.support.programs import printed
from tests.support.visits import (
    ADDED_IN_V2,
    FORMAT_3,
    FORMAT_4,
    MOVEMENT_V1,
    NEUROFEEDBACK_V1,
    begin_visit,
    go_through,
)


@pytest.fixture
def path(tmp_path):
    return shutil.copytree(MOVEMENT_V1, tmp_path / "p")


def holds(new, old):
    """Whether `new` is `old`, but for added keys."""
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    return (
        len(new) == len(old) and all(map(holds, new, old)) if isinstance(old, list) else new == old
    )


def edit(file, **changes):
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))


@pytest.mark.parametrize("fixture", [MOVEMENT_V1, NEUROFEEDBACK_V1])
def test_version_1_opens_whole_and_survives_saving(fixture, tmp_path):
    path = shutil.copytree(fixture, tmp_path / "p")
    with Folder.locked(path) as folder:
        folder.save_participant()
        for visit in folder.visits:
            folder.save(visit)
            assert folder.load_model(visit.model).required_channels
        assert bool(folder.read_sham()) == folder.config.feedback.enabled
    for file in fixture.rglob("*.json"):
        assert holds(
            json.loads((path / file.relative_to(fixture)).read_bytes()),
            json.loads(file.read_bytes()),
        )
    history = json.loads(printed("progress", path, "--json"))
    assert all(visit["n_blocks"] for visit in history["visits"])


def test_a_version_1_folder_carries_on_with_its_model(path):
    course = begin_visit(path)
    assert course.choices()[0] == "block"
    assert go_through(course, "training", effect=10, learn=False).attempts
    folder, released = Folder.read(path), Folder.read(MOVEMENT_V1)
    assert (folder.participant.version, folder.visits[0]) == (4, released.visits[0])
    assert folder.config.protocol.scene == "plain"


def test_version_2_opens_whole(path):
    shutil.copytree(ADDED_IN_V2, path, dirs_exist_ok=True)
    folder = Folder.read(path)
    for entry, file in [
        (folder.participant, "participant.json"),
        (folder.visits[2], "visit-003/visit.json"),
    ]:
        assert holds(entry.model_dump(mode="json"), json.loads((path / file).read_bytes()))
    assert "Müde" in json.dumps(json.loads(printed("progress", path, "--json")), ensure_ascii=False)


def test_version_3_opens_whole():
    folder = Folder.read(FORMAT_3)
    stored = json.loads((FORMAT_3 / "visit-001/visit.json").read_bytes())
    assert holds(folder.visits[0].model_dump(mode="json"), stored)
    [visit] = json.loads(printed("progress", FORMAT_3, "--json"))["visits"]
    counts = ("attempts", "hits", "confirmed", "void", "n_blocks_without_device")
    assert [visit[key] for key in counts] == [14, 14, 6, 2, 1]


def test_version_4_opens_whole():
    first, second = Folder.read(FORMAT_4).visits
    for visit in (first, second):
        stored = json.loads((FORMAT_4 / visit.name / "visit.json").read_bytes())
        assert holds(visit.model_dump(mode="json"), stored)
    assert first.takes_smaller_cap
    assert (second.runs[0].model, second.larger_cap) == (first.smaller_cap, first.model)
    assert 0 < len(second.runs[0].fitted) < len(first.runs[-1].fitted)


def test_a_record_that_another_program_holds_open_loses_nothing(path, monkeypatch):
    """Only our side is tested: the refusal to replace an open file is Windows's, and imitated."""
    file, replace = path / "visit-002/visit.json", Path.replace

    def refuse_held(source, target):
        if target == file:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    with monkeypatch.context() as held, Folder.locked(path) as folder:
        held.setattr(Path, "replace", refuse_held)
        for number in (1, 2):
            folder.visits[1].cap = {"C3": f"state {number}"}
            folder.save(folder.visits[1])
        assert Folder.read(path).visits == folder.visits
    with Folder.locked(path):
        assert json.loads(file.read_text())["cap"] == {"C3": "state 2"}
        assert list(file.parent.glob("*.json")) == [file]


def test_a_folder_takes_one_session_at_a_time(path):
    with Folder.locked(path), pytest.raises(RtbciError, match="Another session"):
        printed("session", path, "--no-browser")
    with Folder.locked(path) as folder:
        assert len(folder.visits) == 2


@pytest.mark.parametrize(("hours", "number"), [(1, 2), (20, 3)])
def test_an_interrupted_visit_goes_on_only_on_its_day(path, hours, number):
    folder = Folder.read(path)
    folder.visits[-1].runs[-1].started = now() - timedelta(hours=hours)
    assert folder.todays_visit().number == number


@pytest.mark.parametrize("kept", [None, 0, 70, 0.5, 0.93])
def test_a_kill_at_any_byte_leaves_a_run_that_can_be_counted(path, kept):
    folder = Folder.read(path)
    whole = folder.visits[0].runs[1]
    run = folder.visits[0].runs[1] = whole.model_copy(update={"state": "recording", "attempts": []})
    file = folder.recording(folder.visits[0], run)
    content = file.read_bytes()
    file.unlink()
    if kept is not None:
        file.write_bytes(content[: round(kept * len(content)) if kept < 1 else kept])
    settle_unfinished(folder)
    assert run.state == "cut"
    assert [a.cue for a in run.attempts] == [a.cue for a in whole.attempts[: len(run.attempts)]]
    assert bool(run.attempts) == isinstance(kept, float)


@pytest.mark.parametrize(
    ("file", "changes", "message"),
    [
        ("participant.json", {"version": 5, "more": 1}, "version 5.*newer"),
        ("participant.json", {"code": "../x"}, "damaged at code"),
        ("visit-001/visit.json", {"model": "../other.rtbci"}, "damaged at model"),
        ("visit-001/visit.json", {"number": 2}, "holds visit-002"),
    ],
)
def test_a_record_that_cannot_be_trusted_is_refused_and_left_alone(path, file, changes, message):
    edit(path / file, **changes)
    before = (path / file).read_bytes()
    for command in ("session", "progress"):
        with pytest.raises(RtbciError, match=message):
            printed(command, path)
    assert (path / file).read_bytes() == before


def test_a_record_that_an_editor_saved_reads_the_same(path):
    clean = Folder.read(path)
    for file in path.rglob("*.json"):
        file.write_text(file.read_text(), encoding="utf-16", newline="\r\n")
    assert Folder.read(path).visits == clean.visits


def test_a_file_is_no_folder_and_a_stray_folder_has_no_progress(path):
    with pytest.raises(RtbciError, match="as a folder"):
        printed("session", path / "participant.json")
    with pytest.raises(RtbciError, match=r"holds no participant\.json"):
        printed("progress", path / "visit-001")
