import io
import json
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtbci import RtbciError, load_model, save_model
from rtbci.data import Stream, StreamInfo
from rtbci.decoding.replay import replay
from tests.support.people import decide, fused_model, hybrid_session

FIXTURES = Path(__file__).parents[1] / "fixtures"
VERSION_1 = FIXTURES / "model-v1.rtbci"
ODD_VALUES = [None, -1, 0, 1, 10**9, 1e300, -0.5, "x", "tangent", [], {}, [10**6], True]


def members():
    with zipfile.ZipFile(VERSION_1) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write(path, contents):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return path


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def test_a_saved_model_decides_alike_and_saves_to_the_same_bytes(tmp_path):
    save_model(fused_model(), tmp_path / "a")
    loaded = load_model(tmp_path / "a")
    save_model(loaded, tmp_path / "b")
    unseen = hybrid_session(1, trials=4)
    assert decide(loaded, unseen) == decide(fused_model(), unseen)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_format_version_1_opens_whole_and_decides_as_it_did():
    model = load_model(VERSION_1)
    with np.load(FIXTURES / "model-v1-decisions.npz") as stored:
        streams = {
            spec.role: Stream(
                StreamInfo("", "", spec.rate, spec.channels),
                stored[spec.role],
                np.arange(len(stored[spec.role])) / spec.rate,
            )
            for spec in model.inputs
        }
        valid = [[d.sample, d.proba["left"]] for d in replay(model, streams) if d.valid]
        np.testing.assert_allclose(valid, stored["decisions"], atol=1e-7)
    assert model.summary()["n_trials"] == 12


@pytest.mark.parametrize("content", [b"", b"hello", VERSION_1.read_bytes()[:-200]], ids=len)
def test_a_damaged_file_is_named(tmp_path, content):
    (tmp_path / "m.rtbci").write_bytes(content)
    with pytest.raises(RtbciError, match=r"m\.rtbci is damaged"):
        load_model(tmp_path / "m.rtbci")


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    manifest = json.dumps({"format": "rtbci-model", "version": 99})
    with pytest.raises(RtbciError, match=r"version 99.*Upgrade"):
        load_model(write(tmp_path / "m", {"model.json": manifest}))


def test_a_zip_bomb_is_refused_unread(tmp_path):
    with pytest.raises(RtbciError, match="limit for a model is 256 MiB"):
        load_model(write(tmp_path / "m", members() | {"padding": bytes(257 << 20)}))


def test_a_pickled_array_is_refused(tmp_path):
    with pytest.raises(RtbciError, match="damaged"):
        load_model(write(tmp_path / "m", members() | {"arrays/0.npy": npy(np.array([{}]))}))


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(min(len(value), 2)):
            if key not in ("config", "evaluation"):
                yield from places(value[key], (*path, key))


def loads_or_is_refused(path):
    with suppress(RtbciError):
        assert len(load_model(path).classes) == 2


@settings(max_examples=300)
@given(st.data())
def test_fuzzed_json_loads_or_is_refused(tmp_path, data):
    manifest = json.loads(members()["model.json"])
    *parents, key = data.draw(st.sampled_from(list(places(manifest))[1:]))
    holder = manifest
    for parent in parents:
        holder = holder[parent]
    holder[key] = data.draw(st.sampled_from(ODD_VALUES))
    loads_or_is_refused(write(tmp_path / "m", members() | {"model.json": json.dumps(manifest)}))


@settings(max_examples=200)
@given(st.data())
def test_fuzzed_arrays_load_or_are_refused(tmp_path, data):
    name = data.draw(st.sampled_from(sorted(members().keys() - {"model.json"})))
    array = np.atleast_1d(np.load(io.BytesIO(members()[name])))
    odd = [array[:-1], array.T, array[None], array.ravel()[:1], array + 10**6, -array, array * 0]
    changed = data.draw(st.sampled_from([*odd, array.astype(np.int8), array.astype(np.float32)]))
    loads_or_is_refused(write(tmp_path / "m", members() | {name: npy(changed)}))


@settings(max_examples=200)
@given(st.integers(0, VERSION_1.stat().st_size - 1), st.integers(0, 255))
def test_a_flipped_byte_loads_or_is_refused(tmp_path, position, value):
    content = bytearray(VERSION_1.read_bytes())
    content[position] = value
    (tmp_path / "m").write_bytes(content)
    loads_or_is_refused(tmp_path / "m")
