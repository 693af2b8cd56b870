import socket
from dataclasses import replace
from functools import partial

import pytest

from rtbci.decoding.stream.binding import bind
from rtbci.errors import RtbciError
from rtbci.lsl.inlets import LiveStream
from rtbci.lsl.stream_selector import Absent, Selector
from tests.support.amplifier import LABELS, eeg_info
from tests.support.rig import make_model


def live(name, labels=LABELS, host="lab", source="serial-1", created_at=0.0):
    info = replace(eeg_info(name, labels, source=source), hostname=host)
    return LiveStream(info, "", "float32", f"{name}{host}{source}{created_at}", created_at, None)


def selector(name=None, pinned=None, sending=None):
    chooser = Selector("eeg", name, partial(bind, make_model().inputs[0]), sending)
    chooser.pinned, chooser.alive_until = pinned, 100.0
    return chooser


def test_without_a_name_the_only_fitting_stream_is_taken():
    for name in (None, ""):
        assert selector(name).choose([live("a", ["Fp1"]), live("b")]).info.name == "b"


def test_a_misfit_is_an_error_only_if_it_is_clearly_the_one_meant():
    misfits = [live("a", ["Fp1"]), live("b", ["Fp2"])]
    assert "lacks C3 and C4" in selector().choose(misfits).hint
    for chooser, streams in ((selector(), misfits[:1]), (selector("b"), misfits)):
        with pytest.raises(RtbciError, match="lacks C3 and C4"):
            chooser.choose(streams)


def test_ambiguity_lists_the_candidates_and_the_flag_that_settles_it():
    twins = [live("amp", host="room1"), live("amp", host="room2")]
    with pytest.raises(RtbciError, match=r'"amp@room2".*--stream eeg="amp@room1"'):
        selector("amp").choose(twins)
    assert selector("amp@room2").choose(twins) is twins[1]


def twins():
    return [replace(live("amp", created_at=n), uid=f"{n}" * 8 + "-uid") for n in (1, 2)]


def test_of_twins_on_one_host_the_one_that_sends_is_taken_and_kept():
    sending, silent = twins()
    chooser = selector("amp", sending=lambda streams: [sending])
    assert chooser.choose([sending, silent]) is sending
    assert '"amp@11111111", the only one that sends' in chooser.note
    chooser.pinned = sending
    assert isinstance(chooser.choose([silent]), Absent)

    rooms = [live("amp", host="room1"), live("amp", host="room2")]
    with pytest.raises(RtbciError, match="could serve"):
        selector("amp", sending=lambda streams: rooms[:1]).choose(rooms)


def test_a_stream_that_never_sent_gives_way_to_a_twin_that_does():
    silent, sending = live("amp"), live("amp", source="serial-2")
    chooser = selector(pinned=silent, sending=lambda streams: [sending])
    assert chooser.choose([silent, sending]) is silent
    chooser.proven = False
    assert chooser.choose([silent, sending]) is sending


def test_twins_that_both_send_get_names_that_tell_them_apart():
    first, second = twins()
    with pytest.raises(RtbciError, match=r'"amp@22222222".*--stream eeg="amp@11111111"'):
        selector("amp", sending=list).choose([first, second])
    chooser = selector("amp@11111111")
    chooser.pinned = chooser.choose([first, second])
    assert chooser.pinned is first and isinstance(chooser.choose([second]), Absent)
    restarted = live("amp", created_at=200)
    assert chooser.choose([second, restarted]) is restarted


@pytest.mark.parametrize(
    ("successor", "taken"),
    [
        (live("amp", created_at=200), True),
        (live("amp", source="random-id", created_at=200), True),
        (live("amp", source="serial-2", created_at=50), False),
        (live("amp", host="room2", created_at=200), False),
        (live("other", created_at=200), False),
    ],
)
def test_only_a_restart_takes_the_place_of_the_pinned_stream(successor, taken):
    choice = selector(pinned=live("amp")).choose([successor])
    assert choice is successor if taken else isinstance(choice, Absent) and choice.hint


def test_a_played_recording_of_the_amplifier_never_takes_its_place():
    played = live("amp", created_at=200)
    played = replace(played, info=replace(played.info, origin="file"))
    assert isinstance(selector(pinned=live("amp")).choose([played]), Absent)


def test_a_rival_is_a_stream_that_could_have_been_taken():
    ours, theirs = live("amp", host="room1"), live("amp", host="room2")
    streams = [ours, theirs, live("amp", ["Fp1"], host="room3"), other := live("other")]
    assert selector("amp", pinned=ours).rivals(streams) == [theirs]
    assert selector(pinned=ours).rivals(streams) == [theirs, other]
    assert selector("amp@room1", pinned=ours).rivals(streams) == []


def test_the_advised_stream_is_this_computers():
    streams = [live("amp", host="room2"), live("amp", host=socket.gethostname())]
    with pytest.raises(RtbciError, match=f'--stream eeg="amp@{socket.gethostname()}"'):
        selector("amp").choose(streams)
