import shutil

import pytest

from rtbci import RtbciError, load_config
from rtbci.session.folder.store import Folder
from rtbci.session.visit.daemon import Device
from rtbci.session.visit.equipment import Equipment
from rtbci.session.visit.guide import Guide
from rtbci.session.visit.setup import configure, open_course, remember
from rtbci.session.visit.setup_form import describe_setup, needs_setup, read_answers
from tests.support.desk import desk_of
from tests.support.visits import MOVEMENT_V1, NEUROFEEDBACK_V1, calibrated

BOTH_HANDS = {"training": "both-hands", "side": "left"}


def answers_of(folder):
    return describe_setup(folder, Equipment(folder, Device()))["answers"]


def answer(folder, **changes):
    config, folder.participant.board = read_answers(answers_of(folder) | changes, folder)
    remember(folder, config)
    assert answers_of(folder).items() >= changes.items()
    return folder.config


@pytest.fixture
def folder(tmp_path):
    with Folder.locked(tmp_path / "p") as folder:
        yield folder


def test_the_form_sets_what_the_flags_would_and_every_answer_can_be_taken_back(folder):
    configure(folder, load_config(None, ["eeg.exclude=[T7]", "protocol.task=7"]))
    assert needs_setup(folder)
    assert answers_of(folder).items() >= {"training": None, "side": None}.items()
    config = answer(folder, training="one-hand", side="right", movement="open", language="de")
    assert (config.protocol.classes, config.protocol.language) == (("right",), "de")
    assert not needs_setup(folder)

    for preset in ("alpha", "hbo", "smr"):
        config, flagged = answer(folder, training=preset), load_config(preset)
        assert (config.feedback, config.modalities) == (flagged.feedback, flagged.modalities)

    config = answer(folder, training="feet", minutes=30, eeg="none", fnirs="stream:Optics@lab2")
    assert (config.modalities, config.fnirs.stream) == (("fnirs",), "Optics@lab2")
    assert (config.feedback.enabled, config.window) == (False, load_config().window)
    assert (config.eeg.exclude, config.protocol.task) == (("T7",), 7)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"training": None}, "Choose what is trained"),
        ({"side": None}, "Choose the affected side"),
        ({"training": "one-hand", "side": "none"}, "choose the affected side"),
        ({"eeg": "none", "fnirs": "none"}, "Choose an EEG or an fNIRS"),
        ({"minutes": -1}, "visit_minutes"),
        ({"eeg": "board:cyton --set x=y"}, "Check the set-up's name"),
        ({"side": "up"}, "Check the set-up's side"),
    ],
)
def test_answers_that_make_no_visit_say_why(folder, changes, message):
    with pytest.raises(RtbciError, match=message):
        answer(folder, **BOTH_HANDS | changes)


@pytest.mark.parametrize("fixture", [MOVEMENT_V1, NEUROFEEDBACK_V1])
def test_a_released_folder_keeps_its_training_and_takes_a_language(fixture, tmp_path):
    with Folder.locked(shutil.copytree(fixture, tmp_path / "p")) as folder:
        before = folder.config
        assert not needs_setup(folder)
        with pytest.raises(RtbciError, match="new folder"):
            answer(folder, training="feet")
        after = answer(folder, language="fr")
    for table in (tables := [config.model_dump() for config in (before, after)]):
        del table["protocol"]["language"]
    assert tables[0] == tables[1]


def test_a_board_that_was_chosen_is_started_now_and_at_the_next_visit(folder):
    course = open_course(folder, calibrated)
    with Equipment(folder, Device()) as equipment, desk_of(Guide(course, equipment)) as desk:
        setup = desk.until(lambda state: state["setup"])["setup"]
        assert "synthetic" in setup["boards"]
        desk.choose("save", setup["answers"] | {"eeg": "board:synthetic", "training": "smr"})
        state = desk.until(lambda state: not state["problem"])
    assert (state["phase"], state["kind"], state["origin"]) == ("cap", "feedback", "simulator")
    assert Folder.read(folder.path).participant.board.name == "synthetic"


def test_another_computers_amplifier_is_vouched_for_by_choosing_it(folder, rig):
    rig.other_room("amplifier", rig.name, "serial-1", "C3", "C4")
    course = open_course(folder, calibrated)
    with Equipment(folder, Device()) as equipment, desk_of(Guide(course, equipment)) as desk:
        setup = desk.until(
            lambda state: (
                "another computer" in state["problem"]
                and state["setup"]
                and state["setup"]["streams"]["eeg"]
            )
        )["setup"]
        (stream,) = setup["streams"]["eeg"]
        assert stream["host"] == "room2"
        desk.choose("save", setup["answers"] | BOTH_HANDS | {"eeg": stream["value"]})
        assert desk.choose("continue")["phase"] == "ready"
