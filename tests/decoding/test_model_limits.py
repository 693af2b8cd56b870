"""Small files that would take gigabytes or hours, opened under a cap on memory and CPU time."""

import json
import struct
import subprocess
import sys
import zipfile

import numpy as np

from rtbci.decoding import model as parts
from rtbci.decoding.model_file import load_model, save_model
from tests.support.amplifier import eeg_info
from tests.support.manual import ROOT
from tests.support.rig import make_model

LOAD_UNDER_CAPS = """
import json, sys
from rtbci import RtbciError, load_model
from tests.support.resource_limits import limit_this_process

limit_this_process(more_bytes=200 << 20, more_seconds=10)
for path in sys.argv[1:]:
    try:
        load_model(path)
    except RtbciError as error:
        print(json.dumps(str(error)), flush=True)
"""
PASS = np.array([[1.0, 0, 0, 1, 0, 0]])


def with_input(**changes):
    model = make_model()
    return model.model_copy(update={"inputs": (model.inputs[0].model_copy(update=changes),)})


def feature(name, count=2):
    return (parts.FeatureGroup(name=name, band=0, signals=(0, 1) * (count // 2)),)


def mix(*shape):
    return parts.Fitted(kind="mix", arrays={"matrix": np.zeros(shape, np.int8)})


def at_rate(rate):
    return {"declared_rate": rate, "source_rate": rate, "rate": rate}


def rewritten(path, name, content, declared=None, extra=()):
    """The small model with one member replaced, and its size perhaps understated."""
    save_model(make_model(), path)
    with zipfile.ZipFile(path) as archive:
        members = {n: [archive.read(n)] for n in archive.namelist() if n != name}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for member, pieces in (members | dict.fromkeys(extra, ()) | {name: content}).items():
            with archive.open(member, "w") as file:
                file.writelines(pieces)
    if declared is not None:
        whole = bytearray(path.read_bytes())
        struct.pack_into("<I", whole, whole.rindex(b"PK\x01\x02") + 24, declared)
        path.write_bytes(whole)


def lying(name):
    return lambda path: rewritten(path, name, [bytes(1 << 20)] * 250, declared=1000)


def saved(**changes):
    return lambda path: save_model(with_input(**changes), path)


WIDE = eeg_info("", [f"E{i}" for i in range(4096)]).channels
LONG_FILTER = np.tile(PASS, (200_000, 1))
HOSTILE = {
    "a manifest that lies": (lying("model.json"), "damaged"),
    "an array that lies": (lying("arrays/0.npy"), "damaged"),
    "a crowd of members": (
        lambda path: rewritten(path, "x", [], extra=[f"{i:0999}" for i in range(1100)]),
        "list of members is over 1 MiB",
    ),
    "a crowd of values": (
        lambda path: rewritten(path, "model.json", [b"[" + b"{}," * 5_000_000 + b"0]"]),
        "limit of 500,000 values",
    ),
    "a rate divided": (saved(source_rate=49_999.0, rate=0.503), "divides the rate"),
    "a rate multiplied": (saved(source_rate=200.0, rate=50_000.0), "multiplies the rate"),
    "a rate times channels": (saved(channels=WIDE, **at_rate(50_000.0)), "values that"),
    "a long band": (saved(bands=(parts.Band(name="", sos=LONG_FILTER),)), "limit is 64"),
    "a long stage": (
        saved(stages=(parts.Fitted(kind="filter", arrays={"sos": LONG_FILTER[None]}),)),
        "limit is 64",
    ),
    "a wide stage": (saved(stages=(mix(10**6, 2), mix(2, 10**6))), "signals inside"),
    "an empty array": (saved(stages=(mix(10**11, 0),)), "limit for a model"),
    "a wide covariance": (saved(features=feature("tangent", 4096)), "operations"),
    "a wide detector": (
        saved(detection=parts.DetectorFeatures(window=0.5, features=feature("tangent", 4096))),
        "operations",
    ),
    **{
        name: (saved(features=feature(name), window=120.0, **at_rate(5000.0)), "operations")
        for name in ("sample_entropy", "centred_fuzzy_entropy", "refined_fuzzy_entropy")
    },
}


def test_each_is_refused_by_its_limit(tmp_path):
    paths = [tmp_path / f"{index}.rtbci" for index in range(len(HOSTILE))]
    for path, (write, _) in zip(paths, HOSTILE.values(), strict=True):
        write(path)
    command = [sys.executable, "-c", LOAD_UNDER_CAPS, *paths]
    printed = subprocess.check_output(command, text=True, cwd=ROOT)
    for (case, (_, words)), line in zip(HOSTILE.items(), printed.splitlines(), strict=True):
        assert words in json.loads(line), case


def test_a_large_model_of_a_real_lab_is_within_the_limits(tmp_path):
    """256 channels at 5 kHz, with a long window and every mains harmonic removed."""
    channels = WIDE[:256]
    quality = make_model().inputs[0].quality
    levels = {"low": np.full(256, 0.1), "high": np.full(256, 300.0)}
    model = with_input(
        channels=channels,
        signals=tuple(channel.label for channel in channels),
        quality=quality.model_copy(update=levels),
        bands=(parts.Band(name="", sos=np.tile(PASS, (18, 1))),),
        window=10.0,
        **at_rate(5000.0) | {"rate": 1000.0},
    )
    save_model(model, tmp_path / "large.rtbci")
    assert len(load_model(tmp_path / "large.rtbci").required_channels) == 256
