"""Programs and files made for a release keep working. The fixtures are never regenerated."""

import gzip
import json

import jsonschema
import pytest

import rtbci
from tests.released import observe
from tests.released.observe import RELEASE

SURFACE, MESSAGES, SCHEMA = (
    json.loads((RELEASE / f"{name}.json").read_bytes())
    for name in ("surface", "messages", "messages.schema")
)
BEHAVIOUR = {
    folder / f"{name}.rtbci": behaviour
    for folder in (RELEASE, *observe.FORMAT_2)
    for name, behaviour in json.loads(
        gzip.decompress((folder / "behaviour.json.gz").read_bytes())
    ).items()
}


@pytest.mark.parametrize("model", BEHAVIOUR, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_released_model_gives_its_decisions_and_commands(model):
    now = observe.behaviour(observe.published(model))
    assert now.keys() == BEHAVIOUR[model].keys() - {"summary"}
    for topic, rows in now.items():
        assert rows == [pytest.approx(row, abs=1e-6) for row in BEHAVIOUR[model][topic]]


@pytest.mark.parametrize("model", observe.MODELS)
def test_a_released_model_opens_whole_and_survives_saving(model, tmp_path):
    rtbci.save_model(rtbci.load_model(RELEASE / f"{model}.rtbci"), tmp_path / "again")
    summary = rtbci.load_model(tmp_path / "again").summary()
    assert summary.items() >= BEHAVIOUR[RELEASE / f"{model}.rtbci"]["summary"].items()


def test_messages_keep_their_fields_and_fit_the_released_schema():
    for topic, bodies in observe.published(RELEASE / "eeg.rtbci").items():
        assert observe.key_paths(bodies) >= observe.key_paths(MESSAGES[topic])
        schema = {"$ref": f"#/$defs/{topic}", "$defs": SCHEMA["$defs"]}
        for body in bodies:
            jsonschema.Draft202012Validator(schema).validate(body)


@pytest.mark.parametrize("name", SURFACE["commands"])
def test_a_command_takes_what_it_took_and_needs_no_more(name):
    then, now = SURFACE["commands"][name], observe.commands()[name]
    assert now["flags"].items() >= then["flags"].items()
    assert now["arguments"] >= then["arguments"]
    assert len(now["required"]) <= len(then["required"])


@pytest.mark.parametrize("path", SURFACE["names"])
def test_a_public_name_takes_what_it_took_and_needs_no_more(path):
    members = observe.interface(path)
    for member, then in SURFACE["names"][path].items():
        now = members[member]
        by_position = [name for name, kind, _ in then if kind.startswith("POSITIONAL")]
        assert [name for name, *_ in now[: len(by_position)]] == by_position
        assert {name for name, *_ in now} >= {name for name, *_ in then}
        assert {name for name, _, needed in now if needed} <= {n for n, _, was in then if was}


def test_every_config_key_remains():
    config = rtbci.load_config(None).model_dump(mode="json")
    assert observe.key_paths(config) >= set(SURFACE["config"])


def test_every_json_key_remains(tmp_path):
    for command, keys in observe.json_keys(tmp_path).items():
        assert set(SURFACE["json"][command]) - set(keys) == set(), command
