import ctypes
import locale
import socket

import numpy as np
import pylsl
import pytest

from rtbci.lsl.hosts import is_local
from rtbci.lsl.inlets import Inlet, discover
from rtbci.lsl.library import quiet_settings
from tests.support.programs import DEADLINE, wait_for
from tests.support.senders import marker_outlet


def test_int64_streams_work_where_pylsl_has_no_calls_for_them(rig):
    def stub(*_):
        raise NotImplementedError("as on Windows")

    theirs = pylsl.StreamOutlet(pylsl.StreamInfo(rig.name, "Markers", 1, 0, "int64", rig.name))
    # liblsl converts what it is given, and Windows has no call that takes int64.
    theirs.do_push_sample = pylsl.lib.fmt2push_sample[pylsl.cf_double64]
    theirs.sample_type = ctypes.c_double * 1
    calls = pylsl.lib.fmt2pull_chunk
    rig.callback(calls.__setitem__, pylsl.cf_int64, calls[pylsl.cf_int64])
    calls[pylsl.cf_int64] = stub

    (stream,) = wait_for(lambda: [s for s in discover() if s.info.name == rig.name])
    with Inlet(stream) as inlet:
        theirs.push_sample([2**53 - 1])
        samples = inlet.pull(DEADLINE).samples
    assert samples.dtype == np.int64 and samples.tolist() == [[2**53 - 1]]
    assert marker_outlet("ours", "int64").get_info().channel_format() == pylsl.cf_double64


@pytest.mark.parametrize(("name", "code_page"), [("ЛАБОРАТОРИЯ", "cp1251"), ("康复科", "cp936")])
def test_a_host_name_in_the_code_page_of_windows_is_this_computers(
    rig, monkeypatch, name, code_page
):
    own, get_xml = f">{socket.gethostname()}<".encode(), pylsl.lib.lib.lsl_get_xml
    named = f">{name}<".encode(code_page)
    monkeypatch.setattr(
        pylsl.lib.lib, "lsl_get_xml", lambda info: get_xml(info).replace(own, named)
    )
    monkeypatch.setattr(locale, "getencoding", lambda: code_page)
    monkeypatch.setattr(socket, "gethostname", lambda: name)
    outlet = marker_outlet(f"{rig.name}-µ")
    (stream,) = wait_for(lambda: [s for s in discover() if s.info.name == f"{rig.name}-µ"])
    assert stream.info.hostname == name and is_local(stream.info) and outlet


@pytest.mark.parametrize("log", ["", "[log]\r\n level= -2\r\n"])
def test_quiet_settings_keep_the_rest_and_name_the_level_once(log):
    settings = quiet_settings(f"{log}[lab]\nSessionID = ours")
    assert "[lab]\nSessionID = ours\n" in settings
    assert settings.count("level") == 1 and settings.endswith("[log]\nlevel = -3\n")


@pytest.mark.parametrize("log", ["level = 0", "file = lsl.log"])
def test_a_log_that_was_asked_for_is_kept(log):
    assert quiet_settings(f"[log]\n{log}\n") is None
