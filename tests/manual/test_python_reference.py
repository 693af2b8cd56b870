"""Each public name is in the reference, and has an example that runs."""

import doctest
import re
from pkgutil import resolve_name

import pytest

import calibration
import rtbci
from rtbci.recordings.xdf_writer import write_recording
from rtbci.wire.addresses import free_address
from tests.support.manual import ROOT
from tests.support.people import eeg_model, eeg_session
from tests.support.plugins import on_the_path, write_package

PUBLIC = [f"{top.__name__}.{name}" for top in (rtbci, calibration) for name in top.__all__]
LISTED = re.findall(r":: ([\w.]+)", (ROOT / "docs" / "site" / "reference.rst").read_text("utf-8"))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    for seed in range(3):
        write_recording(eeg_session(seed), folder / f"run{seed + 1}.xdf")
    rtbci.save_model(eeg_model(), folder / "me.rtbci")
    return folder


def test_the_reference_lists_every_public_name():
    assert set(PUBLIC) <= set(LISTED)


@pytest.mark.parametrize("name", LISTED)
def test_its_example_runs(name, files, rig, tmp_path, monkeypatch):
    text = resolve_name(name).__doc__
    assert ">>>" in text or name not in PUBLIC
    monkeypatch.chdir(files)
    monkeypatch.syspath_prepend(ROOT / "examples" / "rtbci-example")
    given = {"rtbci": rtbci, "calibration": calibration, "unused_address": free_address()}
    if "daemon_address" in text:
        rig.amplifier()
        given["daemon_address"] = rig.daemon().address
    with on_the_path(tmp_path):
        write_package(tmp_path, outputs={"logbook": "rtbci_example.output:Logbook"})
        example = doctest.DocTestParser().get_doctest(text, given, name, None, None)
        assert (
            not doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
            .run(example)
            .failed
        )
