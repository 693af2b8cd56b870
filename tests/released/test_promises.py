"""Programs and files made for a release keep working. The fixtures are never regenerated."""

import gzip
import json

import jsonschema
import pytest

import rtbci
from tests.released import observe
from tests.released.observe import RELEASE, RELEASES

FIXTURES = RELEASE.parent
SURFACES, MESSAGES, SCHEMAS = (
    {f.parent.name: json.loads(f.read_bytes()) for f in sorted(FIXTURES.glob(f"*/{name}.json"))}
    for name in ("surface", "messages", "messages.schema")
)
BEHAVIOUR = {
    folder / f"{name}.rtbci": behaviour
    for folder in (RELEASE, *observe.FORMAT_2, observe.FORMAT_3, *observe.HYBRIDS)
    for name, behaviour in json.loads(
        gzip.decompress((folder / "behaviour.json.gz").read_bytes())
    ).items()
}


def promised(part):
    """Each release's name, with each entry of that part of its surface."""
    return [
        (release, name) for release, surface in SURFACES.items() for name in surface.get(part, ())
    ]


def missing_keys(part, now):
    lost = {
        f"{release} {name}": sorted(set(SURFACES[release][part][name]) - set(now[name]))
        for release, name in promised(part)
    }
    return {name: keys for name, keys in lost.items() if keys}


def model_id(path):
    return f"{path.parent.name}-{path.stem}"


@pytest.mark.parametrize("model", BEHAVIOUR, ids=model_id)
def test_a_released_model_gives_its_decisions_and_commands(model):
    now = observe.behaviour(observe.published(model))
    assert now.keys() == BEHAVIOUR[model].keys() - {"summary"}
    for topic, rows in now.items():
        assert rows == [pytest.approx(row, abs=1e-6) for row in BEHAVIOUR[model][topic]]


@pytest.mark.parametrize("model", [m for m in BEHAVIOUR if m.parent in RELEASES], ids=model_id)
def test_a_released_model_opens_whole_and_survives_saving(model, tmp_path):
    rtbci.save_model(rtbci.load_model(model), tmp_path / "again")
    summary = rtbci.load_model(tmp_path / "again").summary()
    assert summary.items() >= BEHAVIOUR[model]["summary"].items()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_messages_keep_their_fields_and_fit_the_released_schema(release):
    now = observe.published(release / "eeg.rtbci")
    if "feedback" in MESSAGES[release.name]:
        now["feedback"] = observe.published(observe.FORMAT_2[0] / "smr.rtbci")["feedback"]
    for topic, then in MESSAGES[release.name].items():
        assert observe.key_paths(now[topic]) >= observe.key_paths(then)
        schema = {"$ref": f"#/$defs/{topic}", "$defs": SCHEMAS[release.name]["$defs"]}
        for body in now[topic]:
            jsonschema.Draft202012Validator(schema).validate(body)


@pytest.mark.parametrize(("release", "name"), promised("commands"))
def test_a_command_takes_what_it_took_and_needs_no_more(release, name):
    then, now = SURFACES[release]["commands"][name], observe.commands()[name]
    assert now["flags"].items() >= then["flags"].items()
    assert now["arguments"] >= then["arguments"]
    assert len(now["required"]) <= len(then["required"])


@pytest.mark.parametrize(("release", "path"), promised("names"))
def test_a_public_name_takes_what_it_took_and_needs_no_more(release, path):
    members = observe.interface(path)
    for member, then in SURFACES[release]["names"][path].items():
        now = members[member]
        by_position = [name for name, kind, _ in then if kind.startswith("POSITIONAL")]
        assert [name for name, *_ in now[: len(by_position)]] == by_position
        assert {name for name, *_ in now} >= {name for name, *_ in then}
        assert {name for name, _, needed in now if needed} <= {n for n, _, was in then if was}


def test_every_config_key_remains():
    config = rtbci.load_config(None).model_dump(mode="json")
    assert observe.key_paths(config) >= {key for _, key in promised("config")}


def test_every_json_key_remains(tmp_path):
    assert not missing_keys("json", observe.json_keys(tmp_path))


def test_a_live_daemon_keeps_its_requests_and_the_keys_of_its_messages_and_log(rig):
    assert not missing_keys("live", observe.live_keys(rig))


def test_every_route_remains(rig):
    assert not missing_keys("routes", observe.routes(rig))
