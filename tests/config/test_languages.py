"""What the participant is told, in each language and for each name of a class."""

import tomllib
from importlib.resources import files

import pytest

from rtbci import RtbciError, load_config
from rtbci.config.class_names import means_rest
from rtbci.config.languages import load_language, shipped_languages
from rtbci.session.presenter import describe_screen

SHIPPED = files("rtbci.config.languages")
ENGLISH = tomllib.loads((SHIPPED / "en.toml").read_text("utf-8"))


def screen(*settings, config=None):
    return describe_screen(load_config(config, [f"protocol.{s}" for s in settings]).protocol)


@pytest.mark.parametrize("code", ["de", "es", "fr", "zh"])
def test_a_shipped_language_is_complete_and_says_that_a_machine_translated_it(code, tmp_path):
    assert code in shipped_languages()
    (tmp_path / "xx.toml").write_bytes((SHIPPED / f"{code}.toml").read_bytes())
    phrases = load_language(str(tmp_path / "xx.toml")).phrases
    assert phrases == load_language(code).phrases
    assert all(phrases[key] and phrases[key] != english for key, english in ENGLISH.items())
    assert "machine-translated" in (SHIPPED / f"{code}.toml").read_text("utf-8")


@pytest.mark.parametrize("typed", ["de", "DE", "de-AT", "de_DE", "Deutsch"])
def test_a_language_is_known_as_people_write_it(typed):
    assert screen(f"language={typed}")["language"] == "de"


def test_an_unknown_language_is_refused_with_the_choices():
    with pytest.raises(RtbciError, match=r"en, de, es, fr and zh, or give the path of a \.toml"):
        screen("language=nl")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_lab_corrects_a_language_with_a_file_beside_its_config(encoding, tmp_path):
    (tmp_path / "de.toml").write_text('Open_Right_Hand = "Öffne die rechte Hand"', encoding)
    (tmp_path / "lab.toml").write_text('[protocol]\nlanguage = "de.toml"\nmovement = "open"')
    shown = screen(config=tmp_path / "lab.toml")
    prompts = [cue["prompt"] for cue in shown["cues"].values()]
    assert (shown["language"], prompts) == ("de", ["Linke Hand öffnen", "Öffne die rechte Hand"])


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("nl", 'stop = "Stop"', "lacks name, left_hand"),
        ("de", 'pased = "Pause"', 'Did you mean "paused"'),
        ("de", "paused = 1", "has no text"),
        ("de", 'paused = " "', "has no text"),
        ("de", f'paused = "{"x" * 81}"', "room for 80"),
        ("de", 'score = "{Treffer} von {attempts}"', "must keep {hits}"),
    ],
)
def test_a_faulty_language_file_is_refused(name, text, complaint, tmp_path):
    (tmp_path / f"{name}.toml").write_text(text)
    with pytest.raises(RtbciError, match=complaint):
        screen(f"language={tmp_path / name}.toml")


@pytest.mark.parametrize(
    ("settings", "prompt", "hands", "opens"),
    [
        (["classes=right"], "Right hand", ["right"], False),
        (["classes=right", "movement=open"], "Open your right hand", ["right"], True),
        (["classes=LinkeHand", "movement=close", "language=zh"], "请握紧左手", ["left"], False),
        (["classes=right", "prompts.right=Open your hand"], "Open your hand", ["right"], True),
        (["classes=right", "prompts.Right=Hand öffnen"], "Hand öffnen", ["right"], True),
        (["classes=left", "movement=open", "prompts.left=Squeeze"], "Squeeze", ["left"], False),
        (["classes=hand", "affected_side=left"], "Left hand", ["left"], False),
        (["classes=fists", "affected_side=left"], "Both hands", ["left", "right"], False),
        (["classes=feet", "language=fr"], "Les deux pieds", [], False),
        (["classes=left_foot", "language=es"], "Pie izquierdo", [], False),
        (["classes=right ankle"], "right ankle", [], False),
        (["classes=bright light"], "bright light", [], False),
    ],
)
def test_the_drawn_hand_does_what_the_prompt_says(settings, prompt, hands, opens):
    (cue,) = screen(*settings)["cues"].values()
    assert (cue["prompt"], cue["hands"], cue["opens"]) == (prompt, hands, opens)


def test_a_rest_class_asks_for_no_hand():
    cue = screen("classes=right,Ruhe", "prompts.Ruhe=Locker lassen")["cues"]["Ruhe"]
    assert cue == {"prompt": "Locker lassen", "shape": "relax", "hands": [], "rest": True}


def test_rest_is_known_in_other_languages():
    for name in ("REST", "rest_2", "Ruhe", "Ruhephase", "en reposo", "repos", "Détente", "休息"):
        assert means_rest(name), name
    for name in ("wrist", "forest", "restart", "not rest", "rechts", "reposition"):
        assert not means_rest(name), name


def test_the_screen_and_a_new_model_agree_on_what_is_rest(caplog):
    classes = "protocol.classes=right,ruhe,still"
    for settings, rest in (([], "ruhe"), (['commands.rest_classes=["Still"]'], "still")):
        config = load_config(None, [classes, *settings])
        commands = config.commands.with_rest_among(config.protocol.classes)
        assert tuple(filter(commands.is_rest, config.protocol.classes)) == (rest,)
        assert config.protocol.rest_classes == (rest,)
    assert '"ruhe" will move the device' in caplog.text


def test_a_labs_language_from_before_the_briefing_still_opens_and_shows_no_english(tmp_path):
    english = load_language("en").phrases
    released = [key for key in english if key != "not_connected"]
    released = released[: released.index("rewarded") + 1]
    (tmp_path / "nl.toml").write_text("".join(f'{k} = "nl {english[k]}"\n' for k in released))
    words = screen(f"language={tmp_path / 'nl.toml'}")["words"]
    assert words.keys() == english.keys()
    assert {words[key] for key in english.keys() - released} == {""}
