"""A network that holds other people's streams."""

import os
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import pylsl
import pyxdf

from rtbci.lsl.inlets import Inlet, discover
from rtbci.lsl.marker_source import MarkerSource
from rtbci.lsl.outlets import open_outlet
from rtbci.lsl.recorder import Recorder
from rtbci.service.connector import Connector
from rtbci.service.decoding_loop import LiveDecoder
from rtbci.service.dispatcher import Dispatcher
from rtbci.service.inputs.head_start import HeadStart
from rtbci.service.inputs.marker_streams import MarkerStreams
from rtbci.wire.publisher import Publisher
from tests.support.amplifier import eeg_info
from tests.support.programs import DEADLINE, wait_for
from tests.support.rig import make_model
from tests.support.senders import marker_outlet


def test_odd_streams_spoil_neither_decoding_nor_the_recording_nor_the_log(rig, monkeypatch):
    def outlet(name, count=1, rate=0, note=""):
        header = pylsl.StreamInfo(f"{rig.name}-{name}", "Markers", count, rate, "string", name)
        header.desc().append_child_value("note", note)
        return pylsl.StreamOutlet(header)

    odd = [outlet("empty", count=0), outlet("wide", count=5000), outlet("x", note="a\uffff\x01b")]
    left_behind, amplifier = open_outlet(eeg_info(rig.name), "float32"), rig.amplifier()
    # As most labs have it: liblsl prints its errors.
    settings = Path(os.environ["LSLAPICFG"]).read_text().replace("level = -3", "level = -2")
    (rig.folder / "lsl.cfg").write_text(settings)
    monkeypatch.setenv("LSLAPICFG", str(rig.folder / "lsl.cfg"))
    daemon = rig.daemon("--record", rig.folder / "live.xdf")
    assert "only one that sends" in daemon.expect("status", state="running").body["warnings"][0]
    wait_for(lambda: odd[2].have_consumers() and not left_behind.have_consumers())
    odd[2].push_sample(["odd one"])
    wait_for(lambda: b"odd one" in (rig.folder / "live.xdf").read_bytes())
    amplifier.close()
    assert daemon.expect("status", state="lost").body["recording"]
    daemon.stop()

    assert "ERR" not in daemon.log and daemon.log.count("Leaving out") == 2
    streams, header = pyxdf.load_xdf(rig.folder / "live.xdf")
    stored = {stream["info"]["name"][0].removeprefix(rig.name): stream for stream in streams}
    assert stored["-x"]["time_series"] == [["odd one"]]
    assert stored["-x"]["info"]["desc"][0]["note"] == ["ab"]
    assert len(stored[""]["time_stamps"]) > 100 and header["info"]["datetime"]


def recording_connector(rig):
    recorder, stop = rig.enter_context(Recorder(rig.folder / "live.xdf")), threading.Event()
    dispatcher = Dispatcher(make_model(rig.name), "model", Publisher(None), {})
    decoder, markers = LiveDecoder(dispatcher, recorder), MarkerStreams(recorder)
    rig.callback(decoder.close)
    rig.callback(markers.close)
    return Connector(decoder, dispatcher, markers, {}, True, stop), decoder, stop


def test_a_marker_stream_is_recorded_from_the_search_that_first_finds_it(rig):
    """A program announces its markers after its signal, and starts once that has a consumer."""
    cues, amplifier = marker_outlet(f"{rig.name}-cues"), rig.amplifier()

    def both():
        found = [stream for stream in discover() if stream.info.name.startswith(rig.name)]
        return len(found) == 2 and found

    signal, _ = found = wait_for(both)
    searched = Future()
    searched.set_result(HeadStart(found, {signal.uid: Inlet(signal)}))

    connector, decoder, stop = recording_connector(rig)
    decoder.scope.show = lambda *_: stop.set()  # called once the signal is open
    connector.run(searched)
    assert amplifier.outlet.wait_for_consumers(DEADLINE) and cues.wait_for_consumers(DEADLINE)


def test_a_marker_stream_that_comes_late_waits_for_no_whole_search(rig, monkeypatch):
    connector, _, stop = recording_connector(rig)
    monkeypatch.setattr(connector, "_missing", list)
    monkeypatch.setattr("rtbci.service.connector.discover", lambda *_: stop.wait() and [])
    (searched := Future()).set_result(HeadStart([], {}))
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(connector.run, searched)
        try:
            assert marker_outlet(f"{rig.name}-late").wait_for_consumers(DEADLINE)
        finally:
            stop.set()
        running.result()


def test_markers_are_kept_if_their_sender_ends_before_its_clock_is_known(rig, monkeypatch):
    brief, pulled, recorded = marker_outlet(rig.name), threading.Event(), []

    class Untimed(Inlet):
        def _measure_offset(self, timeout):
            return 0.0

        def pull(self, *arguments):
            if chunk := super().pull(*arguments):
                pulled.set()
            return chunk

    monkeypatch.setattr("rtbci.lsl.marker_source.ANSWER_SECONDS", DEADLINE)
    (stream,) = wait_for(lambda: [s for s in discover() if s.info.name == rig.name])
    source = MarkerSource(Untimed(stream), recorded.append)
    assert brief.wait_for_consumers(DEADLINE)
    brief.push_sample(["brief"], sent_at := pylsl.local_clock())
    assert pulled.wait(DEADLINE) and not recorded
    del brief
    wait_for(lambda: source.closed)
    assert [chunk.times.tolist() for chunk in recorded] == [[sent_at]]
