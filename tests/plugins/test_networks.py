import os
import sys
import threading
import zipfile

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper

from calibration import calibrate
from calibration.report import write_report
from rtbci import RtbciError, load_config, load_model, save_model
from rtbci.decoding.replay import feed
from rtbci.decoding.stream.windows import SlidingWindows
from rtbci.features import network as running
from rtbci.features.network import open_network
from tests.plugins.sessions import assert_live_equals_replay, rested_session
from tests.support import networks
from tests.support.networks import network, node, tensor
from tests.support.people import (
    altered,
    column_of,
    decide,
    hybrid_session,
    quick_config,
    streams_of,
)
from tests.support.programs import wait_for

CHANNELS = ["C4", "Cz", "CP1", "C3"]
"""Not in the stream's order."""
MIX = np.array([[1, 0, 0], [0, 0, 1], [0, 0.5, 0], [0, 1, 0]])
SETTINGS = (f"eeg.channels={CHANNELS}", "eeg.bands=[[8,30]]", "eeg.rate=100")


def written(folder, graph):
    onnx.save(graph, path := folder / "net.onnx")
    return path


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = written(tmp_path_factory.mktemp("Jane"), networks.log_power(("n", 4, 200), MIX))
    result = calibrate([rested_session()], quick_config(*SETTINGS, f"eeg.network={path}"))
    path.unlink()
    return result


def opened(graph, shape=(3, 50)):
    content = graph if isinstance(graph, bytes) else graph.SerializeToString()
    return open_network(content, shape, "EEG network")


def test_it_gets_the_band_passed_microvolts_in_the_order_of_the_config(result):
    [spec], streams = result.model.inputs, streams_of(rested_session(1))
    assert list(spec.signals) == CHANNELS
    assert result.model.selected == [f"output {n} network 8-30 Hz" for n in (1, 2, 3)]

    def features(spec):
        windows = SlidingWindows([spec], 1.0, {"eeg": streams["eeg"].info})
        return np.array([w.features for w in feed(windows, [spec], streams) if not w.refusal])

    powers = spec.features[0].model_copy(update={"name": "log_power"})
    expected = features(spec.model_copy(update={"features": (powers,)})) @ MIX
    assert len(expected) > 30
    np.testing.assert_allclose(features(spec), expected, atol=1e-4)


def test_the_model_holds_it_and_says_what_its_scores_depend_on(result, tmp_path):
    save_model(result.model, path := tmp_path / "model.rtbci")
    model = load_model(path)
    decisions = decide(model, rested_session(1))
    assert decisions == decide(result.model, rested_session(1))
    assert any(decision.intent for decision in decisions)
    summary = model.summary()
    assert summary["accuracy"] > 0.8
    assert (summary["n_features"], summary["selected_channels"]) == (3, CHANNELS)
    assert b"Jane" not in zipfile.ZipFile(path).read("model.json")
    write_report(result, tmp_path / "report.html")
    for text in (summary["caveat"], (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "only if the network never saw these runs" in text


def test_the_others_stand_in_for_an_electrode_that_is_lost(result):
    stream = rested_session(1).streams[0]
    samples = stream.samples.copy()
    samples[len(samples) // 3 :, column_of(stream, "Cz")] = 0
    decisions = decide(result.model, altered(rested_session(1), samples=samples))
    assert all(decision.valid for decision in decisions[-20:])


def test_a_kept_mask_keeps_the_network_without_its_file(result):
    again = calibrate([rested_session(1)], keep_mask=result.model).model
    assert again.inputs[0].network == result.model.inputs[0].network
    assert (list(again.inputs[0].signals), again.selected) == (CHANNELS, result.model.selected)


def test_in_a_hybrid_the_other_modality_is_still_searched(tmp_path):
    written(tmp_path, networks.log_power())
    (tmp_path / "lab.toml").write_text('[fnirs]\nnetwork = "net.onnx"\nkeep = 2')
    quick = ("window=4", "eeg.keep=4", "evaluation.blocks=2", "search.iterations=3")
    config = load_config(tmp_path / "lab.toml", (*quick, "stability.searches=2"))
    result = calibrate([hybrid_session()], config)
    eeg, fnirs = result.model.inputs
    assert len(eeg.signals) == 4
    assert fnirs.network.outputs == len(fnirs.signals) == 2 * len(result.session.sources[1].sites)


def test_a_wrong_window_says_what_is_expected_and_which_keys_set_it(tmp_path):
    path = written(tmp_path, networks.log_power(("batch", 4, 256)))
    expected = r"\(batch, 4, 256\).*\(1, 4, 200\).*C4, Cz, CP1 and C3.*2 s at 100 Hz.*eeg.rate"
    with pytest.raises(RtbciError, match=expected):
        calibrate([rested_session()], quick_config(*SETTINGS, f"eeg.network={path}"))


def test_a_bad_electrode_is_not_dropped_from_under_it(tmp_path):
    path, stream = written(tmp_path, networks.log_power()), rested_session().streams[0]
    samples = stream.samples.copy()
    samples[:, column_of(stream, "Cz")] = 0
    run = altered(rested_session(), samples=samples)
    with pytest.raises(RtbciError, match=r"network reads Cz \(flat"):
        calibrate([run], quick_config(*SETTINGS, f"eeg.network={path}"))


def external(nested):
    weights = onnx.numpy_helper.from_array(np.ones(1, np.float32), "w")
    onnx.external_data_helper.set_external_data(weights, "weights.bin")
    constant = node("Constant", [], ["y"], value=weights)
    if not nested:
        graph = network([node("Add", ["x", "w"], ["y"])])
        graph.graph.initializer.append(weights)
        return graph
    branch = helper.make_graph([constant], "branch", [], [tensor("y", None)])
    return network([node("If", ["on"], ["y"], then_branch=branch, else_branch=branch)], on=True)


def huge():
    grow = node("ConstantOfShape", ["size"], ["big"])
    return network([grow, node("ReduceSum", ["big"], ["y"])], size=[1 << 15, 1 << 15])


def sparse():
    values, places = (
        onnx.numpy_helper.from_array(v, "w") for v in (np.float32([1]), np.int64([0]))
    )
    graph = network([node("Add", ["x", "w"], ["y"])])
    graph.graph.sparse_initializer.append(helper.make_sparse_tensor(values, places, [1 << 29]))
    return graph


SAME = [node("Identity", ["x"], ["y"])]
REFUSED = {
    "not an ONNX file: DecodeError": b"PK\x03\x04 a checkpoint of PyTorch",
    "holds no graph": b"",
    "over the limit of 64 MiB": lambda: bytes((64 << 20) + 1),
    "external data files": external(nested=False),
    "external_data=False": external(nested=True),
    "custom operator 'com.microsoft.Gelu'": network(
        [node("Gelu", ["x"], ["y"], domain="com.microsoft")]
    ),
    "custom operator 'Affine'": network([node("Affine", ["x"], ["y"])]),
    "operator Loop": network([node("Loop", ["", ""], ["y"])]),
    "operator Scan, whose time has no limit": network([node("Scan", ["x"], ["y"])]),
    "operator RandomNormalLike, which may be random": network(
        [node("RandomNormalLike", ["x"], ["y"])]
    ),
    "operator Dropout": network([node("Dropout", ["x", "ratio", "training"], ["y"])]),
    "operator SequenceMap, which is no plain": network([node("SequenceMap", ["x"], ["y"])]),
    "zipmap": network([node("ZipMap", ["x"], ["y"], domain="ai.onnx.ml")]),
    "sparse tensor": sparse(),
    "holds text": network([node("Tile", ["word", "times"], ["y"])], word=["a"], times=[1 << 28]),
    "only numbers": network([node("Cast", ["x"], ["y"], to=TensorProto.STRING)]),
    "not names": network([node("Constant", [], ["y"], value_string="a")]),
    "cannot be loaded": network([node("Add", ["x", "absent"], ["y"])]),
    r"takes float64 \(batch, ch.*given float32 \(1, 3, 50\)": network(
        SAME, kind=TensorProto.DOUBLE
    ),
    r"takes float32 \(any, 150\)": network(SAME, (None, 150)),
    r"gives the shape \(1, 3, 50\).*\(batch, features\) was expected": network(SAME),
    r"fails on a window of the shape \(1, 3, 50\)": networks.log_power(mix=np.eye(5)),
    "(?i)fails on a window.*(memory|allocate)": huge(),
}


@pytest.mark.parametrize("complaint", REFUSED)
def test_what_is_refused(complaint):
    graph = REFUSED[complaint]
    with pytest.raises(RtbciError, match=complaint):
        opened(graph() if callable(graph) else graph)


def test_labels_before_the_probabilities_are_passed_over():
    graph = networks.log_power()
    graph.graph.node.append(node("ArgMax", ["y"], ["label"], axis=1, keepdims=0))
    graph.graph.output.insert(0, tensor("label", None, TensorProto.INT64))
    assert opened(graph).compute(np.full((3, 50), np.e)) == pytest.approx([2, 2, 2])
    with pytest.raises(RtbciError, match="EEG network gave a value that is not finite"):
        opened(graph).compute(np.zeros((3, 50)))


def test_a_first_window_has_a_time_limit(monkeypatch):
    monkeypatch.setattr(running, "MAX_START_SECONDS", 0.0)
    with pytest.raises(RtbciError, match="takes longer than the 0 s allowed"):
        opened(networks.log_power(), (64, 100_000))


def test_a_run_that_is_over_its_time_is_stopped(monkeypatch):
    """The first window is noise and passes quickly. One of ones has minutes of work."""
    nodes = [
        node("ReduceMin", ["x"], ["least"], keepdims=0),
        node("Clip", ["least", "small", "one"], ["share"]),
        node("Mul", ["share", "sides"], ["size"]),
        node("Cast", ["size"], ["shape"], to=TensorProto.INT64),
        node("ConstantOfShape", ["shape"], ["m0"]),
        *(node("MatMul", [f"m{n}", "m0"], [f"m{n + 1}"]) for n in range(3000)),
        node("ReduceSum", ["m3000"], ["y"]),
    ]
    monkeypatch.setattr(running, "MAX_RUN_SECONDS", 0.1)
    small, one, sides = np.float32(0.002), np.float32(1), np.float32([1000, 1000])
    slow = opened(network(nodes, small=small, one=one, sides=sides))
    with pytest.raises(RtbciError, match=r"longer than the limit of 0\.1 s"):
        slow.compute(np.ones((3, 50)))
    wait_for(lambda: all(t.name != "EEG network" for t in threading.enumerate()), seconds=10)
    monkeypatch.setattr(slow._deadline, "_seconds", 10)
    assert slow.compute(np.zeros((3, 50))) == [0]


def test_without_the_extra_a_model_gives_the_install_command(result, tmp_path, monkeypatch):
    save_model(result.model, path := tmp_path / "model.rtbci")
    open_network.cache_clear()
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(RtbciError, match=r'^Cannot use .*pip install "\.\[onnx\]"$'):
        load_model(path)


def test_live_it_decides_as_in_a_replay(result, rig):
    daemon = rig.daemon(f"--stream=eeg={rig.name}", model=result.model)
    assert_live_equals_replay(rig, daemon, result.model)


def test_the_runtime_is_told_to_send_no_telemetry_before_it_is_imported(monkeypatch):
    told = []
    monkeypatch.delenv("ORT_DISABLE_TELEMETRY", raising=False)
    monkeypatch.setattr(
        running, "import_extra", lambda *_: told.append(os.environ.get("ORT_DISABLE_TELEMETRY"))
    )
    opened(networks.log_power(), (2, 7))
    assert told == ["1", "1"]
