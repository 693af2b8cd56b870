import pytest

from rtbci.channels.streams.roles import candidates, check_clocks, choose_stream, find_roles
from rtbci.config.loading import load_config
from rtbci.data import Recording, Trial
from rtbci.errors import RtbciError
from tests.support.lab_files import info, stream


def recording(*streams):
    return Recording("run", streams)


@pytest.mark.parametrize("samples", [0, 1])
def test_an_empty_namesake_is_skipped(samples):
    full = stream()
    assert choose_stream(recording(stream(samples=samples), full), "eeg", "amp") is full


def test_twins_on_two_hosts_are_listed_with_the_setting():
    twins = recording(*(stream(source_id="1", hostname=host) for host in ("lab1", "lab2")))
    with pytest.raises(RtbciError, match=r'"amp@lab2".*--set eeg.stream="amp@lab1"'):
        choose_stream(twins, "eeg", "amp")
    assert choose_stream(twins, "eeg", "amp@LAB2") is twins.streams[1]


def test_another_amplifier_is_never_taken_instead():
    assert candidates([info("next door")], "eeg", "amp") == []
    with pytest.raises(RtbciError, match=r'no EEG stream named "amp".*"next door"'):
        choose_stream(recording(stream("next door")), "eeg", "amp")


def test_a_name_does_not_apply_to_a_format_without_names():
    nameless = stream("")
    assert choose_stream(recording(nameless), "eeg", "amp") is nameless


def test_the_type_settles_what_the_name_leaves_open():
    infos = [info(type="ACC"), info(type="Data"), info(), info(format="string"), info(type="NIRS")]
    assert candidates(infos, "eeg", "amp") == candidates(infos, "eeg", None) == [2]
    assert candidates(infos, "fnirs", None) == [4]
    assert candidates(infos[:2], "eeg", None) == [1]


def test_roles():
    both = recording(stream(), stream("cap", "NIRS"))
    assert find_roles(both, load_config()) == ["eeg", "fnirs"]
    assert find_roles(both, load_config("fnirs")) == ["fnirs"]
    bare = recording(stream("cap", "Data"))
    assert find_roles(bare, load_config(None, ["fnirs.stream=cap"])) == ["fnirs"]
    with pytest.raises(RtbciError, match=r'no EEG or fNIRS.*"amp" \(Gaze'):
        find_roles(recording(stream(type="Gaze")), load_config())


def test_unix_time_beside_lsl_time_shows_both_ranges_and_the_setting():
    streams = {"eeg": stream(start=500.0), "fnirs": stream(start=1.7e9)}
    with pytest.raises(RtbciError, match=r"500.0 to 500.5.*1700000000.0.*Unix.*fnirs.time_offset"):
        check_clocks(streams, [], {})
    offsets = {"fnirs": 500 - 1.7e9}
    check_clocks(streams, [Trial(500.2, "a")], offsets)
    with pytest.raises(RtbciError, match=r"trials\.time_offset"):
        check_clocks(streams, [Trial(1.7e9, "a")], offsets)
